"""This module chooses how many actors to start, and checks that memory and open files suffice."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from ...scenario.errors import InputError
from .limits import free_memory_bytes
from .process import raise_file_limit

_MIB = 1 << 20
_RAY_BYTES = 600 * _MIB  # the memory of Ray's daemons and of the driver
# An actor needs less memory if it is light, which means that it runs without loading the compiler.
_ACTOR_BYTES, _LIGHT_ACTOR_BYTES = 125 * _MIB, 70 * _MIB
_FILES_PER_ACTOR, _OTHER_FILES = 5, 150  # open files, in the process that has the most
# This is the memory of one pair in one realization, by engine. On Ray it covers the driver, the
# actors and a checkpoint together.
PAIR_BYTES = {"local": 1_200, "ray": 2_400}


class Resources(NamedTuple):
    """A node's resources are its free memory, and the number of files that a process may open."""

    memory_bytes: int = 0
    open_files: int = 0

    @property
    def max_actors(self) -> int:
        """Returns how many pair actors of a built-in mode the free memory can hold."""
        return self.memory_bytes // _pair_actor_bytes(light=True)


def _pair_actor_bytes(light: bool) -> int:
    """Returns a pair actor's memory. Only on Linux can it load machine code, and so be light."""
    return _LIGHT_ACTOR_BYTES if light and sys.platform == "linux" else _ACTOR_BYTES


def local_resources() -> Resources:
    """Returns this machine's resources, after raising this process's limit on open files."""
    return Resources(free_memory_bytes(), raise_file_limit())


def pair_actors(wanted: int | str, pairs: int, cpus: int) -> int:
    """Returns the number of pair actors for the option `wanted`, which is at most one per pair.

    "auto" gives each pair an actor while there are at most four pairs per CPU, and otherwise starts
    one actor per CPU.
    """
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
    """Raises InputError, with advice, if the nodes lack the memory or open files for a run.

    `actors` is the number of pair actors, and 0 means the local engine. `pairs` counts the pairs of
    all the realizations that run at once, and `pair_bytes` is the memory that the scheme and any
    packets add to each. `light` says whether the pair actors could run without the compiler.
    """
    free = sum(node.memory_bytes for node in nodes)
    if actors:
        base = pairs * (PAIR_BYTES["ray"] + 4 * pair_bytes) + _RAY_BYTES
        base += 2 * shards * _ACTOR_BYTES  # each shard's RE-slot actor and BS actor
    else:
        base = pairs * (PAIR_BYTES["local"] + 2 * pair_bytes)
    actors = actors and max(actors, shards)  # each shard has at least one pair actor
    actor_bytes = _pair_actor_bytes(light)
    by_memory = (free - base) // actor_bytes
    by_files = (min(node.open_files for node in nodes) - _OTHER_FILES) // _FILES_PER_ACTOR
    if base > free or (actors and by_memory < shards):
        minimum_bytes = base + shards * actor_bytes if actors else base
        raise InputError(
            f"this run needs over {_gib(minimum_bytes)} of memory, "
            f"and {_gib(free)} is free; use fewer pairs"
            + (" or shards" if shards > 1 else "")
            + (", or --engine local" if actors else "")
        )
    if actors > max(0, min(by_memory, by_files)):
        need = (
            f"{_gib(base + actors * actor_bytes)} of memory, and {_gib(free)} is free"
            if by_memory <= by_files
            else f"{actors * _FILES_PER_ACTOR + _OTHER_FILES:,} open files, which is over the "
            "limit (ulimit -n)"
        )
        fits = max(1, int(min(by_memory * 0.95, by_files)))
        raise InputError(
            f"{actors:,} pair actors need about {need}; --actors {fits} would fit, and the result "
            "is the same for any number"
        )


def _gib(size: float) -> str:
    """Returns a size in bytes as text in GiB."""
    return f"{size / (1 << 30):,.1f} GiB"
