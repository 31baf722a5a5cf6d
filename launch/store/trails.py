"""This module finds what a run folder recorded of each realization, finished or not."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.marks import UNKNOWN, Trail
from ...engine.results import RealizationResult
from ...scenario.drop.survey import window_slots
from ...scenario.scenario import Scenario
from .folder import SUMMARY, read_manifest
from .progress import Progress
from .result import MARKS, read_tables, stack


def marks_table(runs: Sequence[Sequence[RealizationResult]]) -> pa.Table:
    """Returns the marks of each run's realizations, with a row for each as in `realizations`."""

    def matrix(results: Sequence[RealizationResult]) -> Any:
        width = max(1 if each.marks is None else len(each.marks) for each in results)
        unknown = np.full(width, UNKNOWN, np.uint32)
        return np.array([unknown if each.marks is None else each.marks for each in results])

    return stack(({}, {"marks": matrix(results)}) for results in runs)


class Trails:
    """Trails reads the trail of any realization from a run's or a comparison's folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._tables: dict[str, pa.Table] = {}
        if (folder / SUMMARY).exists():
            self._tables = read_tables(folder, read_manifest(folder))
        else:
            self._progress = Progress(folder, read_only=True)

    def of(
        self, index: int, labels: Mapping[str, Any], scenario: Scenario, realization: int
    ) -> Trail | None:
        """Returns a realization's trail, or None if the job has recorded nothing of it yet.

        `index` is the scenario's place in the job, and `labels` has its mode and point.
        """
        if not self._tables:
            return self._progress.trail(
                (index, realization), scenario.slots, window_slots(scenario)
            )
        wanted = {**labels, "realization": realization}
        (row,) = _rows(self._tables["realizations"], wanted)
        digest = self._tables["realizations"]["digest"][row].as_py()
        if MARKS in self._tables:
            marks = self._tables[MARKS]["marks"][row].values.to_numpy()
            if (marks != UNKNOWN).all():
                return Trail(scenario.slots, marks, digest=digest)
        over_time = self._tables["over_time"]
        rows = _rows(over_time, wanted) if len(over_time) else []
        power_mw = over_time["power_mw"].take(rows).to_numpy() if rows else None
        return Trail(scenario.slots, power_mw=power_mw, digest=digest)


def _rows(table: pa.Table, labels: Mapping[str, Any]) -> list[int]:
    """Returns the indices of the rows that have this mode, point and realization."""
    names = {"mode", "point", "realization"} & labels.keys()
    matches = [pc.equal(table[name], labels[name]).to_numpy() for name in names]
    return np.flatnonzero(np.logical_and.reduce(matches)).tolist()
