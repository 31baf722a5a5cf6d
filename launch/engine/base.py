"""What a job asks of an engine."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from .cell import Cell
from .clock import Timing
from .snapshot import Snapshot

BEAT_S = 0.2

# Called every beat with the slot reached. It returns whether to go on.
Beat = Callable[[int, Snapshot], bool]


class Engine(Protocol):
    timing: Timing

    def load(self, cells: Sequence[Cell]) -> None:
        """Takes realizations of one scenario, all at one slot, and gets ready to run them."""

    def advance(self, beat: Beat) -> None:
        """Runs to the end, or until `beat` says no. The cells then hold the state of one slot."""

    def describe(self) -> dict[str, Any]:
        """The engine's part of a summary's `execution`."""
