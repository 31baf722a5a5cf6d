"""The Ray engine. The cells in the driver are the last checkpoint, which all roll back to."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..engine.base import Beat, shard_count
from ..engine.cell import Cell
from ..engine.clock import Timing
from ..options import Options
from . import session
from .cast import cast
from .crew import Crew
from .head import require_head
from .nodes import find_nodes
from .restarts import Restarts
from .sizing import check_fit, pair_actors
from .waiting import Fault

log = logging.getLogger("d2demu")
Outcome = TypeVar("Outcome")


def _message_limit(cells: Sequence[Cell]) -> int:
    rules, lanes = cells[0].world.common.rules, [side.wires for side in cells[0].air.sides]
    more = (1 << 15) + rules["cells"] * (4 * rules["res"] + 256)
    return (1 << 20) + len(cells) * sum(more + sum(b.nbytes for b in wires) for wires in lanes)


def _same_crew(last: Sequence[Cell], cells: Sequence[Cell]) -> bool:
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
        self.crew: Crew | None = None
        self._options, self._restarts = options, Restarts(options.max_restarts)
        self._cells: Sequence[Cell] = ()

    def load(self, cells: Sequence[Cell]) -> None:
        def reload(crew: Crew) -> None:
            before, now = last[0].world.common.scheme, cells[0].world.common.scheme
            if (before.name, before.sides) != (now.name, now.sides):
                crew.warm_up(cells[0].world)
            crew.load(cells)

        last, self._cells = self._cells, cells
        if last and not _same_crew(last, cells):
            self.close()
        if self.crew:
            self._despite_faults(reload)
        else:
            self._despite_faults(lambda crew: None)

    def advance(self, beat: Beat) -> None:
        def run(crew: Crew) -> None:
            while True:
                slot, timing, recent = crew.beat()
                self.timing += timing
                if not beat(slot, recent) or slot == last:
                    break
            for each in crew.halt():
                self.timing += each.timing
            crew.collect()
            if self._cells[0].frames and len(crew.teams) > 1 and self._cells[0].slot < last:
                crew.load(self._cells)  # pairs have moved, so the area is cut afresh

        last = self._cells[0].world.common.slots
        if self._cells[0].slot < last:
            self._despite_faults(run)

    def _despite_faults(self, action: Callable[[Crew], Outcome]) -> Outcome:
        while True:
            try:
                return action(self.crew or self._start())
            except Fault as fault:
                lost, self.crew = self.crew, None
                require_head(self._options.stall_seconds)
                if lost:
                    lost.close()
                self._restarts.spend(str(fault), f", from slot {self._cells[0].slot}")

    def _start(self) -> Crew:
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
        crew = self.crew = Crew(teams, options)
        crew.start(self._cells[0].world)
        crew.link(_message_limit(self._cells))
        crew.load(self._cells)
        for member in crew.members:
            log.info("%s is process %d on %s", member.role, member.pid, member.home.address)
        return crew

    def describe(self) -> dict[str, Any]:
        crew = self.crew
        assert crew
        held = Counter((member.home, member.kind.__name__) for member in crew.members)
        homes = dict.fromkeys(member.home for member in crew.members)
        return {
            "engine": "ray",
            "link": self._options.link,
            "pair_actors": sum(bool(member.block) for member in crew.members),
            "shards": len(crew.teams),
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
            lambda crew: {
                "memory_mib": crew.memory_bytes() / 2**20,
                "barrier_per_s": crew.barrier_rate(seconds),
            }
        )

    def close(self) -> None:
        if self.crew:
            self.crew.close()
        self.crew = None
