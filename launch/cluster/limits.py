"""This module finds the CPUs and memory that this process may use, within its cgroups' limits.

A container's limits are at the top of the cgroup tree that it sees. Those of Slurm and systemd are
on some ancestor of the process's own group, so every level counts.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

_SELF = Path("/proc/self")
# Each entry names the file of a limit, the file of the memory in use, and the prefix of the
# statistics that include descendant groups. The first two are cgroup v2's, and the last is v1's.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
# These files hold a CPU quota and its period, in cgroup v2 and in v1.
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def local_cpus() -> int:
    """Returns how many CPUs this process may use, by its affinity and its quotas, rounded up."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _cgroup_folders("cpu"):
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):  # no quota is "max" in v2, and -1 in v1
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    cpus = min(cpus, -(-quota // period))
    return cpus


def free_memory_bytes() -> int:
    """Returns the memory that this process may still take, under the tightest limit.

    Cached files count as free, as the kernel gives them up.
    """
    free: int = psutil.virtual_memory().available
    for group in _cgroup_folders("memory"):
        for limit, used, prefix in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                spare = int((group / limit).read_text()) - int((group / used).read_text())
                free = min(free, spare + _cached_bytes(group, prefix))
    return max(0, free)


def _cached_bytes(group: Path, prefix: str) -> int:
    """Returns how much of a cgroup's memory holds cached files."""
    rows = (line.split() for line in _lines(group / "memory.stat"))
    return sum(int(n) for name, n in rows if re.fullmatch(f"{prefix}(in)?active_file", name))


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yields the folders of this process's cgroup and of those ancestors that are mounted."""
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
    """Returns a path from `mountinfo` with its octal escapes, such as that of a space, decoded."""
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _lines(path: Path) -> list[str]:
    """Returns a file's lines, or none if it cannot be read."""
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []
