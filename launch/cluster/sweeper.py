"""Clearing a private cluster away, however its driver ends."""

import contextlib
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

# A process id on each line, and an empty line for an end in good order.
_SCRIPT = """
while read -r pid; do
    [ -n "$pid" ] || exec rm -rf "$0"
    pids="$pids $pid"
done
kill -KILL $pids
sleep 2
rm -rf "$0"
"""
_AGENT = re.compile(r"^ray::\w+Agent|agent(/main)?\.py")


class Sweeper:
    """Owns the cluster's folder. A shell stands by, whose input closes if the driver is killed.

    The kernel then ends Ray's daemons, but their agents would try for a minute to report that.
    """

    def __init__(self) -> None:
        # Ray's socket files live here, and their paths are limited to about 100 bytes.
        short = None if len(tempfile.gettempdir()) < 20 else "/tmp"
        self.folder = Path(tempfile.mkdtemp(prefix="d2demu-", dir=short))
        self._ours: set[psutil.Process] = set()
        self._shell = subprocess.Popen(
            ["/bin/sh", "-c", _SCRIPT, self.folder],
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
            assert self._shell.stdin
            for daemon in list(self._ours):
                with contextlib.suppress(psutil.Error, OSError):
                    for child in daemon.children():
                        if _AGENT.search(" ".join(child.cmdline())):
                            self._ours.add(child)
                            self._shell.stdin.write(b"%d\n" % child.pid)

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
            family.update(self._latecomers())
            for process in family:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            deadline = time.monotonic() + 5
            while any(map(_alive, family)) and time.monotonic() < deadline:
                time.sleep(0.02)
            self._shell.communicate(b"\n")

    def _latecomers(self) -> Iterator[psutil.Process]:
        """Workers that were started during the shutdown, and are orphans by now."""
        for process in psutil.process_iter(["cmdline"]):
            words = process.info["cmdline"] or ()
            if any(word.startswith(f"--raylet-name={self.folder}/") for word in words):
                yield process


def _alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
