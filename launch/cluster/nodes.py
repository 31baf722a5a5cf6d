"""The nodes that answer, what they can hold, and whether they have this very d2demu."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...jit.source import fingerprint
from ..errors import RunError
from .head import LEAST_WAIT_S
from .sizing import Resources

log = logging.getLogger("d2demu")
_BUSY_S = 300.0  # a node may be installing the job's packages


@dataclass(frozen=True)
class Node:
    id: str
    address: str
    cpus: int
    resources: Resources

    def only_here(self) -> dict[str, Any]:
        """Options for an actor or task. Actors spend most of a slot waiting, so hold no CPU."""
        return {
            "num_cpus": 0,
            "scheduling_strategy": NodeAffinitySchedulingStrategy(self.id, False),
        }


def find_nodes(wait_s: float = _BUSY_S) -> list[Node]:
    """Ray takes a while to give a node up, so each one is asked."""

    def inspect() -> Any:  # nested, so that it travels by value to a node without d2demu
        try:
            from d2demu.jit.source import fingerprint
            from d2demu.launch.cluster.sizing import local_resources
        except Exception as error:
            return f"cannot import d2demu ({error})", None
        return fingerprint(), tuple(local_resources())

    alive = [node for node in ray.nodes() if node["Alive"]]
    working = [node for node in alive if node["Resources"].get("CPU")] or alive
    asked = [
        Node(
            n["NodeID"],
            n["NodeManagerAddress"],
            max(1, int(n["Resources"].get("CPU", 1))),
            Resources(),
        )
        for n in sorted(working, key=lambda n: (n["NodeManagerAddress"], n["NodeID"]))
    ]
    task = ray.remote(max_retries=0)(inspect)
    calls = [task.options(**node.only_here()).remote() for node in asked]
    _wait_for_answers(calls, max(wait_s, LEAST_WAIT_S))
    nodes = []
    for node, call in zip(asked, calls, strict=True):
        try:
            version, resources = ray.get(call, timeout=0)
        except ray.exceptions.RuntimeEnvSetupError as error:
            raise RunError(f"node {node.address} could not install the job: {error}") from None
        except ray.exceptions.RayError:
            log.warning("node %s does not answer, and is left out", node.address)
            continue
        if version != fingerprint():
            fault = version if resources is None else "has another version of d2demu"
            raise RunError(
                f"node {node.address} {fault}. Install the same d2demu on every node, in the "
                "Python that runs Ray, or ship it with `ray job submit` (see docs/clusters.md)."
            )
        nodes.append(Node(node.id, node.address, node.cpus, Resources(*resources)))
    if not nodes:
        raise RunError("no node of the cluster answers")
    return nodes


def _wait_for_answers(calls: list[Any], wait_s: float) -> None:
    """Where even the first answer is slow, the others are given more time too."""
    began = time.monotonic()
    ray.wait(calls, timeout=max(wait_s, 60))
    took_s = time.monotonic() - began
    ray.wait(calls, num_returns=len(calls), timeout=max(wait_s - took_s, min(took_s, wait_s)))


def spread(nodes: Sequence[Node], count: int) -> list[Node]:
    """A node for each of `count` actors: every node gets one, and then in proportion to CPUs."""
    held = dict.fromkeys(nodes, 0)
    chosen = []
    for _ in range(count):
        chosen.append(min(nodes, key=lambda node: held[node] / node.cpus))
        held[chosen[-1]] += 1
    return chosen
