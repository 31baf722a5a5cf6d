"""Settings of a process that takes part in a cluster."""

import contextlib
import ctypes
import os
import resource
import signal
import socket
import sys

import psutil

_PR_SET_PDEATHSIG = 1
_CLAIMS = "\0d2demu-core-"


def raise_file_limit() -> int:
    """Takes all the open files that the system allows, and says how many that is."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with contextlib.suppress(ValueError, OSError):
        wanted = 65_536 if hard == resource.RLIM_INFINITY else hard
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def ready_actor(cache_dir: str | None) -> None:
    if cache_dir:
        os.environ["D2DEMU_CACHE_DIR"] = cache_dir
    die_with_parent()


def die_with_parent() -> None:
    """A frozen worker cannot notice by itself that its node is gone."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def claim_core() -> int | None:
    """A core that no other job on this machine has claimed: this thread's own, if that is free.

    The claim is a socket's name, which all users see and which ends with the process.
    """
    if sys.platform != "linux":
        return None
    current = psutil.Process().cpu_num()
    for core in sorted(os.sched_getaffinity(0), key=lambda core: core != current):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as claim:
            claim.bind(f"{_CLAIMS}{core}")
            claim.detach()
            return core
    return None


def stay_on(core: int | None) -> None:
    """Keeps the calling thread on a core, where that can be done."""
    if core is not None:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, {core})
