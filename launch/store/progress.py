"""This module stores an unfinished job's progress: finished results, and a checkpoint."""

import json
import logging
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...engine.checkpoint import Stored, to_stored
from ...engine.marks import Trail
from ...engine.realization import Realization
from ...engine.results import RealizationResult
from ...engine.setup import Setup
from ...engine.upgrades import upgraded_result
from ...scenario.errors import InputError
from .envelope import FORMAT, EnvelopeReader, write_envelope
from .files import replacing, writing
from .folder import job_identity, read_manifest

CHECKPOINTS = "checkpoints"
log = logging.getLogger("d2demu")

Unit = tuple[int, int]  # a scenario's index in the job, and a realization's number


class Checkpoint(NamedTuple):
    """A checkpoint holds the states of one batch of realizations, between two slots."""

    scenario: int
    slot: int
    states: dict[int, Stored]  # by realization
    format: int


class Progress:
    """A Progress keeps a journal of finished realizations, and checkpoints of the running ones.

    Both are in the run folder's `checkpoints`, and name the job that they belong to. Without a
    folder, the results are kept in memory alone, and there are no checkpoints.
    """

    def __init__(
        self, folder: Path | None, journal: str = "journal", read_only: bool = False
    ) -> None:
        """With `read_only` it mends nothing, as another process may be writing the folder."""
        self._folder = folder and folder / CHECKPOINTS
        self._kept: Path | None = None  # the newest checkpoint known to be good
        self.finished: dict[Unit, RealizationResult] = {}
        self.notes: dict[str, Any] = {}  # what else the job has put in the journal, by name
        self.confirmed_modes: set[str] = set()  # those whose progress has been played again
        self._journal = journal
        # Each journal has checkpoints of its own, because each numbers its scenarios from 0.
        self._prefix = "" if journal == "journal" else f"{journal}-"
        self._old: dict[Unit, int] = {}  # the format of each result that is yet to be upgraded
        manifest = read_manifest(folder) if folder else None
        self._job = manifest and f"{job_identity(manifest)} {journal}"
        self._began_in_format = manifest["format"] if manifest else FORMAT
        if self._folder and (self._folder / journal).exists():
            self._read_journal(self._folder / journal, read_only)
        self._checkpoint = self._read_checkpoint()
        self._inherited = list(self.finished)

    def _read_journal(self, path: Path, read_only: bool) -> None:
        """Reads the finished results, and cuts the journal off at its first damaged entry."""
        with path.open("rb") as file:
            reader = EnvelopeReader(file, path)
            for version, entry in iter(reader.read, None):
                self._refuse_foreign(path, version, entry)
                if "note" in entry:
                    self.notes[entry["note"]] = json.loads(entry["json"])
                    continue
                unit = entry["scenario"], entry["realization"]
                self.finished[unit] = RealizationResult(**entry["books"])
                if version < FORMAT:
                    self._old[unit] = version
        if reader.good_bytes < path.stat().st_size and not read_only:
            log.warning("%s ends in a damaged entry; what is missing is run again", path)
            with writing(path):
                os.truncate(path, reader.good_bytes)

    def _refuse_foreign(self, path: Path, version: int, content: dict[str, Any]) -> None:
        """Raises InputError if another job wrote this. Formats 1 and 2 do not name their job."""
        if version < self._began_in_format or content.get("job", self._job) != self._job:
            raise InputError(
                f"{path} belongs to another run, with another scenario or other plug-ins; restore "
                f"this run's own, or delete {path.parent} to run the job from its start"
            )

    def inherited(self) -> list[Unit]:
        """Returns the realizations that an earlier process had begun or finished."""
        checkpoint = self._checkpoint
        begun = [(checkpoint.scenario, r) for r in checkpoint.states] if checkpoint else []
        return begun + self._inherited

    def trail(self, unit: Unit, slots: int, window_slots: int) -> Trail | None:
        """Returns what has been recorded of a realization of so many slots, or None."""
        checkpoint = self._checkpoint
        if result := self.finished.get(unit):
            return Trail(
                slots, result.marks, result.over_time.get("power_mw"), result.row["digest"]
            )
        if checkpoint and checkpoint.scenario == unit[0] and unit[1] in checkpoint.states:
            return Trail.of_checkpoint(checkpoint.states[unit[1]], checkpoint.slot, window_slots)
        return None

    def upgrade(self, setups: Sequence[Setup]) -> None:
        """Converts these scenarios' results of earlier formats. Call it before reading them."""
        for unit in [unit for unit in self._old if unit[0] < len(setups)]:
            version = self._old.pop(unit)
            self.finished[unit] = upgraded_result(self.finished[unit], version, setups[unit[0]])

    def finish(self, unit: Unit, results: RealizationResult) -> None:
        """Records a realization's result, and appends it to the journal."""
        self.finished[unit] = results
        self._append({"scenario": unit[0], "realization": unit[1], "books": results._asdict()})

    def note(self, name: str, content: Any) -> None:
        """Keeps anything that JSON can hold under a name, and appends it to the journal."""
        self.notes[name] = content
        self._append({"note": name, "json": json.dumps(content)})

    def _append(self, entry: dict[str, Any]) -> None:
        if self._folder:
            with writing(self._folder / self._journal):
                self._folder.mkdir(exist_ok=True)
                with (self._folder / self._journal).open("ab") as file:
                    write_envelope(file, {"job": self._job, **entry})

    def save(self, scenario: int, batch: Sequence[Realization]) -> None:
        """Writes a checkpoint of the batch, and deletes all others but the previous one."""
        if not self._folder:
            return
        slot, numbers = batch[0].slot, [realization.world.realization for realization in batch]
        path = self._folder / f"{self._prefix}{scenario:05}-{numbers[0]:05}-{slot:013}.msgpack"
        states = [to_stored(realization.save()) for realization in batch]
        content = {"scenario": scenario, "slot": slot, "realizations": numbers, "states": states}
        with replacing(path) as draft, draft.open("wb") as file:
            write_envelope(file, {"job": self._job, **content})
        with writing(self._folder):
            for other in set(self._checkpoints()) - {path, self._kept}:
                other.unlink()
        self._kept = path

    def _checkpoints(self) -> list[Path]:
        """Returns the files of this journal's checkpoints, from the oldest to the newest."""
        return sorted(self._folder.glob(f"{self._prefix}[0-9]*.msgpack") if self._folder else ())

    def newest_checkpoint(self) -> Checkpoint | None:
        """Returns the newest undamaged checkpoint that an earlier process left, or None."""
        return self._checkpoint

    def _read_checkpoint(self) -> Checkpoint | None:
        for path in reversed(self._checkpoints()):
            try:
                with path.open("rb") as file:
                    envelope = EnvelopeReader(file, path).read()
            except OSError:
                envelope = None
            if envelope:
                version, content = envelope
                self._refuse_foreign(path, version, content)
                self._kept = path
                states = dict(zip(content["realizations"], content["states"], strict=True))
                return Checkpoint(content["scenario"], content["slot"], states, version)
            log.warning("checkpoint %s is damaged; going back to the state before it", path)
        return None


def clear_progress(folder: Path | None) -> None:
    """Deletes a folder's journals and checkpoints, which a finished job no longer needs."""
    if folder:
        shutil.rmtree(folder / CHECKPOINTS, ignore_errors=True)
