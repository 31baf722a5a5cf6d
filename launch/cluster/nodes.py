"""This module finds the nodes that answer, what they can hold, and whether their d2demu is ours."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...jit.source import fingerprint
from ...scenario.errors import RunError
from .head import MIN_WAIT_S, require_head
from .sizing import Resources

log = logging.getLogger("d2demu")
_NICENESS = "RAY_worker_niceness"
_BUSY_NODE_WAIT_S = 300.0  # a node may be installing the job's packages
_NEW_NODE_WAIT_STALLS = 15  # by default five minutes, in which an autoscaler can start a node


@dataclass(frozen=True)
class Node:
    """A Node describes one node of the Ray cluster that has CPUs."""

    id: str  # Ray's node id
    address: str
    cpus: int
    resources: Resources  # its free memory and open-file limit; zero until it has answered
    processor: str = ""  # its CPU and LLVM build, which decide the machine code that it can run
    lowers_priority: bool = False  # whether its Ray gives workers a niceness above its own

    def pinning(self) -> dict[str, Any]:
        """Returns the Ray options that pin an actor or task to this node.

        They reserve no CPU, because actors spend most of a slot waiting.
        """
        return {
            "num_cpus": 0,
            "scheduling_strategy": NodeAffinitySchedulingStrategy(self.id, False),
        }

    def actor_options(self) -> dict[str, Any]:
        """Returns the Ray options that pin an actor to this node, at the node's own priority.

        At Ray's usual niceness of 15, any busy program beside the actors stalls them. Ray removes
        the setting from a submitted job's environment, but heeds it in an actor's own.
        """
        own = {"runtime_env": {"env_vars": {_NICENESS: "0"}}} if self.lowers_priority else {}
        return self.pinning() | own


def find_nodes(stall_s: float, after_fault: bool = False) -> list[Node]:
    """Returns the nodes that have CPUs and answer. If there is none, it waits for one to join.

    After a fault, the nodes get about `stall_s` to answer, instead of minutes. It raises RunError
    if no node comes in time.
    """
    listed = listed_nodes()
    if nodes := _answering_nodes(listed, stall_s if after_fault else _BUSY_NODE_WAIT_S):
        return nodes
    wait_s = _NEW_NODE_WAIT_STALLS * stall_s
    if nodes := _answering_nodes(_await_new_nodes(listed, wait_s), _BUSY_NODE_WAIT_S):
        return nodes
    raise RunError(
        f"no node of the cluster has CPUs and answers, after {wait_s:g} s. Add a worker node, "
        "start the head with --num-cpus above 0, or wait longer with --stall-seconds."
    )


def listed_nodes() -> list[Node]:
    """Returns the nodes with CPUs that Ray takes to be alive, without asking them."""
    nodes = [
        Node(n["NodeID"], n["NodeManagerAddress"], int(n["Resources"]["CPU"]), Resources())
        for n in ray.nodes()
        if n["Alive"] and n["Resources"].get("CPU", 0) >= 1
    ]
    return sorted(nodes, key=lambda node: (node.address, node.id))


def _await_new_nodes(known: Sequence[Node], wait_s: float) -> list[Node]:
    """Waits up to `wait_s` for nodes that are not among `known`, and returns any that joined.

    Meanwhile a task asks for one CPU, which makes an autoscaler add a node.
    """
    log.warning("no node of the cluster has CPUs and answers; waiting %g s for one", wait_s)
    deadline = time.monotonic() + wait_s
    task: Any = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
    demand = task.options(**options_avoiding([node.id for node in known])).remote()
    try:
        while time.monotonic() < deadline:
            time.sleep(1)
            require_head(MIN_WAIT_S)
            if new := [node for node in listed_nodes() if node not in known]:
                return new
    finally:
        ray.cancel(demand, force=True)  # a worker that was only interrupted would be used again
    return []


def options_avoiding(ids: Sequence[str]) -> dict[str, Any]:
    """Returns the Ray options that let a task run on any node except those with these ids."""
    return {"label_selector": {"ray.io/node-id": f"!in({','.join(ids)})"}} if ids else {}


def version_reader() -> Callable[[], str]:
    """Returns a function that gives the hash of a node's d2demu source, or why it cannot import."""

    def read() -> str:  # nested, so that it travels by value to a node without d2demu
        try:
            from d2demu.jit.source import fingerprint
        except Exception as error:
            return f"cannot import d2demu ({error})"
        return fingerprint()

    return read


def require_version(address: str, version: str) -> None:
    """Raises RunError unless the node at `address` has the same d2demu source as the driver.

    `version` is what the function from `version_reader` returned on that node.
    """
    if version != fingerprint():
        fault = "has another version of d2demu" if version.isalnum() else version
        raise RunError(
            f"node {address} {fault}. Install the same d2demu on every node, in the Python that "
            "runs Ray, or ship it with `ray job submit` (see docs/clusters.md)."
        )


def _answering_nodes(asked: Sequence[Node], wait_s: float) -> list[Node]:
    """Runs a task on each node, and returns those that answer, with their resources filled in.

    Each one is asked because Ray takes a while to give a lost node up.
    """
    read_version, ours = version_reader(), fingerprint()

    def inspect() -> Any:
        if (version := read_version()) != ours:
            return version, 0, (), "", False
        try:
            from d2demu.launch.cluster.limits import local_cpus
            from d2demu.launch.cluster.sizing import local_resources

            from ...jit.machine_code import processor
        except Exception as error:
            return f"cannot import d2demu ({error})", 0, (), "", False
        lowers_priority = os.environ.get(_NICENESS) != "0"
        return version, local_cpus(), tuple(local_resources()), processor(), lowers_priority

    if not asked:
        return []
    task = ray.remote(max_retries=0)(inspect)
    calls = [task.options(**node.pinning()).remote() for node in asked]
    _wait_for_answers(calls, max(wait_s, MIN_WAIT_S))
    nodes = []
    for node, call in zip(asked, calls, strict=True):
        try:
            version, cpus, resources, *traits = ray.get(call, timeout=0)
        except ray.exceptions.RuntimeEnvSetupError as error:
            raise RunError(f"node {node.address} could not install the job: {error}") from None
        except ray.exceptions.RayError:
            log.warning("node %s does not answer, and is left out", node.address)
            continue
        require_version(node.address, version)
        nodes.append(
            Node(node.id, node.address, min(node.cpus, cpus), Resources(*resources), *traits)
        )
    return nodes


def _wait_for_answers(calls: list[Any], wait_s: float) -> None:
    """Waits at least a minute for the first call to finish, and about `wait_s` for all of them.

    Where even the first answer is slow, the others are given more time too.
    """
    began = time.monotonic()
    ray.wait(calls, timeout=max(wait_s, 60))
    took_s = time.monotonic() - began
    ray.wait(calls, num_returns=len(calls), timeout=max(wait_s - took_s, min(took_s, wait_s)))


def spread(nodes: Sequence[Node], count: int) -> list[Node]:
    """Returns a node for each of `count` actors.

    Every node gets one actor first. The rest are shared in proportion to CPUs, among the nodes
    whose memory is not yet full.
    """
    actors_on = dict.fromkeys(nodes, 0)
    chosen = []
    for _ in range(count):
        with_room = [node for node in nodes if actors_on[node] < node.resources.max_actors]
        chosen.append(min(with_room or nodes, key=lambda node: actors_on[node] / node.cpus))
        actors_on[chosen[-1]] += 1
    return chosen
