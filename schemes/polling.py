"""`centralized` and `round-robin`: the BS polls some pairs, and grants the best report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..agents import polling as pair_side
from ..agents import price
from ..analysis.causes import granting as causes
from ..analysis.statistics.metrics import Bits
from ..bs.polling import state
from ..bs.polling import steps as bs_side
from ..channel import reports
from ..channel.signals import NOBODY
from ..engine.parts.base import open_accounts
from ..engine.parts.pairs import PairsPart
from ..engine.parts.station import StationPart
from ..engine.scheme import Facts, Memory, PartState, Scheme, Sides
from ..engine.slot_view import SlotView
from ..engine.world import World
from ..jit.arrays import Array, put, take, tiles_for
from ..jit.binding import bind
from ..scenario.scenario import Scenario, has_packets
from . import granting
from .granting import account_by_name, thrift_ladders
from .plugins.files import Plugins

_REPORT_BITS = 22  # PUCCH format 2b


class _PairMemory(Memory):
    def __init__(self, count: int) -> None:
        self.count, self.data = count, pair_side.Memory(tiles_for(count, pair_side.KEPT))

    def save(self) -> PartState:
        return {"polled": take(self.data.kept, "polled", self.count)}

    def restore(self, saved: PartState) -> None:
        put(self.data.kept, "polled", saved["polled"])


class _BsMemory(Memory):
    def __init__(self, part: StationPart, **own: Any) -> None:
        spec, rules, self.count = part.spec, part.rules, len(part.spec.demand_bps)
        owns = np.zeros(rules["cells"], state.OWN)
        polls = np.zeros((len(owns), rules["polls"]), np.int32)
        if part.first is part:
            roster, some = (tiles_for(self.count, state.ROSTER) for _ in range(2))
            open_accounts(roster, spec.unit_power_mw, spec.demand_bps)
            members, starts = np.zeros(self.count, np.int32), np.zeros(len(owns) + 1, np.int64)
            self.data = state.Memory(
                owns, roster, polls, members, starts, some, part.station.changes
            )
            self._enrol(spec.cells)
        else:
            self.data = part.first.memory.data._replace(owns=owns, polls=polls)
        for name, value in own.items():
            owns[name] = value
        owns["cursor"] = rules["subband"] * np.diff(self.data.starts) // rules["subbands"]
        self._unit_mw = float(rules["noise_mw"] * rules["margin"])

    def _enrol(self, cells: Array) -> None:
        members, starts = self.data.members, self.data.starts
        members[:] = np.argsort(cells, kind="stable")
        starts[:] = np.searchsorted(cells[members], np.arange(len(starts)))

    def take_links(self, links: Array) -> None:
        unit_mw = np.minimum(self._unit_mw / links["gain"].astype(float), 1e30)
        put(self.data.roster, "unit_power_mw", unit_mw)
        self._enrol(links["cell"])

    def save(self) -> PartState:
        owns, roster, polls = self.data[:3]
        accounts = {name: take(roster, name, self.count) for name in price.CARRIED}
        return (
            {name: owns[name].copy() for name in state.CARRIED} | accounts | {"list": polls.copy()}
        )

    def restore(self, saved: PartState) -> None:
        owns, roster, polls = self.data[:3]
        for name in state.CARRIED:
            owns[name] = saved[name]
        for name in price.CARRIED:
            put(roster, name, saved[name])
        polls[:], owns["next_change"] = saved["list"], 0


@dataclass(frozen=True, kw_only=True)
class Polling(Scheme):
    rotates: bool
    refresh_slots: int

    @classmethod
    def of(cls, scenario: Scenario, plugins: Plugins, rotates: bool) -> Scheme:
        return cls(
            **cls.basics(scenario),
            rotates=rotates,
            refresh_slots=scenario.scheduler.poll_refresh_slots,
        )

    @property
    def sides(self) -> Sides:
        return Sides(pair_side, bs_side, reports, causes)

    @property
    def overlaps(self) -> bool:
        return self.cells > 1

    @property
    def why_whole(self) -> str:
        return "a pair's account goes with it from one BS to the next"

    def pair_memory(self, part: PairsPart) -> Memory:
        return _PairMemory(part.count)

    def bs_memory(self, part: StationPart) -> Memory:
        own = {"rotates": self.rotates, "refresh_slots": self.refresh_slots}
        return _BsMemory(part, **own, assumed_pair=NOBODY)

    def polled_share(self, pairs: int) -> float:
        return min(self.feedback.polls / pairs, 1.0) if self.rotates else 1.0

    def chances_a_slot(self, pairs: int) -> float:
        return min(self.feedback.polls * self.cells / pairs, 1.0)

    def begin(self, world: World, pairs: PairsPart, bs: StationPart) -> None:
        """The first lists of polls go out before the first slot."""
        memory, polls, count = bs.memory.data, bs.wires.messages, 0
        put(memory.roster, "queue", world.start.queue)
        put(memory.roster, "weight", world.start.weight)
        bind(bs_side.take_changes, bs.rules, memory, 0)()
        poll = bind(bs_side.poll, bs.rules, memory, further=(0, 0, polls))
        for cell, up in enumerate(world.common.timeline.cells_up(self.cells).tolist()):
            count += poll(cell, 0, polls[count:]) * up
        bind(pair_side.take_polls, pairs.block, pairs.memory.data.kept, polls[:count])()

    def bits(self, pairs: int) -> Bits:
        """The BS names the winner, and each pair that it polls unless all know the rotation."""
        return Bits(_REPORT_BITS, pairs.bit_length(), pairs.bit_length() * (not self.rotates))

    def acting(self, scenario: Scenario) -> set[str]:
        own = {"scheduler.signal_cost", "feedback.report_levels", "feedback.power_levels_mw"}
        if has_packets(scenario):
            own = {"scheduler.signal_cost"}
        elif not self.rotates and self.polls < scenario.pairs:
            own.add("scheduler.poll_refresh_slots")
        if any(event.kind == "jammer" for event in scenario.events):
            own |= granting.RES
        return own | granting.ANY | granting.SIGNALS | granting.TO_BS

    def ladders(self, scenario: Scenario) -> dict[str, Any]:
        return thrift_ladders(self, scenario)

    def account(self, view: SlotView, facts: Facts) -> None:
        account_by_name(view, facts)

    def why_silent(self, view: SlotView, places: Array, one_by_one: bool) -> list[str]:
        return ["it was not polled, or had nothing worth a report"] * len(places)
