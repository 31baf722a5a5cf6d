"""This module stores an unfinished job's progress: finished results, and a checkpoint."""

import logging
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from ...engine.checkpoint import Stored, to_stored
from ...engine.realization import Realization
from ...engine.results import RealizationResult
from ...engine.setup import Setup
from ...engine.upgrades import upgraded_result
from .envelope import DECODE_ERRORS, FORMAT, unwrap, wrap
from .files import write_bytes, writing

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

    Both are in the run folder's `checkpoints`. Without a folder, the results are kept in memory
    alone, and there are no checkpoints.
    """

    def __init__(self, folder: Path | None, journal: str = "journal") -> None:
        self._folder = folder and folder / "checkpoints"
        self._kept: Path | None = None  # the newest checkpoint known to be good
        self.finished: dict[Unit, RealizationResult] = {}
        self._journal = journal
        # Each journal has checkpoints of its own, because each numbers its scenarios from 0.
        self._prefix = "" if journal == "journal" else f"{journal}-"
        self._old: dict[Unit, int] = {}  # the format of each result that is yet to be upgraded
        if self._folder and (self._folder / journal).exists():
            self._read_journal(self._folder / journal)

    def _read_journal(self, path: Path) -> None:
        """Reads the finished results, and cuts the journal off at its first damaged entry."""
        good = 0
        with path.open("rb") as file:
            reader = msgpack.Unpacker(file, max_buffer_size=0)
            while entry := unwrap(envelope := _next(reader), path):
                unit = entry["scenario"], entry["realization"]
                self.finished[unit] = RealizationResult(**entry["books"])
                if envelope["format"] < FORMAT:
                    self._old[unit] = envelope["format"]
                good = reader.tell()
        if good < path.stat().st_size:
            log.warning("%s ends in a damaged entry; what is missing is run again", path)
            with writing(path):
                os.truncate(path, good)

    def upgrade(self, setups: Sequence[Setup]) -> None:
        """Converts these scenarios' results of earlier formats. Call it before reading them."""
        for unit in [unit for unit in self._old if unit[0] < len(setups)]:
            version = self._old.pop(unit)
            self.finished[unit] = upgraded_result(self.finished[unit], version, setups[unit[0]])

    def finish(self, unit: Unit, results: RealizationResult) -> None:
        """Records a realization's result, and appends it to the journal."""
        self.finished[unit] = results
        if self._folder:
            entry = {"scenario": unit[0], "realization": unit[1], "books": results._asdict()}
            with writing(self._folder / self._journal):
                self._folder.mkdir(exist_ok=True)
                with (self._folder / self._journal).open("ab") as file:
                    file.write(wrap(entry))

    def save(self, scenario: int, batch: Sequence[Realization]) -> None:
        """Writes a checkpoint of the batch, and deletes all others but the previous one."""
        if not self._folder:
            return
        slot, numbers = batch[0].slot, [realization.world.realization for realization in batch]
        path = self._folder / f"{self._prefix}{scenario:05}-{numbers[0]:05}-{slot:013}.msgpack"
        states = [to_stored(realization.save()) for realization in batch]
        content = {"scenario": scenario, "slot": slot, "realizations": numbers, "states": states}
        write_bytes(path, wrap(content))
        with writing(self._folder):
            for other in set(self._checkpoints()) - {path, self._kept}:
                other.unlink()
        self._kept = path

    def _checkpoints(self) -> list[Path]:
        """Returns the files of this journal's checkpoints, from the oldest to the newest."""
        return sorted(self._folder.glob(f"{self._prefix}[0-9]*.msgpack") if self._folder else ())

    def newest_checkpoint(self) -> Checkpoint | None:
        """Returns the newest checkpoint that is not damaged, or None if there is none."""
        for path in reversed(self._checkpoints()):
            try:
                envelope = msgpack.unpackb(path.read_bytes())
            except (*DECODE_ERRORS, OSError):
                envelope = None
            if content := unwrap(envelope, path):
                self._kept = path
                states = dict(zip(content["realizations"], content["states"], strict=True))
                return Checkpoint(content["scenario"], content["slot"], states, envelope["format"])
            log.warning("checkpoint %s is damaged; going back to the state before it", path)
        return None

    def clear(self) -> None:
        """Deletes the journals and the checkpoints, which a finished job no longer needs."""
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)


def _next(reader: msgpack.Unpacker) -> Any:
    """Returns the journal's next envelope, or None at its end or where it cannot be decoded."""
    try:
        return reader.unpack()
    except DECODE_ERRORS:
        return None
