"""This module runs realizations as Ray tasks of one CPU each, and reruns any lost or silent task.

Ray places the tasks, so they share a cluster with other jobs, and the queued ones make an
autoscaler add nodes.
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
from ...engine.task import TaskSpec
from ...jit.source import fingerprint
from ...scenario.errors import InputError, RunError
from ..options import Options
from ..store.progress import Unit
from .head import require_head
from .nodes import find_nodes, listed_nodes, options_avoiding, require_version, version_reader
from .restarts import Restarts, failure

log = logging.getLogger("d2demu")
_MAX_REALIZATIONS_PER_TASK = 8  # consecutive scenarios in a task share their drop's optimum
_QUEUED_TASKS = 32  # Ray's queue holds this many tasks more than are running
_STARTUP_S = 180.0  # the time allowed for a task's first message, and again for its imports


class _Location(NamedTuple):
    """A location is the Ray node on which a task runs: its id and its address."""

    node: str
    address: str


def _remote_work() -> Any:
    """Returns the Ray remote function that runs a list of pickled orders.

    A task's first message says where it runs and which d2demu is there, because its node may have
    just joined. The rest come from `worker.work`.
    """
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
    """This is the driver's record of one Ray task that it has submitted."""

    units: deque[Unit]  # the realizations whose results are still to come, in order
    messages: Any  # Ray's generator of what the task yields
    deadline: float  # when its next message is due, on the monotonic clock
    location: _Location | None = None  # None until the task begins
    slot: int = 0  # the slot that its current realization has reached


class TaskRunner:
    """A TaskRunner runs realizations as Ray tasks: it submits, monitors and retries them."""

    def __init__(self, options: Options) -> None:
        self._options, self._restarts = options, Restarts(options.max_restarts)
        self._realizations_by_node: Counter[_Location] = Counter()
        self._tasks: list[_Task] = []
        self._waiting: deque[deque[Unit]] = deque()
        self._remote = _remote_work()
        self._queue_tag: list[str] = []  # a made-up node id; see `_requeue_unstarted`
        self._busy_at, self._warned = 0.0, False
        self._find_nodes(after_fault=False)

    def _find_nodes(self, after_fault: bool) -> None:
        """Asks the cluster's nodes again, and records their CPUs and which of them are silent."""
        listed, nodes = listed_nodes(), find_nodes(self._options.stall_seconds, after_fault)
        self._cpus = sum(node.cpus for node in nodes)
        self._answering_nodes = {node.id for node in nodes}
        self._silent_nodes = [node.id for node in listed if node.id not in self._answering_nodes]

    def run(
        self, orders: dict[Unit, TaskSpec], report: Callable[[int], None]
    ) -> Iterator[tuple[Unit, RealizationResult]]:
        """Runs the orders, and yields each one's unit and result as it finishes.

        `report` is called regularly with the number of slots that have been run in all.
        """
        size = max(1, min(_MAX_REALIZATIONS_PER_TASK, len(orders) // self._cpus))
        for _, group in groupby(orders, key=lambda unit: unit[1]):
            units = list(group)
            self._waiting.extend(deque(units[i : i + size]) for i in range(0, len(units), size))
        done, self._busy_at = 0, time.monotonic()
        try:
            while self._waiting or self._tasks:
                self._submit(orders)
                ray.wait([task.messages for task in self._tasks], timeout=BEAT_S)
                for task in list(self._tasks):
                    for unit, result in self._receive(task) if task in self._tasks else ():
                        done += orders[unit].setup.scenario.slots
                        yield unit, result
                self._check_queued_tasks()
                report(done + sum(task.slot for task in self._tasks))
        finally:
            # The newest go first, or queued tasks would take the CPUs that the others free.
            for task in reversed(list(self._tasks)):
                self._cancel(task)

    def _submit(self, orders: dict[Unit, TaskSpec]) -> None:
        """Submits waiting work until every CPU has a task and Ray's queue is long enough."""
        running = sum(task.location is not None for task in self._tasks)
        while self._waiting and len(self._tasks) < max(self._cpus, 2 * running) + _QUEUED_TASKS:
            units = self._waiting.popleft()
            remote = self._remote.options(
                name="_work", **options_avoiding(self._silent_nodes + self._queue_tag)
            )
            messages = remote.remote(cloudpickle.dumps([orders[unit] for unit in units]))
            self._tasks.append(_Task(units, messages, time.monotonic() + _STARTUP_S))

    def _receive(self, task: _Task) -> Iterator[tuple[Unit, RealizationResult]]:
        """Reads the messages that a task has sent so far, and yields the results among them.

        A task that has died or fallen silent is retried. An exception in its code ends the job.
        """
        try:
            while task.units and ray.wait([task.messages], timeout=0)[0]:
                message = ray.get(next(task.messages), timeout=self._options.stall_seconds)
                self._busy_at = time.monotonic()
                if task.location is None:
                    self._mark_started(task, *message)
                    continue
                task.deadline = time.monotonic() + 2 * self._options.stall_seconds + 5
                task.slot = message if isinstance(message, int) else 0
                if not isinstance(message, int):
                    self._realizations_by_node[task.location] += 1
                    yield task.units.popleft(), message
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, InputError | RunError):
                raise error.cause from None
            raise failure(_task_name(task), error) from None
        except ray.exceptions.RuntimeEnvSetupError as error:
            raise RunError(f"a node could not install the job: {error}") from None
        except (ray.exceptions.RayError, StopIteration):
            return self._retry(task, "died")
        if not task.units:
            self._tasks.remove(task)
        elif task.location and time.monotonic() > task.deadline:
            self._retry(task, "fell silent")
        return None

    def _mark_started(self, task: _Task, node: str, address: str, version: str) -> None:
        """Handles a task's first message: it checks the node's d2demu, and records the location."""
        require_version(address, version)
        task.location, task.deadline = _Location(node, address), time.monotonic() + _STARTUP_S
        self._answering_nodes.add(node)

    def _check_queued_tasks(self) -> None:
        """Warns once if no task gets a CPU, and requeues the tasks if one is overdue to begin.

        Waiting for a CPU is no fault, however long it takes. But a task that froze before its first
        message looks the same, so the queue is renewed from time to time.
        """
        now, stall_s = time.monotonic(), self._options.stall_seconds
        idle = not any(task.location for task in self._tasks)
        if idle and not self._warned and now - self._busy_at > stall_s:
            self._warned = True
            log.warning("no CPU of the cluster has come free in %g s; the tasks wait", stall_s)
        if any(not task.location and now > task.deadline for task in self._tasks):
            require_head(stall_s)
            self._requeue_unstarted()
            if idle:
                self._find_nodes(after_fault=True)

    def _requeue_unstarted(self) -> None:
        """Cancels the tasks that have not begun, so that they are submitted to a new queue.

        Ray keeps one queue for each set of options, which a silent node can hold up for good.
        Avoiding a node that does not exist changes the options, and so gives a new queue.
        """
        for task in reversed([task for task in self._tasks if not task.location]):
            self._cancel(task)
            self._waiting.appendleft(task.units)
        self._queue_tag = [f"none-{secrets.token_hex(4)}"]

    def _retry(self, task: _Task, what: str) -> None:
        """Cancels a task that died or fell silent, and puts its unfinished realizations back.

        That costs a restart, unless its node is already known to be gone: the other tasks of such a
        node are part of the same fault.
        """
        self._cancel(task)
        self._waiting.appendleft(task.units)
        self._busy_at = time.monotonic()
        if task.location and task.location.node not in self._answering_nodes:
            return
        require_head(self._options.stall_seconds)
        self._restarts.count_one(f"{_task_name(task)} {what}")
        self._requeue_unstarted()
        self._find_nodes(after_fault=True)
        self._busy_at = time.monotonic()
        for other in self._tasks:  # one that had only just begun would be given minutes
            if other.location and other.location.node not in self._answering_nodes:
                other.deadline = min(other.deadline, self._busy_at + self._options.stall_seconds)

    def _cancel(self, task: _Task) -> None:
        """Forgets a task, and has Ray kill it."""
        self._tasks.remove(task)
        with contextlib.suppress(ray.exceptions.RayError):
            ray.cancel(task.messages, force=True)

    def describe(self) -> dict[str, Any]:
        """Returns the `nodes`, `restarts` and `placement` entries of the summary's `execution`."""
        return {
            "nodes": len(self._realizations_by_node),
            "restarts": self._restarts.count,
            "placement": [
                {"node": location.node[:8], "address": location.address, "realizations": count}
                for location, count in self._realizations_by_node.items()
            ],
        }


def _task_name(task: _Task) -> str:
    """Returns the words that name a task in a warning or an error."""
    return f"a task on {task.location.address}" if task.location else "a task that was starting"
