"""The Ray engine. The cells in the driver are the last checkpoint, which all roll back to."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..engine.base import Beat
from ..engine.cell import Cell
from ..engine.clock import Timing
from ..options import Options
from . import session
from .crew import Crew, Fault
from .feeder import Feeder
from .head import require_head
from .nodes import find_nodes
from .restarts import Restarts
from .sizing import check_fit, pair_actors

log = logging.getLogger("d2demu")
Outcome = TypeVar("Outcome")


def _message_limit(cells: Sequence[Cell]) -> int:
    lanes = [subband.wires for subband in cells[0].subbands]
    sent = sum(buffer.nbytes for wires in lanes for buffer in wires) + len(lanes) * (1 << 15)
    return (1 << 20) + len(cells) * sent


def _same_crew(last: Sequence[Cell], cells: Sequence[Cell]) -> bool:
    """Whether the last cells' actors can take these, and their link the size of the messages."""
    before, now = ((c.pairs.count, c.world.common.scheme.has_station) for c in (last[0], cells[0]))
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
            common = cells[0].world.common
            if common.scheme.name != last[0].world.common.scheme.name:
                crew.warm_up(common)
            crew.load(cells, self._options.realtime)

        last, self._cells = self._cells, cells
        if last and not _same_crew(last, cells):
            self.close()
        if self.crew:
            self._despite_faults(reload)
        else:
            self._despite_faults(lambda crew: None)

    def advance(self, beat: Beat) -> None:
        def run(crew: Crew) -> None:
            feeder = Feeder(self._cells[0], crew.feed)
            while True:
                progress = crew.beat()
                feeder.keep_ahead(progress.slot)
                self.timing += progress.timing
                if not beat(progress.slot, progress.snapshot) or progress.slot == last:
                    break
            for progress in crew.halt():
                self.timing += progress.timing
            crew.collect(self._cells, progress.slot)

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
        count = pair_actors(options.actors, scenario.pairs, sum(node.cpus for node in nodes))
        pairs = scenario.pairs * len(self._cells)
        if session.borrowed() and not self._restarts.count:  # a private one was sized beforehand
            check_fit(
                count,
                pairs,
                [node.resources for node in nodes],
                common.scheme.pair_bytes(scenario.pairs),
            )
        crew = self.crew = Crew(
            nodes, scenario.pairs, count, common.scheme.has_station, options.stall_seconds
        )
        crew.start(common)
        crew.link(options.link, _message_limit(self._cells))
        crew.load(self._cells, options.realtime)
        for index, (home, pid) in enumerate(zip(crew.homes, crew.pids, strict=True)):
            log.info("%s is process %d on %s", crew.role(index), pid, home.address)
        return crew

    def describe(self) -> dict[str, Any]:
        crew = self.crew
        assert crew
        held = Counter(zip(crew.homes, (kind.__name__ for kind in crew.kinds), strict=True))
        homes = dict.fromkeys(crew.homes)
        return {
            "engine": "ray",
            "link": self._options.link,
            "pair_actors": len(crew.blocks),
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
