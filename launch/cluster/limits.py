"""The CPUs and memory that this process may use: the machine's, less what its cgroups forbid.

A container's limits are at the top of the tree that it sees. Those of Slurm and systemd are on some
ancestor of the process's own group, so every level counts.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

_SELF = Path("/proc/self")
# For cgroup v2 and v1: the limit, the use, and the prefix of the statistics that count descendants.
_MEMORY = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_QUOTA = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def local_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu"):
        for names in _QUOTA:
            with contextlib.suppress(OSError, ValueError):  # no quota is "max" in v2, and -1 in v1
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    cpus = min(cpus, -(-quota // period))
    return cpus


def free_memory_bytes() -> int:
    """Cached files count as free, as the kernel gives them up."""
    free: int = psutil.virtual_memory().available
    for group in _groups("memory"):
        for limit, used, prefix in _MEMORY:
            with contextlib.suppress(OSError, ValueError):
                spare = int((group / limit).read_text()) - int((group / used).read_text())
                free = min(free, spare + _cached_bytes(group, prefix))
    return max(0, free)


def _cached_bytes(group: Path, prefix: str) -> int:
    rows = (line.split() for line in _lines(group / "memory.stat"))
    return sum(int(n) for name, n in rows if re.fullmatch(f"{prefix}(in)?active_file", name))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of its ancestors, as far up as they are mounted."""
    memberships = [line.split(":", 2) for line in _lines(_SELF / "cgroup")]
    own = {name: Path(path) for _, names, path in memberships for name in names.split(",")}
    for line in _lines(_SELF / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, options = system.split(" ")[0], system.split(" ")[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            top, point = (Path(_unescaped(field)) for field in mount.split(" ")[3:5])
            group = own.get("" if kind == "cgroup2" else controller, top)
            below = group.relative_to(top) if group.is_relative_to(top) else Path()
            yield from (point / level for level in (below, *below.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []
