"""The interface between a job and an engine."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from .clock import Timing
from .realization import Realization
from .snapshot import Snapshot
from .world import World

BEAT_S = 0.2  # a beat is the wall-clock time between two reports of progress
_SHARD_PAIRS = 2_500  # with fewer, the halo exchanges cost what a second core gains

# An engine calls this every beat, with the slot reached. It returns whether to go on.
Beat = Callable[[int, Snapshot], bool]


class Engine(Protocol):
    """The local engine, or the Ray engine."""

    timing: Timing

    def load(self, realizations: Sequence[Realization]) -> None:
        """Takes realizations of one scenario, all at one slot, and gets ready to run them."""

    def advance(self, beat: Beat) -> None:
        """Runs to the end, or until `beat` says no. All then stand between the same two slots."""

    def describe(self) -> dict[str, Any]:
        """Returns the engine's part of a summary's `execution`."""


def next_stride(stride: int, took_s: float) -> int:
    """Returns the number of slots that should take a beat, if `stride` took `took_s`."""
    return max(1, int(stride * min(16, BEAT_S / max(took_s, 1e-9))))


def shard_count(wanted: int | str, world: World, cpus: int) -> int:
    """Returns the number of shards for the option `wanted`, which may be "auto"."""
    pairs = world.scenario.pairs
    if isinstance(wanted, int):
        return min(wanted, pairs)
    splits = world.needs_shards and not world.scheme.why_whole
    return max(1, min(cpus, pairs // _SHARD_PAIRS)) if splits else 1
