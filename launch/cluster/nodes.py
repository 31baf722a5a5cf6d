"""The nodes that answer, what they can hold, and whether they have this very d2demu."""

import logging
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
_BUSY_S = 300.0  # a node may be installing the job's packages
_STALLS_FOR_A_NODE = 15  # by default five minutes, in which an autoscaler can start one


@dataclass(frozen=True)
class Node:
    id: str
    address: str
    cpus: int
    resources: Resources
    processor: str = ""

    def only_here(self) -> dict[str, Any]:
        """Options for an actor or task. Actors spend most of a slot waiting, so hold no CPU."""
        return {
            "num_cpus": 0,
            "scheduling_strategy": NodeAffinitySchedulingStrategy(self.id, False),
        }


def find_nodes(stall_s: float, after_fault: bool = False) -> list[Node]:
    """Those that have CPUs, and answer. If there is none, one is awaited."""
    listed = listed_nodes()
    if nodes := _answering(listed, stall_s if after_fault else _BUSY_S):
        return nodes
    wait_s = _STALLS_FOR_A_NODE * stall_s
    if nodes := _answering(_await_others(listed, wait_s), _BUSY_S):
        return nodes
    raise RunError(
        f"no node of the cluster has CPUs and answers, after {wait_s:g} s. Add a worker node, "
        "start the head with --num-cpus above 0, or wait longer with --stall-seconds."
    )


def listed_nodes() -> list[Node]:
    """Those with CPUs that Ray takes to be alive."""
    nodes = [
        Node(n["NodeID"], n["NodeManagerAddress"], int(n["Resources"]["CPU"]), Resources())
        for n in ray.nodes()
        if n["Alive"] and n["Resources"].get("CPU", 0) >= 1
    ]
    return sorted(nodes, key=lambda node: (node.address, node.id))


def _await_others(known: Sequence[Node], wait_s: float) -> list[Node]:
    """A task that wants a CPU makes an autoscaler add a node."""
    log.warning("no node of the cluster has CPUs and answers; waiting %g s for one", wait_s)
    deadline = time.monotonic() + wait_s
    task: Any = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
    demand = task.options(**avoiding([node.id for node in known])).remote()
    try:
        while time.monotonic() < deadline:
            time.sleep(1)
            require_head(MIN_WAIT_S)
            if new := [node for node in listed_nodes() if node not in known]:
                return new
    finally:
        ray.cancel(demand, force=True)  # a worker that was only interrupted would be used again
    return []


def avoiding(ids: Sequence[str]) -> dict[str, Any]:
    """Options for a task that Ray may put on any other node."""
    return {"label_selector": {"ray.io/node-id": f"!in({','.join(ids)})"}} if ids else {}


def version_reader() -> Callable[[], str]:
    def read() -> str:  # nested, so that it travels by value to a node without d2demu
        try:
            from d2demu.jit.source import fingerprint
        except Exception as error:
            return f"cannot import d2demu ({error})"
        return fingerprint()

    return read


def require_version(address: str, version: str) -> None:
    """`version` is what a `version_reader` gave on that node."""
    if version != fingerprint():
        fault = "has another version of d2demu" if version.isalnum() else version
        raise RunError(
            f"node {address} {fault}. Install the same d2demu on every node, in the Python that "
            "runs Ray, or ship it with `ray job submit` (see docs/clusters.md)."
        )


def _answering(asked: Sequence[Node], wait_s: float) -> list[Node]:
    """Ray takes a while to give a node up, so each one is asked."""
    read_version, ours = version_reader(), fingerprint()

    def inspect() -> Any:
        if (version := read_version()) != ours:
            return version, 0, (), ""
        try:
            from d2demu.jit.image import processor
            from d2demu.launch.cluster.limits import local_cpus
            from d2demu.launch.cluster.sizing import local_resources
        except Exception as error:
            return f"cannot import d2demu ({error})", 0, (), ""
        return version, local_cpus(), tuple(local_resources()), processor()

    if not asked:
        return []
    task = ray.remote(max_retries=0)(inspect)
    calls = [task.options(**node.only_here()).remote() for node in asked]
    _wait_for_answers(calls, max(wait_s, MIN_WAIT_S))
    nodes = []
    for node, call in zip(asked, calls, strict=True):
        try:
            version, cpus, resources, processor = ray.get(call, timeout=0)
        except ray.exceptions.RuntimeEnvSetupError as error:
            raise RunError(f"node {node.address} could not install the job: {error}") from None
        except ray.exceptions.RayError:
            log.warning("node %s does not answer, and is left out", node.address)
            continue
        require_version(node.address, version)
        nodes.append(
            Node(node.id, node.address, min(node.cpus, cpus), Resources(*resources), processor)
        )
    return nodes


def _wait_for_answers(calls: list[Any], wait_s: float) -> None:
    """Where even the first answer is slow, the others are given more time too."""
    began = time.monotonic()
    ray.wait(calls, timeout=max(wait_s, 60))
    took_s = time.monotonic() - began
    ray.wait(calls, num_returns=len(calls), timeout=max(wait_s - took_s, min(took_s, wait_s)))


def spread(nodes: Sequence[Node], count: int) -> list[Node]:
    """A node for each of `count` actors: one each, then in proportion to CPUs until it is full."""
    held = dict.fromkeys(nodes, 0)
    chosen = []
    for _ in range(count):
        roomy = [node for node in nodes if held[node] < node.resources.max_actors]
        chosen.append(min(roomy or nodes, key=lambda node: held[node] / node.cpus))
        held[chosen[-1]] += 1
    return chosen
