"""Realizations as Ray tasks. One that is lost, or falls silent, is run again."""

import contextlib
import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from ..engine.base import BEAT_S
from ..engine.books import Books
from ..engine.task import Order, run_task
from ..errors import InputError, RunError
from ..options import Options
from ..store.progress import Unit
from .head import die_when_cut_off, require_head
from .nodes import Node, find_nodes
from .process import die_with_parent
from .restarts import Restarts

_BUNDLE = 8  # neighbours share their optimum
_SETTING_UP_S = 180.0  # before a task's first word; it may be compiling, or waiting for a CPU


def _work(orders: Sequence[Order]) -> Iterator[int | Books]:
    """Gives the slot reached every second or so, as a sign of life, and each order's books."""
    die_with_parent()
    die_when_cut_off()
    words: queue.Queue[int | Books | Exception] = queue.Queue()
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
            left -= isinstance(word, Books)
            yield word
    finally:
        stop.set()


@dataclass
class _Task:
    units: deque[Unit]  # still to come, in order
    node: Node
    words: Any
    deadline: float
    slot: int = 0


class Farm:
    def __init__(self, options: Options) -> None:
        self._options, self._restarts = options, Restarts(options.max_restarts)
        self._ran: Counter[Node] = Counter()
        self._nodes = find_nodes()
        self._tasks: list[_Task] = []
        self._waiting: deque[deque[Unit]] = deque()
        self._remote = ray.remote(max_retries=0)(_work)

    def run(
        self, orders: dict[Unit, Order], report: Callable[[int], None]
    ) -> Iterator[tuple[Unit, Books]]:
        size = max(1, min(_BUNDLE, len(orders) // sum(node.cpus for node in self._nodes)))
        for _, group in groupby(orders, key=lambda unit: unit[1]):
            units = list(group)
            self._waiting.extend(deque(units[i : i + size]) for i in range(0, len(units), size))
        done = 0
        try:
            while self._waiting or self._tasks:
                self._hand_out(orders)
                ray.wait([task.words for task in self._tasks], timeout=BEAT_S)
                for task in list(self._tasks):
                    for unit, books in self._listen(task):
                        done += orders[unit].setup.scenario.slots
                        yield unit, books
                report(done + sum(task.slot for task in self._tasks))
        finally:
            for task in list(self._tasks):
                self._drop(task)

    def _hand_out(self, orders: dict[Unit, Order]) -> None:
        while self._waiting:
            busy = Counter(task.node for task in self._tasks)
            node = min(self._nodes, key=lambda node: busy[node] / node.cpus)
            if busy[node] >= node.cpus:
                return
            units = self._waiting.popleft()
            words = self._remote.options(**node.only_here()).remote([orders[u] for u in units])
            self._tasks.append(_Task(units, node, words, time.monotonic() + _SETTING_UP_S))

    def _listen(self, task: _Task) -> Iterator[tuple[Unit, Books]]:
        try:
            while task.units and ray.wait([task.words], timeout=0)[0]:
                word = ray.get(next(task.words), timeout=self._options.stall_seconds)
                task.deadline = time.monotonic() + 2 * self._options.stall_seconds + 5
                task.slot = word if isinstance(word, int) else 0
                if not isinstance(word, int):
                    self._ran[task.node] += 1
                    yield task.units.popleft(), word
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, InputError | RunError):
                raise error.cause from None
            raise RunError(f"a task on {task.node.address} failed: {error.traceback_str}") from None
        except (ray.exceptions.RayError, StopIteration):
            return self._again(task, "died")
        if not task.units:
            self._tasks.remove(task)
        elif time.monotonic() > task.deadline:
            self._again(task, "fell silent")
        return None

    def _again(self, task: _Task, what: str) -> None:
        """The other tasks of a node that is gone are part of the same fault."""
        self._drop(task)
        self._waiting.appendleft(task.units)
        if task.node.id not in {node.id for node in self._nodes}:
            return
        require_head(self._options.stall_seconds)
        self._restarts.spend(f"a task on {task.node.address} {what}")
        answering = {node.id for node in find_nodes(self._options.stall_seconds)}
        self._nodes = [node for node in self._nodes if node.id in answering]
        if not self._nodes:
            raise RunError("none of the nodes that the job began on answers")

    def _drop(self, task: _Task) -> None:
        self._tasks.remove(task)
        with contextlib.suppress(ray.exceptions.RayError):
            ray.cancel(task.words, force=True)

    def describe(self) -> dict[str, Any]:
        return {
            "nodes": len(self._ran),
            "restarts": self._restarts.count,
            "placement": [
                {"node": node.id[:8], "address": node.address, "realizations": count}
                for node, count in self._ran.items()
            ],
        }
