"""This module lets only one process at a time write a run folder.

It also works on the file systems of clusters, many of which have no `flock`.
"""

import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Iterator
from pathlib import Path

import psutil

from ...scenario.errors import InputError
from .files import is_full, writing

LOCK, OWNER = ".lock", ".lock-owner"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Holds the folder's lock inside the block.

    It raises InputError if another process has the lock or the folder cannot be written, and
    RunError if the disk is full.
    """
    with contextlib.ExitStack() as stack:
        with writing(folder):
            try:
                _acquire(folder, stack)
            except OSError as error:
                if is_full(error):
                    raise
                fix = "choose a folder that you can write"
                raise InputError(f"{folder}: {error.strerror}; {fix}") from None
        yield


def _acquire(folder: Path, stack: contextlib.ExitStack) -> None:
    """Locks the folder with `flock`, or else with an owner file. Closing `stack` releases it."""
    file = stack.enter_context((folder / LOCK).open("ab"))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise _busy_error(folder) from None
    except OSError:  # Lustre mounted without flock, NFS without its lock service, and their like
        _lock_by_owner_file(folder, stack)
    else:
        stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a forked child may still have it open


def _busy_error(folder: Path, more: str = "") -> InputError:
    """Returns the error that says that another process is writing the folder."""
    return InputError(f"another d2demu is writing {folder}; wait, or choose another{more}")


def _lock_by_owner_file(folder: Path, stack: contextlib.ExitStack) -> None:
    """Locks the folder by creating a file that names this host and process.

    The file outlives a process that is killed, so it is replaced if its owner is known to have
    ended.
    """
    path = folder / OWNER
    if _owner_has_ended(path):
        path.unlink(missing_ok=True)
    try:
        file = path.open("x")
    except FileExistsError:
        raise _busy_error(
            folder, f". If the one named in {path} has ended, delete that file."
        ) from None
    stack.callback(path.unlink, missing_ok=True)
    with file:
        json.dump({"host": socket.gethostname(), "process": os.getpid()}, file)


def _owner_has_ended(path: Path) -> bool:
    """Returns whether the process that an owner file names is known to have ended.

    That can be known only on the owner's own host.
    """
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        owner = json.loads(path.read_bytes())
        return owner["host"] == socket.gethostname() and not psutil.pid_exists(owner["process"])
    return False
