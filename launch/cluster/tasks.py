"""Realizations as Ray tasks of one CPU each. One that is lost, or falls silent, is run again.

Ray places them, so they share a cluster with other jobs, and those in line make an autoscaler act.
"""

import contextlib
import logging
import pickle
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import ray
from ray import cloudpickle

from ...engine.interface import BEAT_S
from ...engine.results import RealizationResult
from ...engine.task import Order
from ...jit.source import fingerprint
from ...scenario.errors import InputError, RunError
from ..options import Options
from ..store.progress import Unit
from .head import require_head
from .nodes import avoiding, find_nodes, listed_nodes, require_version, version_reader
from .restarts import Restarts, failure

log = logging.getLogger("d2demu")
_BUNDLE = 8  # neighbours share their optimum
_IN_LINE = 32  # beyond as many as are running
_SETTING_UP_S = 180.0  # for a task's first word, and again for its imports


class _Place(NamedTuple):
    node: str
    address: str


def _remote_work() -> Any:
    """A task first says where it is, and which d2demu is there: its node may have just joined."""
    read_version, ours = version_reader(), fingerprint()

    def _work(orders: bytes) -> Iterator[Any]:
        version = read_version()
        yield ray.get_runtime_context().get_node_id(), ray.util.get_node_ip_address(), version
        if version == ours:
            from d2demu.launch.cluster.worker import work

            yield from work(pickle.loads(orders))

    return ray.remote(num_cpus=1, max_retries=0)(_work)


@dataclass(eq=False)
class _Task:
    units: deque[Unit]  # still to come, in order
    words: Any
    deadline: float
    place: _Place | None = None  # until it begins
    slot: int = 0


class Farm:
    def __init__(self, options: Options) -> None:
        self._options, self._restarts = options, Restarts(options.max_restarts)
        self._ran: Counter[_Place] = Counter()
        self._tasks: list[_Task] = []
        self._waiting: deque[deque[Unit]] = deque()
        self._remote = _remote_work()
        self._line: list[str] = []
        self._busy_at, self._told = 0.0, False
        self._find_nodes(after_fault=False)

    def _find_nodes(self, after_fault: bool) -> None:
        listed, nodes = listed_nodes(), find_nodes(self._options.stall_seconds, after_fault)
        self._cpus = sum(node.cpus for node in nodes)
        self._answering = {node.id for node in nodes}
        self._silent = [node.id for node in listed if node.id not in self._answering]

    def run(
        self, orders: dict[Unit, Order], report: Callable[[int], None]
    ) -> Iterator[tuple[Unit, RealizationResult]]:
        size = max(1, min(_BUNDLE, len(orders) // self._cpus))
        for _, group in groupby(orders, key=lambda unit: unit[1]):
            units = list(group)
            self._waiting.extend(deque(units[i : i + size]) for i in range(0, len(units), size))
        done, self._busy_at = 0, time.monotonic()
        try:
            while self._waiting or self._tasks:
                self._submit(orders)
                ray.wait([task.words for task in self._tasks], timeout=BEAT_S)
                for task in list(self._tasks):
                    for unit, books in self._listen(task) if task in self._tasks else ():
                        done += orders[unit].setup.scenario.slots
                        yield unit, books
                self._mind_the_line()
                report(done + sum(task.slot for task in self._tasks))
        finally:
            for task in reversed(list(self._tasks)):  # or those in line would take the freed CPUs
                self._drop(task)

    def _submit(self, orders: dict[Unit, Order]) -> None:
        running = sum(task.place is not None for task in self._tasks)
        while self._waiting and len(self._tasks) < max(self._cpus, 2 * running) + _IN_LINE:
            units = self._waiting.popleft()
            remote = self._remote.options(name="_work", **avoiding(self._silent + self._line))
            words = remote.remote(cloudpickle.dumps([orders[unit] for unit in units]))
            self._tasks.append(_Task(units, words, time.monotonic() + _SETTING_UP_S))

    def _listen(self, task: _Task) -> Iterator[tuple[Unit, RealizationResult]]:
        try:
            while task.units and ray.wait([task.words], timeout=0)[0]:
                word = ray.get(next(task.words), timeout=self._options.stall_seconds)
                self._busy_at = time.monotonic()
                if task.place is None:
                    self._begun(task, *word)
                    continue
                task.deadline = time.monotonic() + 2 * self._options.stall_seconds + 5
                task.slot = word if isinstance(word, int) else 0
                if not isinstance(word, int):
                    self._ran[task.place] += 1
                    yield task.units.popleft(), word
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, InputError | RunError):
                raise error.cause from None
            raise failure(_name(task), error) from None
        except ray.exceptions.RuntimeEnvSetupError as error:
            raise RunError(f"a node could not install the job: {error}") from None
        except (ray.exceptions.RayError, StopIteration):
            return self._again(task, "died")
        if not task.units:
            self._tasks.remove(task)
        elif task.place and time.monotonic() > task.deadline:
            self._again(task, "fell silent")
        return None

    def _begun(self, task: _Task, node: str, address: str, version: str) -> None:
        require_version(address, version)
        task.place, task.deadline = _Place(node, address), time.monotonic() + _SETTING_UP_S
        self._answering.add(node)

    def _mind_the_line(self) -> None:
        """Waiting for a CPU is no fault, however long it takes.

        But a task that froze before its first word looks the same, so the line is renewed in time.
        """
        now, stall_s = time.monotonic(), self._options.stall_seconds
        idle = not any(task.place for task in self._tasks)
        if idle and not self._told and now - self._busy_at > stall_s:
            self._told = True
            log.warning("no CPU of the cluster has come free in %g s; the tasks wait", stall_s)
        if any(not task.place and now > task.deadline for task in self._tasks):
            require_head(stall_s)
            self._leave_the_line()
            if idle:
                self._find_nodes(after_fault=True)

    def _leave_the_line(self) -> None:
        """Ray keeps one line for each set of options, which a silent node can hold up for good.

        So the tasks that have not begun join a new one, by avoiding a node that does not exist.
        """
        for task in reversed([task for task in self._tasks if not task.place]):
            self._drop(task)
            self._waiting.appendleft(task.units)
        self._line = [f"none-{secrets.token_hex(4)}"]

    def _again(self, task: _Task, what: str) -> None:
        """The other tasks of a node that is gone are part of the same fault."""
        self._drop(task)
        self._waiting.appendleft(task.units)
        self._busy_at = time.monotonic()
        if task.place and task.place.node not in self._answering:
            return
        require_head(self._options.stall_seconds)
        self._restarts.spend(f"{_name(task)} {what}")
        self._leave_the_line()
        self._find_nodes(after_fault=True)
        self._busy_at = time.monotonic()
        for other in self._tasks:  # one that had only just begun would be given minutes
            if other.place and other.place.node not in self._answering:
                other.deadline = min(other.deadline, self._busy_at + self._options.stall_seconds)

    def _drop(self, task: _Task) -> None:
        self._tasks.remove(task)
        with contextlib.suppress(ray.exceptions.RayError):
            ray.cancel(task.words, force=True)

    def describe(self) -> dict[str, Any]:
        return {
            "nodes": len(self._ran),
            "restarts": self._restarts.count,
            "placement": [
                {"node": place.node[:8], "address": place.address, "realizations": count}
                for place, count in self._ran.items()
            ],
        }


def _name(task: _Task) -> str:
    return f"a task on {task.place.address}" if task.place else "a task that was starting"
