"""This module is the code that a Ray task runs, on whichever node Ray gives it."""

import queue
import threading
from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from ...engine.results import RealizationResult
from ...engine.task import TaskSpec, run_task
from .head import die_when_cut_off
from .process import die_with_parent


def work(orders: Sequence[TaskSpec]) -> Iterator[int | RealizationResult]:
    """Runs the orders in turn, and yields each one's result.

    In between, it yields the slot reached about once a second, as a sign of life.
    """
    die_with_parent()
    die_when_cut_off()
    messages: queue.Queue[int | RealizationResult | Exception] = queue.Queue()
    reached = [0]

    def run() -> None:
        try:
            with threadpool_limits(1, "blas"):
                for order in orders:
                    result = run_task(order, heartbeat)
                    reached[0] = 0
                    messages.put(result)
        except Exception as error:
            messages.put(error)

    def heartbeat(slot: int) -> None:
        reached[0] = slot
        if stop.is_set():
            raise InterruptedError

    stop, left = threading.Event(), len(orders)
    threading.Thread(target=run, daemon=True).start()
    try:
        while left:
            try:
                message = messages.get(timeout=1)
            except queue.Empty:
                message = reached[0]
            if isinstance(message, Exception):
                raise message
            left -= isinstance(message, RealizationResult)
            yield message
    finally:
        stop.set()
