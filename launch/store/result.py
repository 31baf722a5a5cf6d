"""This module defines the result of a finished job, and writes and loads its files."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...scenario.csvfile import write_csv
from ...scenario.errors import InputError
from ...scenario.scenario import Scenario
from .files import replacing, to_json, write_bytes
from .folder import (
    SCENARIO,
    SUMMARY,
    check_inputs,
    has_hash,
    read_json,
    read_manifest,
    record_hashes,
)

_TABLES = ("realizations", "pairs", "over_time")
MARKS = "marks"  # the table with which a second play is compared; see `engine/marks.py`


class MissingLogError(InputError, AttributeError):
    """This error says that a result lacks a log. So `hasattr` tells whether it has one."""


@dataclass(frozen=True, repr=False)
class Result:
    """A Result holds a finished job's summary and tables. `run`, `compare` and `load` return one.

    The tables are Arrow's: use `table.to_pandas()` or `polars.DataFrame(table)`.
    """

    summary: dict[str, Any]  # what --json prints
    scenario: Scenario
    realizations: pa.Table  # a row for each mode, point and realization
    pairs: pa.Table  # a row for each pair, in the first realizations
    over_time: pa.Table  # a row for each window of slots, in the same realizations
    folder: Path | None  # the run folder, or None if nothing was written
    cells: pa.Table = field(default_factory=lambda: pa.table({}))  # empty if there is one cell
    _logs: dict[str, pa.Table] = field(default_factory=dict)  # those that have been read

    @property
    def bursts(self) -> pa.Table:
        """The log with a row for each burst, if the job was run with `log="bursts"`."""
        return self._log("bursts")

    @property
    def packets(self) -> pa.Table:
        """The log with a row for each packet, if the job was run with `log="packets"`."""
        return self._log("packets")

    @property
    def positions(self) -> pa.Table:
        """The log of where the pairs were, if the job was run with `log="positions"`."""
        return self._log("positions")

    def _log(self, name: str) -> pa.Table:
        """Returns a log, which it reads from the folder when it is first asked for."""
        if name not in self._logs:
            if not (self.folder and (self.folder / f"{name}.parquet").exists()):
                raise MissingLogError(f'this job kept no log of {name}; run it with log="{name}"')
            self._logs[name] = _read_table(self.folder, name)
        return self._logs[name]

    def __repr__(self) -> str:
        lines = [
            f"{row['mode']}{''.join(f', {k} = {v}' for k, v in row.get('varied', {}).items())}: "
            + _outcome_text(row)
            for row in self.summary.get("rows", [self.summary])
            if "power_mw" in row
        ]
        return f"<Result: {'; '.join(lines[:6])}{'; ...' if len(lines) > 6 else ''}>"


def _outcome_text(row: dict[str, Any]) -> str:
    """Returns a summary's verdict and transmit power as text, or its sum rate if it has no demand.

    Release 1 stored no transmit power, so there it is the sum of data and signalling power.
    """
    if row["demand"]["verdict"] == "no-demand":
        return f"{row['throughput_kbps'] / 1e3:.4g} Mbit/s"
    total_mw = row.get("total_power_mw", row["power_mw"] + row["signalling_power_mw"])
    return f"demand {row['demand']['verdict']}, {total_mw:.4g} mW of transmit power"


def stack(blocks: Iterable[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> pa.Table:
    """Returns one table of (labels, columns) blocks. Each label repeats on its block's rows."""
    tables = []
    for labels, columns in blocks:
        if columns:
            arrays = {name: _to_arrow(values) for name, values in columns.items()}
            rows = len(next(iter(arrays.values())))
            repeated = {name: pa.repeat(value, rows) for name, value in labels.items()}
            tables.append(pa.table(repeated | arrays))
    return pa.concat_tables(tables, promote_options="permissive") if tables else pa.table({})


def with_one_type(labels: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Returns several runs' labels, with each label of one type that a column can hold.

    A label's integers become real numbers if any of its values is real, or exceeds 64 bits.
    """
    real = {
        name
        for each in labels
        for name, value in each.items()
        if isinstance(value, float) or (isinstance(value, int) and abs(value) >= 2**63)
    }
    return [{k: float(v) if k in real else v for k, v in each.items()} for each in labels]


def _to_arrow(values: Any) -> pa.Array:
    """Returns values as an Arrow array: NaN becomes null, and the rows of a matrix become lists."""
    if isinstance(values, np.ndarray) and values.ndim == 2:
        offsets = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
        return pa.ListArray.from_arrays(offsets, values.ravel())
    return pa.array(values, from_pandas=True)


def write_table(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Writes rows to a CSV file, atomically."""
    with replacing(path) as draft:
        write_csv(draft, rows)


def write_result(result: Result, marks: pa.Table | None = None) -> None:
    """Writes a result's tables and summary to its folder, if it has one, and records their hashes.

    The summary is written last, because it marks the job as finished.
    """
    if (folder := result.folder) is None:
        return
    tables = {name: getattr(result, name) for name in _TABLES}
    tables |= {name: table for name, table in (("cells", result.cells), (MARKS, marks)) if table}
    for name, table in tables.items():
        with replacing(folder / f"{name}.parquet") as draft:
            pq.write_table(table, draft)
    write_table(folder / "realizations.csv", result.realizations.to_pylist())
    if result.cells:
        write_table(folder / "cells.csv", result.cells.to_pylist())
    summary = to_json(result.summary).encode()
    record_hashes(folder, "outputs", [f"{name}.parquet" for name in tables], {SUMMARY: summary})
    write_bytes(folder / SUMMARY, summary)


def load(folder: str | os.PathLike[str]) -> Result:
    """Returns the result that a finished job's folder holds.

    It raises InputError if the folder is not a run folder, is unfinished, or is damaged.
    """
    path = Path(folder)
    manifest = read_manifest(path)
    if not (path / SUMMARY).exists():
        resumes = manifest["job"] != "scale" or manifest["plan"]  # earlier ones stored no plan
        fix = f"finish it with `d2demu resume {path}`" if resumes else "run it again"
        raise InputError(f"{path} is not finished; {fix}")
    check_inputs(path, manifest, only=SCENARIO)
    tables, summary = read_tables(path, manifest), read_json(path / SUMMARY)
    if "schema" not in summary or ("digest" if manifest["job"] == "run" else "rows") not in summary:
        raise _damaged(path, SUMMARY)
    tables.pop(MARKS, None)
    return Result(summary, Scenario.read(path / SCENARIO), folder=path, **tables)


def read_tables(path: Path, manifest: dict[str, Any]) -> dict[str, pa.Table]:
    """Returns a finished job's tables by name, or raises InputError if any output has changed.

    Earlier releases recorded no hashes, so their tables need only be readable.
    """
    for name, sha256 in manifest.get("outputs", {}).items():
        if not has_hash(path / name, sha256):
            raise _damaged(path, name)
    optional = [name for name in ("cells", MARKS) if (path / f"{name}.parquet").exists()]
    return {name: _read_table(path, name) for name in (*_TABLES, *optional)}


def _read_table(path: Path, name: str) -> pa.Table:
    """Returns one Parquet table of a folder, or raises InputError if it cannot be read."""
    try:
        with (path / f"{name}.parquet").open("rb") as file:
            return pq.read_table(file, use_threads=False)
    except (OSError, pa.ArrowException):
        raise _damaged(path, f"{name}.parquet") from None


def _damaged(path: Path, name: str) -> InputError:
    """Returns the error for an output that is not as the job wrote it."""
    return InputError(
        f"{path / name} is damaged, edited or missing; restore it from a copy. Or delete "
        f"{path / SUMMARY}, and `d2demu resume {path}` runs the job again."
    )
