"""Whether the cluster's head still answers, for the driver and for the processes on other hosts."""

import contextlib
import os
import threading
import time
from functools import cache

import ray

from ...scenario.errors import RunError
from .address import knock

MIN_WAIT_S = 10.0
_MISSES = 3  # with the pauses between them, the minute that Ray itself allows a head


def _answers(wait_s: float) -> bool:
    """A head that is being restarted refuses at once, so it is tried until the time is up."""
    address, deadline = ray.get_runtime_context().gcs_address, time.monotonic() + wait_s
    while (left_s := deadline - time.monotonic()) > 0:
        with contextlib.suppress(OSError):
            knock(address, left_s)
            return True
        time.sleep(0.5)
    return False


def require_head(wait_s: float) -> None:
    """Without its head, most of Ray's calls block for a minute and then end this process."""
    half_s = max(wait_s, MIN_WAIT_S) / 2
    if not (_answers(half_s) or _answers(half_s)):  # this process may be suspended during one
        raise RunError("lost the Ray cluster: its head does not answer")


@cache
def die_when_cut_off() -> None:
    """Nobody can reach a worker on a host that is cut off, and its node takes minutes to notice."""

    def watch() -> None:
        misses = 0
        while misses < _MISSES:
            time.sleep(MIN_WAIT_S)
            misses = 0 if _answers(MIN_WAIT_S) else misses + 1
        os._exit(1)

    head = ray.get_runtime_context().gcs_address.rpartition(":")[0].strip("[]")
    if head != ray.util.get_node_ip_address():
        threading.Thread(target=watch, daemon=True).start()
