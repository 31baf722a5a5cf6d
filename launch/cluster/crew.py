"""One set of actors, from their start to their end. Every wait on them has a deadline."""

import contextlib
import secrets
import time
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import ray

from ...jit.source import cache_root
from ..engine.base import BEAT_S
from ..engine.cell import Cell
from ..engine.specs import Common
from ..errors import InputError, RunError
from .actors import BSActor, PairActor, Progress, SlotActor
from .direct import PeerError
from .nodes import Node, spread
from .rehearsal import rehearse
from .restarts import failure

_START_S = 180.0  # for each actor; the first ones on a node compile


class Fault(Exception):
    """An actor died or stalled. The message names it."""


class Crew:
    """The pair actors, then the BS if the mode has one, then the RE slot."""

    def __init__(self, nodes: Sequence[Node], pairs: int, count: int, bs: bool, stall_s: float):
        ends = [pairs * n // count for n in range(count + 1)]
        self.blocks = [slice(*bounds) for bounds in pairwise(ends)]
        self.kinds: list[type] = [PairActor] * count + [BSActor] * bs + [SlotActor]
        # The BS sits beside the RE slot, as each slot waits for the trip between them.
        self.homes = spread(nodes, count) + [nodes[-1]] * (bs + 1)
        self.actors: list[Any] = []
        self.pids: list[int] = []
        self._stall_s = stall_s
        self._beats: deque[Any] = deque()
        self._dozers: list[Any] = []

    def role(self, index: int) -> str:
        if index >= len(self.blocks):
            return "BS actor" if self.kinds[index] is BSActor else "RE-slot actor"
        return f"pair actor {index}"

    def _name(self, index: int) -> str:
        return f"{self.role(index)} on {self.homes[index].address}"

    def start(self, common: Common) -> None:
        nodes, scripts = set(self.homes), rehearse(common)
        here = ray.get_runtime_context().get_node_id()
        classes: dict[type, Any] = {kind: ray.remote(kind) for kind in set(self.kinds)}
        at_once = 2 * sum(node.cpus for node in nodes)  # more would only starve each other
        calls: list[Any] = []
        for index, (kind, home) in enumerate(zip(self.kinds, self.homes, strict=True)):
            if index >= at_once:
                self._get(calls[index - at_once], index - at_once, _START_S)
            cache_dir = str(cache_root()) if home.id == here else None
            self.actors.append(classes[kind].options(**home.only_here()).remote(cache_dir))
            calls.append(self.actors[-1].warm_up.remote(*scripts[kind]))
        self.pids = self._gather(calls, _START_S)

    def warm_up(self, common: Common) -> None:
        """For another scheme than the first. Compiling it may take longer than a stall."""
        scripts, cast = rehearse(common), zip(self.actors, self.kinds, strict=True)
        self._gather([actor.warm_up.remote(*scripts[kind]) for actor, kind in cast], _START_S)

    def link(self, link: str, limit: int) -> None:
        """`limit` bounds a message's size."""
        *peers, slot = self.actors
        if link == "ray":
            return self._call_slot(slot.use_ray_calls.remote(peers, self._stall_s))
        self._dozers = peers[: len(self.blocks)]
        key = secrets.token_bytes(32)
        hub, core = self._call_slot(slot.listen.remote(key, len(peers), limit, self._stall_s))
        cores = [core if kind is BSActor else None for kind in self.kinds]
        self._gather(
            [
                p.connect.remote(hub, key, n, limit, self._stall_s, cores[n])
                for n, p in enumerate(peers)
            ]
        )
        return self._call_slot(slot.wait_for_peers.remote())

    def load(self, cells: Sequence[Cell], realtime: bool) -> None:
        slot, states = cells[0].slot, [cell.save() for cell in cells]
        worlds = [cell.world for cell in cells]
        calls = [
            actor.load.remote(
                [world.pairs.cut(block) for world in worlds],
                slot,
                [{name: rows[block] for name, rows in state["pairs"].items()} for state in states],
            )
            for actor, block in zip(self.actors, self.blocks, strict=False)
        ]
        if BSActor in self.kinds:
            specs = [world.station for world in worlds]
            calls.append(self.actors[-2].load.remote(specs, slot, [s["bs"] for s in states]))
        counts = [block.stop - block.start for block in self.blocks]
        airs = [world.air for world in worlds], slot, [state["air"] for state in states]
        calls.append(self.actors[-1].load.remote(*airs, counts, realtime))
        self._gather(calls, 3 * self._stall_s)

    def beat(self) -> Progress:
        """One more beat is kept in line, so that the actors never wait for the driver."""
        if not self._beats:
            for actor in self._dozers:
                actor.doze.remote()
        while len(self._beats) < 2:
            self._beats.append(self.actors[-1].run.remote(BEAT_S, False))
        return self._call_slot(self._beats.popleft())

    def feed(self, first: int, frames: Sequence[Any]) -> None:
        """A fault shows at the next beat."""
        self.actors[-1].feed.remote(first, frames)

    def halt(self) -> list[Progress]:
        self._beats.append(self.actors[-1].run.remote(0, True))
        return [self._call_slot(self._beats.popleft()) for _ in range(len(self._beats))]

    def collect(self, cells: Sequence[Cell], slot: int) -> None:
        """Copies the actors' state into the cells: all of it, or after a fault none."""
        saved = self._gather([actor.save.remote() for actor in self.actors])
        for r, cell in enumerate(cells):
            blocks = [states[r] for states in saved[: len(self.blocks)]]
            pairs = {name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]}
            bs = saved[-2][r] if BSActor in self.kinds else cell.bs.save()
            cell.restore(slot, {"pairs": pairs, "air": saved[-1][r], "bs": bs})

    def memory_bytes(self) -> int:
        return sum(self._gather([actor.memory_bytes.remote() for actor in self.actors]))

    def barrier_rate(self, seconds: float) -> float:
        return self._call_slot(self.actors[-1].barrier_rate.remote(len(self.blocks), seconds))

    def close(self) -> None:
        for actor in self.actors:
            with contextlib.suppress(ray.exceptions.RayError):
                ray.kill(actor)
        self.actors, self._dozers = [], []

    def _call_slot(self, call: Any) -> Any:
        """The RE slot may itself be waiting for a peer, and is given the time to name it."""
        return self._get(call, len(self.kinds) - 1, 1.5 * self._stall_s + 2)

    def _gather(self, calls: Sequence[Any], wait_s: float | None = None) -> list[Any]:
        return [self._get(call, n, wait_s or self._stall_s) for n, call in enumerate(calls)]

    def _get(self, call: Any, index: int, wait_s: float) -> Any:
        try:
            return _patiently(call, wait_s)
        except ray.exceptions.GetTimeoutError:
            raise Fault(f"{self._name(index)} did not answer within {wait_s:g} s") from None
        except ray.exceptions.RayTaskError as error:
            cause = error.cause
            while isinstance(cause, ray.exceptions.RayTaskError):
                cause = cause.cause
            if isinstance(cause, InputError):
                raise cause from None
            if isinstance(error.cause, PeerError):
                self._check_for_error(error.cause.peer)
                raise Fault(f"{self._name(error.cause.peer)} {error.cause.what}") from None
            if isinstance(error.cause, OSError | EOFError):
                raise Fault(f"{self._name(index)} could not connect: {error.cause}") from None
            raise failure(self._name(index), error) from None
        except ray.exceptions.RayError:
            raise Fault(f"{self._name(index)} died") from None

    def _check_for_error(self, peer: int) -> None:
        """A restart would only repeat an error in the code."""
        with contextlib.suppress(ray.exceptions.RayError):
            fault = ray.get(self.actors[peer].fault.remote(), timeout=0.5)
            if isinstance(fault, InputError):
                raise fault
            if fault:
                raise RunError(f"{self._name(peer)} failed: {fault}")


def _patiently(call: Any, wait_s: float) -> Any:
    """Time in which this process was itself suspended does not count toward the deadline."""
    while True:
        began = time.monotonic()
        try:
            return ray.get(call, timeout=min(wait_s, 1.0))
        except ray.exceptions.GetTimeoutError:
            wait_s -= min(time.monotonic() - began, 1.5)
            if wait_s <= 0:
                raise
