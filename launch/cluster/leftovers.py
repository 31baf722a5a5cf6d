"""This module removes what is left of a private cluster. It also runs as `leftovers.py FOLDER`.

Ray's agents and workers rename themselves and outlive their parent, so they are recognized by the
log that they write in the cluster's folder: at first the raylet's, and then their own.
"""

import contextlib
import os
import re
import shutil
import sys
import time

import psutil

_ORPHANED_S = 2.0  # the wait before a second pass, for processes that were just being started


def clear(folder: str) -> None:
    """Ends the cluster's processes, and removes its folder."""
    try:
        _kill_writers(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _kill_writers(folder: str) -> None:
    """Kills this user's processes that are writing a raylet, worker or agent log in the folder."""
    log = re.compile(rf"{re.escape(folder)}/.*/logs/(raylet\.|worker-|.*agent)")
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.pid != os.getpid() and process.uids().real == os.getuid():
                logs = [file for file in process.open_files() if log.match(file.path)]
                if any(_writes(process, file) for file in logs):
                    process.kill()


def _writes(process: psutil.Process, file: object) -> bool:
    """Returns whether a process has a log open for writing, as somebody may only be reading it.

    Where the system does not give a file's mode, only Ray's programs (Python and the raylet) count.
    """
    if access := getattr(file, "mode", None):
        return bool(access != "r")
    return bool(re.match("python|raylet", os.path.basename(process.exe()), re.IGNORECASE))


if __name__ == "__main__":
    with contextlib.suppress(OSError):
        _kill_writers(sys.argv[1])
    time.sleep(_ORPHANED_S)
    clear(sys.argv[1])
