"""The three holders of state: a block of pairs, the air and the BS.

The local engine puts them in one loop, and the Ray engine each in an actor. Each can `save` its
state between two slots and `restore` it.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...agents import state as pair_state
from ...agents.packets.state import HEADS, MOST_ARRIVALS, PACKET, Traffic
from ...analysis.statistics.ledger import ACCOUNT, GAP_BINS, TOTALS, WINDOW, Ledger
from ...analysis.statistics.packets import DISTANCE_BINS, TOLL, PacketBooks
from ...bs.station import STATUS, Station
from ...channel.fading import CLOCK, WAVES, jakes_recording
from ...channel.medium import MEDIUM, PLACES, Air
from ...channel.movement import LINK, place
from ...channel.outcomes import IDLE
from ...channel.rules import BY_SPEED, JAKES
from ...channel.signals import ASK, BROADCAST, BURST, FATE, MESSAGE, NOBODY, PROBE, Wires
from ...jit.arrays import WIDTH, Array, Floats, Records, put, record, take, tiles_for
from ...jit.binding import bind
from ...jit.guards import Mistake
from ..errors import InputError
from ..plugins.loading import fault
from .scheme import Memory, PartState
from .specs import AirSpec, Common, PairsSpec, StationSpec


def wires_for(common: Common, rounds: int = 1) -> Wires:
    """For every pair of the cell, and the asks of so many rounds. Unused pages take no memory."""
    pairs, res = common.rules["pairs"], common.rules["res"]
    readings, headers = np.zeros((2, pairs + WIDTH), np.int32)  # a tile may reach past the last
    return Wires(
        asks=np.zeros(pairs * rounds, ASK),
        reports=np.zeros(pairs, ASK),
        bs_energy_mw=np.zeros(res, np.float32),
        broadcast=record(BROADCAST, grant=NOBODY),
        messages=np.zeros(pairs, MESSAGE),
        readings=readings,
        headers=headers,
        busy_res=np.zeros(res + 1, np.int32),
        energy_mw=np.zeros(max(1, pairs * common.scheme.energy_res(pairs)), np.float32),
        echo=np.zeros(pairs, BURST),
        bursts=np.zeros(pairs, BURST),
        probes=np.zeros(pairs, PROBE),
        fates=np.zeros(
            pairs * (common.buffer_packets and 2 * (common.buffer_packets + MOST_ARRIVALS)), FATE
        ),
        links=np.zeros(pairs, LINK),
    )


def open_accounts(tiles: Records, unit_power_mw: Floats, demand_bps: Floats) -> None:
    put(tiles, "unit_power_mw", unit_power_mw)
    put(tiles, "present", np.ones(len(demand_bps)))
    for name in ("demand_bps", "arrival_bps"):
        put(tiles, name, demand_bps)


def columns(prefix: str, rows: Records) -> PartState:
    return {f"{prefix}.{name}": np.array(rows[name]) for name in rows.dtype.names}


def refill(prefix: str, rows: Records, saved: PartState) -> None:
    for name in rows.dtype.names:
        rows[name] = saved[f"{prefix}.{name}"]


def blamed(error: Exception, parts: Iterable["PairsPart | StationPart"]) -> Exception:
    """The user's error, if a plug-in caused this one. The kernels themselves raise nothing."""
    for part in parts:
        plugins = part.spec.common.plugins
        suspects = [plugin for plugin in (plugins.mapping, plugins.metric) if plugin]
        if isinstance(error, Mistake):
            suspects = [plugin for plugin in suspects if plugin.name in error.args[2:]]
            if suspects:
                return fault(suspects[0], error)
        if found := part.memory.blame(error):
            return found
    if suspects and isinstance(error, ArithmeticError | AssertionError | LookupError | ValueError):
        return InputError(f"{' or '.join(plugin.name for plugin in suspects)}: {error!r}")
    return error


class PairsPart:
    def __init__(self, spec: PairsSpec, wires: Wires) -> None:
        self.spec, self.count = spec, len(spec.demand_bps)
        self.rules = spec.common.rules_record()
        self.block = record(pair_state.BLOCK, first=spec.first, count=self.count)
        self.tiles = tiles_for(self.count, pair_state.PAIRS)
        open_accounts(self.tiles, spec.unit_power_mw, spec.demand_bps)
        put(self.tiles, "uplink_mw", spec.uplink_mw)
        put(self.tiles, "uplink_urge", spec.uplink_urge)
        self.tiles["boost"] = 1
        waves = tiles_for(self.count * (self.rules["fading"] == JAKES), WAVES)
        clock = record(CLOCK, epoch=-1)
        recording = jakes_recording() if self.rules["fading"] == BY_SPEED else np.zeros(0, np.int32)
        sources, heads = spec.sources.copy(), tiles_for(len(spec.sources), HEADS)
        buffers = np.zeros((len(sources), spec.common.buffer_packets), PACKET)
        self.traffic = Traffic(sources, buffers, heads, wires.fates)
        self.pairs = pair_state.Pairs(
            self.block, self.tiles, clock, waves, recording, spec.common.changes(), self.traffic
        )
        self.memory = spec.common.scheme.pair_memory(self, wires)

    def save(self) -> PartState:
        state = {name: take(self.tiles, name, self.count) for name in pair_state.CARRIED}
        if len(self.traffic.sources):
            state |= columns("sources", self.traffic.sources) | columns(
                "buffers", self.traffic.buffers
            )
            state |= {
                name: take(self.traffic.heads, name, self.count) for name in HEADS.names or ()
            }
        return state | self.memory.save()

    def restore(self, state: PartState) -> None:
        for name in pair_state.CARRIED:
            put(self.tiles, name, state[name])
        if len(self.traffic.sources):
            refill("sources", self.traffic.sources, state)
            refill("buffers", self.traffic.buffers, state)
            for name in HEADS.names or ():
                put(self.traffic.heads, name, state[name])
        self.block["next_change"] = 0
        self.memory.restore(state)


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
        self.echo, packets = np.zeros(0, BURST), bool(common.buffer_packets)
        self.packets = PacketBooks(
            np.zeros(pairs * packets, TOLL),
            np.zeros(GAP_BINS * packets, np.int64),
            np.zeros((DISTANCE_BINS * packets, 2), np.int64),
        )

    def mover(self) -> Callable[[Array, Records], None]:
        """A function that puts everybody where a frame says, and fills the links."""
        example = np.zeros((0, 2, 4), np.float32), np.zeros(0, LINK)
        return bind(place, self.rules["keys"].copy(), self.air, further=example)

    def _books(self) -> dict[str, Array]:
        books = self.ledger._asdict() | {"echo": self.echo}
        return books | ({"tolls": self.packets.tolls} if len(self.packets.tolls) else {})

    def save(self) -> PartState:
        state = {
            k: v for book, rows in self._books().items() for k, v in columns(book, rows).items()
        }
        if len(self.packets.tolls):
            state |= {
                name: getattr(self.packets, name).copy() for name in ("latencies", "by_distance")
            }
        return state

    def restore(self, state: PartState) -> None:
        self.echo = np.zeros(len(state["echo.pair"]), BURST)
        for book, rows in self._books().items():
            refill(book, rows, state)
        if len(self.packets.tolls):
            self.packets.latencies[:], self.packets.by_distance[:] = (
                state["latencies"],
                state["by_distance"],
            )
        self.air.medium["next_change"] = 0


class StationPart:
    def __init__(self, spec: StationSpec, wires: Wires) -> None:
        self.spec, self.rules, scheme = spec, spec.common.rules_record(), spec.common.scheme
        self.station = Station(record(STATUS), spec.common.changes())
        self.memory: Memory = scheme.bs_memory(self, wires)

    def save(self) -> PartState:
        return self.memory.save()

    def restore(self, state: PartState) -> None:
        self.station.status["next_change"] = 0
        self.memory.restore(state)
