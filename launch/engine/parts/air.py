"""The air, and the books that are kept beside it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ....analysis.statistics.ledger import ACCOUNT, GAP_BINS, RING, TOTALS, WINDOW, Ledger
from ....analysis.statistics.packets import DISTANCE_BINS, TOLL, PacketBooks, book_fates
from ....channel.medium import MEDIUM, PLACES, Air
from ....channel.movement import LINK, place
from ....channel.outcomes import IDLE
from ....channel.rules import SLOT_S
from ....jit.arrays import Array, Floats, Records, put, record, tiles_for
from ....jit.binding import Steps, bind
from ....jit.foreign import entry_address
from ..scheme import PartState
from ..specs import AirSpec
from ..steps import AirRow, ObservedRow, air_steps
from .base import Part, columns, refill


class AirPart(Part):
    spec: AirSpec
    air: Air
    ledger: Ledger
    packets: PacketBooks

    def _make(self) -> None:
        if self is self.first:
            self._make_shared()
        self.air = self.first.air._replace(
            medium=record(MEDIUM, **self.spec.medium),
            next_user=np.zeros(self.rules["pairs"], np.int32),
        )
        self.ledger = self.first.ledger._replace(causes=np.full(RING, IDLE))
        self.packets = self.first.packets
        if self.rules["packets"]:
            examples = self.air.places, self.packets, self.wires.fates, 0
            self.rules["book_fates"] = entry_address(book_fates, *examples)

    def _make_shared(self) -> None:
        spec, common, pairs = self.spec, self.spec.common, self.rules["pairs"]
        places = tiles_for(pairs, PLACES)
        for name, values in spec.places.items():
            put(places, name, values)
        table, jamming_mw = (
            np.require(a, None, ("W", "A", "C")) for a in (spec.table, spec.jamming_mw)
        )
        self.air = Air(None, places, table, jamming_mw, np.zeros(0), common.changes())
        self.ledger = Ledger(
            record(TOTALS, warmup_slots=common.warmup_slots, window_slots=common.window_slots),
            np.zeros(pairs, ACCOUNT),
            np.zeros(-(-common.slots // common.window_slots), WINDOW),
            np.zeros(0),
        )
        self.ledger.accounts["last_slot"], packets = -1, bool(common.buffer_packets)
        self.packets = PacketBooks(
            np.zeros(pairs * packets, TOLL),
            np.zeros(GAP_BINS * packets, np.int64),
            np.zeros((DISTANCE_BINS * packets, 2), np.int64),
        )

    @cached_property
    def steps(self) -> Steps:
        scheme = self.spec.common.scheme
        rows = [AirRow(s.rules, s.air, s.ledger, s.packets, s.wires) for s in self.sides]
        observed = [ObservedRow(row, scheme.observed()) for row in rows]
        return Steps(air_steps(scheme.sides.air, scheme.sides.causes), observed)

    @property
    def echo(self) -> Records:
        """The last slot's bursts."""
        return self.wires.echo[: self.wires.counts["echoed"]].copy()

    def rates_bps(self, bursts: Records) -> Floats:
        shannon = self.rules["shannon_hz"]
        return bursts["bits"] / SLOT_S if shannon else self.rules["rate_bps"][bursts["rate"]]

    def mover(self) -> Callable[[Array, Records], None]:
        """A function that puts everybody where a frame says, and fills the links."""
        example = np.zeros((0, 2, 4), np.float32), np.zeros(0, LINK)
        return bind(place, self.rules["keys"].copy(), self.air, further=example)

    def _books(self) -> tuple[dict[str, Records], dict[str, Array]]:
        """Tables, and plain arrays."""
        (totals, accounts, windows, causes), packets = self.ledger, self.packets
        tables = {"echo": self.wires.echo[: self.wires.counts["echoed"]]}
        arrays = {"totals.causes": causes}
        if self is self.first:
            tables |= {"totals": totals, "accounts": accounts, "windows": windows}
        if self is self.first and len(packets.tolls):
            tables["tolls"] = packets.tolls
            arrays |= {"latencies": packets.latencies, "by_distance": packets.by_distance}
        return tables, arrays

    def _save_side(self) -> PartState:
        tables, arrays = self._books()
        state = {k: v for name, rows in tables.items() for k, v in columns(name, rows).items()}
        return state | {name: array.copy() for name, array in arrays.items()}

    def _restore_side(self, state: PartState) -> None:
        self.wires.counts["round"], self.wires.counts["echoed"] = 0, len(state["echo.pair"])
        tables, arrays = self._books()
        for name, rows in tables.items():
            refill(name, rows, state)
        for name, array in arrays.items():
            array[:] = state[name]
        self.air.medium["next_change"] = 0
