"""The Ray engine. The cells in the driver are the last checkpoint, which all roll back to."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ...engine.clock import Timing
from ...engine.interface import Beat, shard_count
from ...engine.realization import Realization
from ..options import Options
from . import session
from .head import require_head
from .nodes import find_nodes
from .placement import cast
from .pool import ActorPool
from .restarts import Restarts
from .sizing import check_fit, pair_actors
from .waiting import Fault

log = logging.getLogger("d2demu")
Outcome = TypeVar("Outcome")


def _message_limit(cells: Sequence[Realization]) -> int:
    rules, lanes = cells[0].world.common.rules, [side.wires for side in cells[0].air.sides]
    more = (1 << 15) + rules["cells"] * (4 * rules["res"] + 256)
    return (1 << 20) + len(cells) * sum(more + sum(b.nbytes for b in wires) for wires in lanes)


def _same_pool(last: Sequence[Realization], cells: Sequence[Realization]) -> bool:
    """Whether the last cells' actors can take these, and their link the size of the messages."""
    before, now = (
        (w.scenario.pairs, w.wide, w.common.scheme.has_station, bool(w.common.scheme.why_whole))
        for w in (last[0].world, cells[0].world)
    )
    return before == now and _message_limit(cells) <= _message_limit(last)


class RayEngine:
    """Needs a running Ray."""

    def __init__(self, options: Options) -> None:
        self.timing = Timing()
        self.pool: ActorPool | None = None
        self._options, self._restarts = options, Restarts(options.max_restarts)
        self._cells: Sequence[Realization] = ()

    def load(self, cells: Sequence[Realization]) -> None:
        def reload(pool: ActorPool) -> None:
            before, now = last[0].world.common.scheme, cells[0].world.common.scheme
            if (before.name, before.sides) != (now.name, now.sides):
                pool.warm_up(cells[0].world)
            pool.load(cells)

        last, self._cells = self._cells, cells
        if last and not _same_pool(last, cells):
            self.close()
        if self.pool:
            self._despite_faults(reload)
        else:
            self._despite_faults(lambda pool: None)

    def advance(self, beat: Beat) -> None:
        def run(pool: ActorPool) -> None:
            while True:
                slot, timing, recent = pool.beat()
                self.timing += timing
                if not beat(slot, recent) or slot == last:
                    break
            for each in pool.halt():
                self.timing += each.timing
            pool.collect()
            if self._cells[0].frames and len(pool.teams) > 1 and self._cells[0].slot < last:
                pool.load(self._cells)  # pairs have moved, so the area is cut afresh

        last = self._cells[0].world.common.slots
        if self._cells[0].slot < last:
            self._despite_faults(run)

    def _despite_faults(self, action: Callable[[ActorPool], Outcome]) -> Outcome:
        while True:
            try:
                return action(self.pool or self._start())
            except Fault as fault:
                lost, self.pool = self.pool, None
                require_head(self._options.stall_seconds)
                if lost:
                    lost.close()
                self._restarts.spend(str(fault), f", from slot {self._cells[0].slot}")

    def _start(self) -> ActorPool:
        options, scenario = self._options, self._cells[0].world.scenario
        common = self._cells[0].world.common
        nodes = find_nodes(options.stall_seconds, after_fault=bool(self._restarts.count))
        cpus, scheme = sum(node.cpus for node in nodes), common.scheme
        count = pair_actors(options.actors, scenario.pairs, cpus)
        shards = shard_count(options.shards, self._cells[0].world, cpus)
        if session.borrowed() and not self._restarts.count:  # a private one was sized beforehand
            resources, pairs = [node.resources for node in nodes], scenario.pairs * len(self._cells)
            more_bytes, light = scheme.pair_bytes(scenario.pairs), scheme.runs_light(common.plugins)
            check_fit(count, pairs, resources, more_bytes, shards, light)
        teams = cast(nodes, scenario.pairs, count, shards, scheme.has_station)
        pool = self.pool = ActorPool(teams, options)
        pool.start(self._cells[0].world)
        pool.link(_message_limit(self._cells))
        pool.load(self._cells)
        for member in pool.members:
            log.info("%s is process %d on %s", member.role, member.pid, member.home.address)
        return pool

    def describe(self) -> dict[str, Any]:
        pool = self.pool
        assert pool
        held = Counter((member.home, member.kind.__name__) for member in pool.members)
        homes = dict.fromkeys(member.home for member in pool.members)
        return {
            "engine": "ray",
            "link": self._options.link,
            "pair_actors": sum(bool(member.block) for member in pool.members),
            "shards": len(pool.teams),
            "nodes": len(homes),
            "restarts": self._restarts.count,
            "placement": [
                {
                    "node": node.id[:8],
                    "address": node.address,
                    "pair_actors": held[node, "PairActor"],
                    "slot_actors": held[node, "SlotActor"],
                    "bs_actors": held[node, "BSActor"],
                }
                for node in homes
            ],
        }

    def measure(self, seconds: float) -> dict[str, float]:
        """The actors' memory, and the rate of empty round trips to the pair actors."""
        return self._despite_faults(
            lambda pool: {
                "memory_mib": pool.memory_bytes() / 2**20,
                "barrier_per_s": pool.barrier_rate(seconds),
            }
        )

    def close(self) -> None:
        if self.pool:
            self.pool.close()
        self.pool = None
