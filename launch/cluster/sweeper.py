"""Clearing a private cluster away, however its driver ends."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from . import leftovers

# A line of input is an end in good order. Otherwise its arguments are the command to run.
_STAND_BY = 'read -r _ || exec "$@"'


class Sweeper:
    """Owns the cluster's folder. A shell stands by, whose input closes if the driver is killed.

    The kernel then ends Ray's daemons, but their agents would try for a minute to report that.
    """

    def __init__(self) -> None:
        # Ray's socket files live here, and their paths are limited to about 100 bytes.
        short = None if len(os.fsencode(tempfile.gettempdir())) < 16 else "/tmp"
        self.folder = Path(tempfile.mkdtemp(prefix="d2demu-", dir=short))
        self._ours: set[psutil.Process] = set()
        command = [sys.executable, "-P", leftovers.__file__, str(self.folder.resolve())]
        self._shell = subprocess.Popen(
            ["/bin/sh", "-c", _STAND_BY, "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            process_group=0,  # out of reach of Ctrl-C
        )

    @contextlib.contextmanager
    def adopting(self) -> Iterator[None]:
        """The processes that are started inside are the cluster's."""
        others = set(psutil.Process().children())
        try:
            yield
        finally:
            self._ours = set(psutil.Process().children()) - others

    @contextlib.contextmanager
    def sweeping(self) -> Iterator[None]:
        """Kills what a shutdown inside leaves over, frozen or not, and removes the folder."""
        family = set(self._ours)
        for process in self._ours:
            with contextlib.suppress(psutil.Error):
                family.update(process.children(recursive=True))
        try:
            yield
        finally:
            for process in family:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            deadline = time.monotonic() + 5
            while any(map(_alive, family)) and time.monotonic() < deadline:
                time.sleep(0.02)
            leftovers.clear(str(self.folder.resolve()))
            self._shell.communicate(b"\n")


def _alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
