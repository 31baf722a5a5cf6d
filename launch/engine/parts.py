"""The three holders of state: a block of pairs, the air and the BS.

The local engine puts them in one loop, and the Ray engine each in an actor. Each can `save` its
state between two slots and `restore` it, and takes the events' changes through `enter`.
"""

import numpy as np

from ...agents import state as pair_state
from ...analysis.ledger import ACCOUNT, TOTALS, WINDOW, Ledger
from ...analysis.outcomes import IDLE
from ...bs import state as bs_state
from ...channel.arrays import WIDTH, Array, put, record, take, tiles_for
from ...channel.medium import MEDIUM, PLACES, Air
from ...channel.rules import AUTONOMOUS, CENTRALIZED, ROUND_ROBIN
from ...channel.signals import ASK, BROADCAST, BURST, NOBODY, PROBE
from .loop import Wires
from .specs import AirSpec, Common, PairsSpec, PartState, StationSpec, active, concerned, presence


def wires_for(common: Common) -> Wires:
    """With room for every pair of the cell."""
    pairs = common.rules["pairs"]
    readings, headers = np.zeros((2, pairs + WIDTH), np.int32)  # a tile may reach past the last
    return Wires(
        asks=np.zeros(pairs, ASK),
        reports=np.zeros(pairs, ASK),
        broadcast=record(BROADCAST, grant=NOBODY),
        polls=np.zeros(common.rules["polls"], np.int32),
        readings=readings,
        headers=headers,
        echo=np.zeros(pairs, BURST),
        bursts=np.zeros(pairs, BURST),
        probes=np.zeros(pairs, PROBE),
    )


class PairsPart:
    def __init__(self, spec: PairsSpec) -> None:
        self.spec, self.count = spec, len(spec.demand_bps)
        self.rules = spec.common.rules_record()
        self.block = record(pair_state.BLOCK, first=spec.first, count=self.count)
        self.tiles = tiles_for(self.count, pair_state.PAIRS)
        put(self.tiles, "unit_power_mw", spec.unit_power_mw)
        put(self.tiles, "uplink_mw", spec.uplink_mw)

    def enter(self, slot: int) -> None:
        spans, first = self.spec.common.spans, self.spec.first
        present = presence(spans, slot, first, self.count)
        put(self.tiles, "present", present)
        put(self.tiles, "arrival_bps", self.spec.demand_bps * present)
        if self.rules["mode"] <= AUTONOMOUS:
            put(self.tiles, "selfish", concerned(active(spans, "selfish", slot), first, self.count))

    def save(self) -> PartState:
        state = {name: take(self.tiles, name, self.count) for name in pair_state.CARRIED}
        return {**state, "silent_slots": np.full(self.count, self.block["silent_slots"])}

    def restore(self, state: PartState) -> None:
        for name in pair_state.CARRIED:
            put(self.tiles, name, state[name])
        self.block["silent_slots"] = state["silent_slots"][0]


class AirPart:
    def __init__(self, spec: AirSpec) -> None:
        common = spec.common
        self.spec, self.rules = spec, common.rules_record()
        pairs = common.rules["pairs"]
        places = tiles_for(pairs, PLACES)
        for name, values in spec.places.items():
            put(places, name, values)
        table, jamming_mw = (
            np.require(a, requirements=["W", "A", "C"]) for a in (spec.table, spec.jamming_mw)
        )
        medium = record(MEDIUM, **spec.medium)
        self.air = Air(medium, places, table, jamming_mw, np.zeros(pairs, np.int32))
        self.ledger = Ledger(
            record(TOTALS, warmup_slots=common.warmup_slots, window_slots=common.window_slots),
            np.zeros(pairs, ACCOUNT),
            np.zeros(-(-common.slots // common.window_slots), WINDOW),
        )
        self.ledger.accounts["last_slot"] = -1
        self.ledger.totals["causes"] = IDLE
        self.echo = np.zeros(0, BURST)

    def enter(self, slot: int) -> None:
        jammed = self.air.medium["jammed"]
        jammed[:] = 0
        jammers = [span for span in self.spec.common.spans if span.kind == "jammer"]
        for bit, span in enumerate(jammers):
            if span.start <= slot < span.stop:
                jammed[span.targets] |= 1 << bit

    def _books(self) -> dict[str, Array]:
        return {
            "totals": self.ledger.totals,
            "accounts": self.ledger.accounts,
            "windows": self.ledger.windows,
        }

    def save(self) -> PartState:
        books = {**self._books(), "echo": self.echo}
        return {
            f"{book}.{name}": np.array(rows[name])
            for book, rows in books.items()
            for name in rows.dtype.names or ()
        }

    def restore(self, state: PartState) -> None:
        self.echo = np.zeros(len(state["echo.pair"]), BURST)
        for book, rows in {**self._books(), "echo": self.echo}.items():
            for name in rows.dtype.names or ():
                rows[name] = state[f"{book}.{name}"]


class StationPart:
    def __init__(self, spec: StationSpec) -> None:
        self.spec, self.rules = spec, spec.common.rules_record()
        polling = self.rules["mode"] in (CENTRALIZED, ROUND_ROBIN)
        self.count = len(spec.demand_bps) if polling else 0
        desk = record(bs_state.STATION, refresh_slots=spec.refresh_slots, assumed_pair=NOBODY)
        roster = tiles_for(self.count, bs_state.ROSTER)
        put(roster, "unit_power_mw", spec.unit_power_mw[: self.count])
        self.station = bs_state.Station(desk, roster, np.zeros(self.rules["polls"], np.int32))

    def enter(self, slot: int) -> None:
        spans = self.spec.common.spans
        self.station.desk["up"] = not active(spans, "bs-outage", slot)
        present = presence(spans, slot, 0, self.count)
        put(self.station.roster, "present", present)
        put(self.station.roster, "arrival_bps", self.spec.demand_bps[: self.count] * present)

    def save(self) -> PartState:
        desk, roster, polls = self.station
        state = {name: np.array(desk[name]) for name in bs_state.CARRIED}
        return {**state, "queue": take(roster, "queue", self.count), "list": polls.copy()}

    def restore(self, state: PartState) -> None:
        for name in bs_state.CARRIED:
            self.station.desk[name] = state[name]
        put(self.station.roster, "queue", state["queue"])
        self.station.polls[:] = state["list"]
