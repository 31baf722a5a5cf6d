"""This module sets up a process of the cluster: its open files, its lifetime and its core."""

import contextlib
import ctypes
import os
import resource
import signal
import socket
import sys

import psutil

_PR_SET_PDEATHSIG = 1
_CLAIMS = "\0d2demu-core-"  # with a core's number, the abstract socket name that claims the core


def raise_file_limit() -> int:
    """Raises the limit on open files as far as the system allows, and returns the new limit."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with contextlib.suppress(ValueError, OSError):
        wanted = 65_536 if hard == resource.RLIM_INFINITY else hard
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def prepare_actor_process(cache_dir: str | None) -> None:
    """Prepares an actor's process: it sets the kernels' cache folder, and dies with its parent."""
    if cache_dir:
        os.environ["D2DEMU_CACHE_DIR"] = cache_dir
    die_with_parent()


def die_with_parent() -> None:
    """Asks Linux to kill this process when its parent ends. Elsewhere it does nothing.

    A frozen worker cannot notice by itself that its node is gone.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def claim_core() -> int | None:
    """Claims a core that no other job on this machine has claimed, and returns its number.

    It prefers the core that this thread is on, and returns None if all are taken or the system is
    not Linux. The claim is a socket's name, which all users see and which ends with the process.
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


def pin_to_core(core: int | None) -> None:
    """Pins the calling thread to a core, if one is given and the system allows it."""
    if core is not None:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, {core})
