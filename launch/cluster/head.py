"""This module lets the driver, and workers on other hosts, check that the head still answers."""

import contextlib
import os
import threading
import time
from functools import cache

import ray

from ...scenario.errors import RunError
from .address import probe_head

MIN_WAIT_S = 10.0  # the shortest time that a head or node is given to answer
_MAX_MISSES = 3  # with the pauses between them, these take the minute that Ray itself allows a head


def _head_answers(wait_s: float) -> bool:
    """Returns whether the cluster's head answers within `wait_s`.

    A head that is being restarted refuses at once, so it is tried again until the time is up.
    """
    address, deadline = ray.get_runtime_context().gcs_address, time.monotonic() + wait_s
    while (left_s := deadline - time.monotonic()) > 0:
        with contextlib.suppress(OSError):
            probe_head(address, left_s)
            return True
        time.sleep(0.5)
    return False


def require_head(wait_s: float) -> None:
    """Raises RunError unless the head answers within `wait_s`, or MIN_WAIT_S if that is longer.

    Without a head, most of Ray's calls would block for a minute and then end this process.
    """
    half_s = max(wait_s, MIN_WAIT_S) / 2
    # There are two attempts, because this process may be suspended during one of them.
    if not (_head_answers(half_s) or _head_answers(half_s)):
        raise RunError("lost the Ray cluster: its head does not answer")


@cache
def die_when_cut_off() -> None:
    """Starts a thread that ends this process once the head has been silent for about a minute.

    Nobody can reach a worker on a host that is cut off, and its node takes minutes to notice. No
    thread is started on the head's own host, or by a second call.
    """

    def watch() -> None:
        misses = 0
        while misses < _MAX_MISSES:
            time.sleep(MIN_WAIT_S)
            misses = 0 if _head_answers(MIN_WAIT_S) else misses + 1
        os._exit(1)

    head = ray.get_runtime_context().gcs_address.rpartition(":")[0].strip("[]")
    if head != ray.util.get_node_ip_address():
        threading.Thread(target=watch, daemon=True).start()
