"""The three holders of state: a block of pairs, the air and the BS.

The local engine puts them in one loop, and the Ray engine each in an actor. Each can `save` its
state between two slots and `restore` it.
"""

import numpy as np

from ...agents import price
from ...agents import state as pair_state
from ...analysis.ledger import ACCOUNT, TOTALS, WINDOW, Ledger
from ...analysis.outcomes import IDLE
from ...bs import state as bs_state
from ...channel.arrays import WIDTH, Array, Floats, Records, put, record, take, tiles_for
from ...channel.fading import CLOCK, WAVES
from ...channel.medium import MEDIUM, PLACES, Air
from ...channel.rules import CENTRALIZED, JAKES, ROUND_ROBIN
from ...channel.signals import ASK, BROADCAST, BURST, NOBODY, PROBE
from .loop import Wires
from .specs import AirSpec, Common, PairsSpec, PartState, StationSpec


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


def _open_accounts(tiles: Records, unit_power_mw: Floats, demand_bps: Floats) -> None:
    put(tiles, "unit_power_mw", unit_power_mw)
    put(tiles, "present", np.ones(len(demand_bps)))
    for name in ("demand_bps", "arrival_bps"):
        put(tiles, name, demand_bps)


class PairsPart:
    def __init__(self, spec: PairsSpec) -> None:
        self.spec, self.count = spec, len(spec.demand_bps)
        self.rules = spec.common.rules_record()
        self.block = record(pair_state.BLOCK, first=spec.first, count=self.count)
        self.tiles = tiles_for(self.count, pair_state.PAIRS)
        _open_accounts(self.tiles, spec.unit_power_mw, spec.demand_bps)
        put(self.tiles, "uplink_mw", spec.uplink_mw)
        put(self.tiles, "uplink_urge", spec.uplink_urge)
        self.tiles["boost"] = 1
        waves = tiles_for(self.count * (self.rules["fading"] == JAKES), WAVES)
        clock = record(CLOCK, epoch=-1)
        self.pairs = pair_state.Pairs(self.block, self.tiles, clock, waves, spec.common.changes())

    def save(self) -> PartState:
        state = {name: take(self.tiles, name, self.count) for name in pair_state.CARRIED}
        return {**state, "silent_slots": np.full(self.count, self.block["silent_slots"])}

    def restore(self, state: PartState) -> None:
        for name in pair_state.CARRIED:
            put(self.tiles, name, state[name])
        self.block["silent_slots"] = state["silent_slots"][0]
        self.block["next_change"] = 0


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
        self.air = Air(
            medium, places, table, jamming_mw, np.zeros(pairs, np.int32), common.changes()
        )
        self.ledger = Ledger(
            record(TOTALS, warmup_slots=common.warmup_slots, window_slots=common.window_slots),
            np.zeros(pairs, ACCOUNT),
            np.zeros(-(-common.slots // common.window_slots), WINDOW),
        )
        self.ledger.accounts["last_slot"] = -1
        self.ledger.totals["causes"] = IDLE
        self.echo = np.zeros(0, BURST)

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
        self.air.medium["next_change"] = 0


class StationPart:
    def __init__(self, spec: StationSpec) -> None:
        self.spec, self.rules = spec, spec.common.rules_record()
        polling = self.rules["mode"] in (CENTRALIZED, ROUND_ROBIN)
        self.count = len(spec.demand_bps) if polling else 0
        desk = record(bs_state.STATION, refresh_slots=spec.refresh_slots, assumed_pair=NOBODY)
        roster = tiles_for(self.count, bs_state.ROSTER)
        _open_accounts(roster, spec.unit_power_mw[: self.count], spec.demand_bps[: self.count])
        polls = np.zeros(self.rules["polls"], np.int32)
        self.station = bs_state.Station(desk, roster, polls, spec.common.changes())

    def save(self) -> PartState:
        desk, roster, polls, _ = self.station
        state = {name: np.array(desk[name]) for name in bs_state.CARRIED}
        accounts = {name: take(roster, name, self.count) for name in price.CARRIED}
        return {**state, **accounts, "list": polls.copy()}

    def restore(self, state: PartState) -> None:
        desk, roster, polls, _ = self.station
        for name in bs_state.CARRIED:
            desk[name] = state[name]
        for name in price.CARRIED:
            put(roster, name, state[name])
        polls[:], desk["next_change"] = state["list"], 0
