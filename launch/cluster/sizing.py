"""How many actors to start, and whether memory and open files can hold them."""

from collections.abc import Sequence
from typing import NamedTuple

from ...scenario.errors import InputError
from .limits import free_memory_bytes
from .process import raise_file_limit

_MIB = 1 << 20
_RAY_BYTES = 600 * _MIB  # its daemons, and the driver
_ACTOR_BYTES, _LIGHT_BYTES = 125 * _MIB, 70 * _MIB
_FILES_AN_ACTOR, _OTHER_FILES = 5, 150  # in the process that has most
# A pair in one realization: in the local engine, and in the driver, actors and checkpoint together.
PAIR_BYTES = {"local": 1_200, "ray": 2_400}


class Resources(NamedTuple):
    memory_bytes: int = 0
    open_files: int = 0

    @property
    def max_actors(self) -> int:
        return self.memory_bytes // _LIGHT_BYTES


def local_resources() -> Resources:
    return Resources(free_memory_bytes(), raise_file_limit())


def pair_actors(wanted: int | str, pairs: int, cpus: int) -> int:
    if wanted == "auto":
        return pairs if pairs <= 4 * cpus else cpus
    return pairs if isinstance(wanted, str) else min(wanted, pairs)


def check_fit(
    actors: int,
    pairs: int,
    nodes: Sequence[Resources],
    pair_bytes: int = 0,
    shards: int = 1,
    light: bool = True,
) -> None:
    """`pairs` counts those of all the realizations that run at once. No actors is local.

    `pair_bytes` is what the scheme adds to each.
    """
    free = sum(node.memory_bytes for node in nodes)
    each = PAIR_BYTES["ray"] + 4 * pair_bytes if actors else PAIR_BYTES["local"] + 2 * pair_bytes
    base = pairs * each + _RAY_BYTES * bool(actors)
    base += 2 * shards * _ACTOR_BYTES * bool(actors)
    actors, actor_bytes = actors and max(actors, shards), _LIGHT_BYTES if light else _ACTOR_BYTES
    by_memory = (free - base) // actor_bytes
    by_files = (min(node.open_files for node in nodes) - _OTHER_FILES) // _FILES_AN_ACTOR
    if base > free or (actors and by_memory < shards):
        raise InputError(
            f"this run needs over {_gib(base + shards * actor_bytes * bool(actors))} of memory, "
            f"and {_gib(free)} is free; use fewer pairs"
            + " or shards" * (shards > 1)
            + ", or --engine local" * bool(actors)
        )
    if actors > max(0, min(by_memory, by_files)):
        need = (
            f"{_gib(base + actors * actor_bytes)} of memory, and {_gib(free)} is free"
            if by_memory <= by_files
            else f"{actors * _FILES_AN_ACTOR + _OTHER_FILES:,} open files, which is over the limit "
            "(ulimit -n)"
        )
        fits = max(1, int(min(by_memory * 0.95, by_files)))
        raise InputError(
            f"{actors:,} pair actors need about {need}; --actors {fits} would fit, and the result "
            "is the same for any number"
        )


def _gib(size: float) -> str:
    return f"{size / (1 << 30):,.1f} GiB"
