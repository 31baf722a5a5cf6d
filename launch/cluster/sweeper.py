"""This module removes a private cluster's processes and folder, however its driver ends."""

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

# If this script reads a line, the driver has ended in good order. If its input closes first, it
# runs its arguments as a command.
_WATCHDOG_SCRIPT = 'read -r _ || exec "$@"'


class Sweeper:
    """A Sweeper owns a private cluster's temporary folder, and cleans up after the cluster.

    It starts a watchdog shell, whose input closes if the driver is killed, and which then runs
    `leftovers.py`. The kernel ends Ray's daemons with the driver, but their agents would stay for a
    minute, trying to report that.
    """

    def __init__(self) -> None:
        # Ray's socket files live here, and their paths are limited to about 100 bytes.
        short = None if len(os.fsencode(tempfile.gettempdir())) < 16 else "/tmp"
        self.folder = Path(tempfile.mkdtemp(prefix="d2demu-", dir=short))
        self._cluster_processes: set[psutil.Process] = set()
        command = [sys.executable, "-P", leftovers.__file__, str(self.folder.resolve())]
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG_SCRIPT, "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            process_group=0,  # out of reach of Ctrl-C
        )

    @contextlib.contextmanager
    def adopting(self) -> Iterator[None]:
        """Records the child processes that are started inside the block as the cluster's."""
        others = set(psutil.Process().children())
        try:
            yield
        finally:
            self._cluster_processes = set(psutil.Process().children()) - others

    @contextlib.contextmanager
    def sweeping(self) -> Iterator[None]:
        """Kills the cluster's processes that outlive the block, and removes its folder.

        The caller shuts Ray down inside the block. Frozen processes are killed too.
        """
        family = set(self._cluster_processes)
        for process in self._cluster_processes:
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
            self._watchdog.communicate(b"\n")


def _alive(process: psutil.Process) -> bool:
    """Returns whether a process is still running, and is not a zombie."""
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
