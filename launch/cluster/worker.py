"""What a Ray task does, on whichever node Ray gives it."""

import queue
import threading
from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from ...engine.results import RealizationResult
from ...engine.task import Order, run_task
from .head import die_when_cut_off
from .process import die_with_parent


def work(orders: Sequence[Order]) -> Iterator[int | RealizationResult]:
    """Gives the slot reached every second or so, as a sign of life, and each order's books."""
    die_with_parent()
    die_when_cut_off()
    words: queue.Queue[int | RealizationResult | Exception] = queue.Queue()
    reached = [0]

    def run() -> None:
        try:
            with threadpool_limits(1, "blas"):
                for order in orders:
                    books = run_task(order, beat)
                    reached[0] = 0
                    words.put(books)
        except Exception as error:
            words.put(error)

    def beat(slot: int) -> None:
        reached[0] = slot
        if stop.is_set():
            raise InterruptedError

    stop, left = threading.Event(), len(orders)
    threading.Thread(target=run, daemon=True).start()
    try:
        while left:
            try:
                word = words.get(timeout=1)
            except queue.Empty:
                word = reached[0]
            if isinstance(word, Exception):
                raise word
            left -= isinstance(word, RealizationResult)
            yield word
    finally:
        stop.set()
