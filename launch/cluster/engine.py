"""The Ray engine. After a fault it rolls back to the realizations that the driver holds."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ...engine.clock import Timing
from ...engine.interface import Beat, shard_count
from ...engine.memory import extra_pair_bytes
from ...engine.realization import Realization
from ...jit.machine_code import processor
from ..options import Options
from . import session
from .actors import BSActor, PairActor, RESlotActor
from .head import require_head
from .nodes import find_nodes
from .placement import place_actors
from .pool import ActorPool
from .restarts import Restarts
from .sizing import check_fit, pair_actors
from .waiting import Fault

log = logging.getLogger("d2demu")
Outcome = TypeVar("Outcome")


def _max_message_bytes(realizations: Sequence[Realization]) -> int:
    """Returns a size that no message can exceed, as each is made of parts of the buffers."""
    config, subbands = realizations[0].world.config, realizations[0].re_slot.subbands
    of_stations = (1 << 15) + config["cells"] * (4 * config["res"] + 256)
    of_one = sum(of_stations + sum(each.nbytes for each in band.buffers) for band in subbands)
    return (1 << 20) + len(realizations) * of_one


def _can_share_a_pool(last: Sequence[Realization], coming: Sequence[Realization]) -> bool:
    """Returns whether the actors of the last realizations, and their link, suit the coming ones."""
    before, now = (
        (w.scenario.pairs, w.needs_shards, w.scheme.has_station, bool(w.scheme.why_whole))
        for w in (last[0].world, coming[0].world)
    )
    return before == now and _max_message_bytes(coming) <= _max_message_bytes(last)


class RayEngine:
    """It runs realizations on actors, in a running Ray. `interface.Engine` explains its methods."""

    def __init__(self, options: Options) -> None:
        self.timing = Timing()
        self.pool: ActorPool | None = None
        self._options, self._restarts = options, Restarts(options.max_restarts)
        self._realizations: Sequence[Realization] = ()

    def load(self, realizations: Sequence[Realization]) -> None:
        def reload(pool: ActorPool) -> None:
            before, now = last[0].world.scheme, realizations[0].world.scheme
            if (before.name, before.kernels) != (now.name, now.kernels):
                pool.warm_up(realizations[0].world)
            pool.load(realizations)

        last, self._realizations = self._realizations, realizations
        if last and not _can_share_a_pool(last, realizations):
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
                if not beat(slot, recent) or slot == end:
                    break
            for each in pool.halt():
                self.timing += each.timing
            pool.collect()
            if first.frames and len(pool.shards) > 1 and first.slot < end:
                pool.load(self._realizations)  # pairs have moved, so the area is cut afresh

        first = self._realizations[0]
        end = first.world.scenario.slots
        if first.slot < end:
            self._despite_faults(run)

    def _despite_faults(self, action: Callable[[ActorPool], Outcome]) -> Outcome:
        """Returns an action's result. After a fault it starts a new pool, and tries again."""
        while True:
            try:
                return action(self.pool or self._start())
            except Fault as fault:
                lost, self.pool = self.pool, None
                require_head(self._options.stall_seconds)
                if lost:
                    lost.close()
                self._restarts.count_one(str(fault), f", from slot {self._realizations[0].slot}")

    def _start(self) -> ActorPool:
        options, world = self._options, self._realizations[0].world
        nodes = find_nodes(options.stall_seconds, after_fault=bool(self._restarts.count))
        cpus, pairs = sum(node.cpus for node in nodes), world.scenario.pairs
        actors = 1 if world.scheme.centralized else pair_actors(options.actors, pairs, cpus)
        shards = shard_count(options.shards, world, cpus)
        if session.is_attached() and not self._restarts.count:  # our own was sized beforehand
            resources, alike = [n.resources for n in nodes], {n.processor for n in nodes}
            light = not world.setup.needs_compiler and alike == {processor()}
            all_pairs = pairs * len(self._realizations)
            check_fit(actors, all_pairs, resources, extra_pair_bytes(world.setup), shards, light)
        placed = place_actors(nodes, pairs, actors, shards, world.scheme.has_station)
        pool = self.pool = ActorPool(placed, options)
        pool.start(world)
        pool.link(_max_message_bytes(self._realizations))
        pool.load(self._realizations)
        for member in pool.members:
            log.info("%s is process %d on %s", member.name, member.pid, member.node.address)
        return pool

    def describe(self) -> dict[str, Any]:
        pool = self.pool
        assert pool
        hosted = Counter((member.node, member.kind) for member in pool.members)
        nodes = dict.fromkeys(member.node for member in pool.members)
        return {
            "engine": "ray",
            "link": self._options.link,
            "pair_actors": sum(len(shard.pairs) for shard in pool.shards),
            "shards": len(pool.shards),
            "nodes": len(nodes),
            "restarts": self._restarts.count,
            "placement": [
                {
                    "node": node.id[:8],
                    "address": node.address,
                    "pair_actors": hosted[node, PairActor],
                    "slot_actors": hosted[node, RESlotActor],
                    "bs_actors": hosted[node, BSActor],
                }
                for node in nodes
            ],
        }

    def measure(self, seconds: float) -> dict[str, float]:
        """Returns the actors' memory, and the rate of empty round trips to the pair actors."""
        return self._despite_faults(
            lambda pool: {
                "memory_mib": pool.memory_bytes() / 2**20,
                "barrier_per_s": pool.barrier_rate(seconds),
            }
        )

    def close(self) -> None:
        """Ends the actors."""
        if self.pool:
            self.pool.close()
        self.pool = None
