"""`centralized` and `round-robin`: the BS polls some pairs, and grants the best report."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...agents import polling as pair_side
from ...agents import price
from ...analysis.causes import granting as causes
from ...analysis.statistics.tally import Bits
from ...bs.polling import state
from ...bs.polling import steps as bs_side
from ...channel import reports
from ...channel.events import BS_UP
from ...channel.signals import NOBODY
from ...jit.arrays import Array, put, record, take, tiles_for
from ...jit.binding import bind
from ..engine.cell import Subband
from ..engine.parts.base import open_accounts
from ..engine.parts.pairs import PairsPart
from ..engine.parts.station import StationPart
from ..engine.scheme import Facts, Memory, PartState, Scheme, Sides
from ..plugins.files import Plugins
from ..scenario.scenario import Scenario, has_packets
from . import granting
from .granting import account_by_name, thrift_ladders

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
        spec, self.count = part.spec, len(part.spec.demand_bps)
        roster, polls = tiles_for(self.count, state.ROSTER), np.zeros(part.rules["polls"], np.int32)
        open_accounts(roster, spec.unit_power_mw, spec.demand_bps)
        if part.first is not part:
            roster = part.first.memory.data.roster
        self.data = state.Memory(record(state.OWN, **own), roster, polls, part.station.changes)
        self._unit_mw = float(part.rules["noise_mw"] * part.rules["margin"])

    def take_links(self, links: Array) -> None:
        put(
            self.data.roster,
            "unit_power_mw",
            np.minimum(self._unit_mw / links["gain"].astype(float), 1e30),
        )

    def save(self) -> PartState:
        own, roster, polls, _ = self.data
        accounts = {name: take(roster, name, self.count) for name in price.CARRIED}
        return (
            {name: np.array(own[name]) for name in state.CARRIED}
            | accounts
            | {"list": polls.copy()}
        )

    def restore(self, saved: PartState) -> None:
        own, roster, polls, _ = self.data
        for name in state.CARRIED:
            own[name] = saved[name]
        for name in price.CARRIED:
            put(roster, name, saved[name])
        polls[:], own["next_change"] = saved["list"], 0


@dataclass(frozen=True, kw_only=True)
class Polling(Scheme):
    sides: ClassVar = Sides(pair_side, bs_side, reports, causes)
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
    def overlaps(self) -> bool:
        return False

    def pair_memory(self, part: PairsPart) -> Memory:
        return _PairMemory(part.count)

    def bs_memory(self, part: StationPart) -> Memory:
        own = {"rotates": self.rotates, "refresh_slots": self.refresh_slots}
        cursor = part.rules["subband"] * part.rules["pairs"] // self.subbands
        return _BsMemory(part, **own, cursor=cursor, assumed_pair=NOBODY)

    def polled_share(self, pairs: int) -> float:
        return min(self.feedback.polls / pairs, 1.0) if self.rotates else 1.0

    def chances_a_slot(self, pairs: int) -> float:
        return min(self.feedback.polls / pairs, 1.0)

    def begin(self, cell: Subband) -> None:
        """The first list of polls goes out before the first slot."""
        memory, start, polls = cell.bs.memory.data, cell.world.start, cell.wires.messages
        put(memory.roster, "queue", start.queue)
        put(memory.roster, "weight", start.weight)
        bind(bs_side.take_changes, cell.bs.rules, memory, 0)()
        up = memory.changes["value"][memory.changes["kind"] == BS_UP][0]
        count = bind(bs_side.poll, cell.bs.rules, memory, 0, polls)() * up
        bind(pair_side.take_polls, cell.pairs.block, cell.pairs.memory.data.kept, polls[:count])()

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

    def account(self, cell: Subband, facts: Facts) -> None:
        account_by_name(cell, facts)
