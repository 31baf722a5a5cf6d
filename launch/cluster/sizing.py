"""How many actors to start, and whether memory and open files can hold them."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from ..errors import InputError
from .process import raise_file_limit

_MIB = 1 << 20
_RAY_BYTES = 600 * _MIB  # its daemons, and the driver
_ACTOR_BYTES = 125 * _MIB
_FILES_AN_ACTOR, _OTHER_FILES = 5, 150  # in the process that has most
# A pair in one realization: in the local engine, and in the driver, actors and checkpoint together.
PAIR_BYTES = {"local": 1_200, "ray": 2_400}


class Resources(NamedTuple):
    memory_bytes: int = 0
    open_files: int = 0


def local_resources() -> Resources:
    free = psutil.virtual_memory().available
    for limit, used in (
        ("memory.max", "memory.current"),
        ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes"),
    ):
        with contextlib.suppress(OSError, ValueError, StopIteration):
            group = Path("/sys/fs/cgroup")
            statistics = (group / limit).with_name("memory.stat").read_text().split()
            cached = int(statistics[statistics.index("inactive_file") + 1])
            cached += int(statistics[statistics.index("active_file") + 1])
            spare = int((group / limit).read_text()) - int((group / used).read_text())
            free = min(free, spare + cached)
    return Resources(free, raise_file_limit())


def local_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cpus = min(cpus, -(-int(quota) // int(period)))
    return cpus


def pair_actors(wanted: int | str, pairs: int, cpus: int) -> int:
    if wanted == "auto":
        return pairs if pairs <= 4 * cpus else cpus
    return pairs if isinstance(wanted, str) else min(wanted, pairs)


def check_fit(actors: int, pairs: int, nodes: Sequence[Resources], pair_bytes: int = 0) -> None:
    """`pairs` counts those of all the realizations that run at once. No actors is local.

    `pair_bytes` is what the scheme adds to each.
    """
    free = sum(node.memory_bytes for node in nodes)
    each = PAIR_BYTES["ray"] + 4 * pair_bytes if actors else PAIR_BYTES["local"] + 2 * pair_bytes
    base = pairs * each + _RAY_BYTES * bool(actors)
    by_memory = (free - base) // _ACTOR_BYTES - 2
    by_files = (min(node.open_files for node in nodes) - _OTHER_FILES) // _FILES_AN_ACTOR
    if base > free or (actors and by_memory < 1):
        raise InputError(
            f"this run needs over {_gib(base + 3 * _ACTOR_BYTES * bool(actors))} of memory, and "
            f"{_gib(free)} is free; use fewer pairs" + ", or --engine local" * bool(actors)
        )
    if actors > max(0, min(by_memory, by_files)):
        need = (
            f"{_gib(base + (actors + 2) * _ACTOR_BYTES)} of memory, and {_gib(free)} is free"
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
