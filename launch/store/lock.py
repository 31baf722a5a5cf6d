"""One writer for a folder, also on the file systems of clusters, many of which have no `flock`."""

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
    file = stack.enter_context((folder / LOCK).open("ab"))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise _busy(folder) from None
    except OSError:  # Lustre mounted without flock, NFS without its lock service, and their like
        _sign(folder, stack)
    else:
        stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a forked child may still have it open


def _busy(folder: Path, more: str = "") -> InputError:
    return InputError(f"another d2demu is writing {folder}; wait, or choose another{more}")


def _sign(folder: Path, stack: contextlib.ExitStack) -> None:
    """A file that names this process. It outlives one that is killed."""
    path = folder / OWNER
    if _has_ended(path):
        path.unlink(missing_ok=True)
    try:
        file = path.open("x")
    except FileExistsError:
        raise _busy(folder, f". If the one named in {path} has ended, delete that file.") from None
    stack.callback(path.unlink, missing_ok=True)
    with file:
        json.dump({"host": socket.gethostname(), "process": os.getpid()}, file)


def _has_ended(path: Path) -> bool:
    """That can be known only on the owner's own host."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        owner = json.loads(path.read_bytes())
        return owner["host"] == socket.gethostname() and not psutil.pid_exists(owner["process"])
    return False
