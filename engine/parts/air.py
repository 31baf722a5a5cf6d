"""The air, and the books that are kept beside it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.statistics import counters as books
from ...analysis.statistics.counters import Counters
from ...analysis.statistics.packets import DISTANCE_BINS, TOLL, PacketCounters, book_fates
from ...channel.config import SLOT_S
from ...channel.gains import MEDIUM, Channel, air_among, places_for
from ...channel.movement import STEP_SLOTS, place
from ...channel.outcomes import IDLE
from ...channel.signals import LABELS
from ...channel.sites import attacher
from ...jit.arrays import WIDTH, Array, Floats, Records, put, record, take
from ...jit.binding import bind
from ...jit.foreign import entry_address
from ..scheme import PartState
from ..specs import AirSpec
from ..steps import AirRow, air_steps
from .base import Part, columns, refill


class AirPart(Part):
    """Of all the pairs, in order of id."""

    spec: AirSpec
    air: Channel
    counters: Counters
    packets: PacketCounters
    open_windows: Records  # of each cell, where there are many

    def _make(self) -> None:
        self.count = len(self.wires.links)
        if self is self.first:
            self._make_shared()
        self.air = self.first.air._replace(
            medium=record(MEDIUM, **self.spec.medium),
            next_user=np.zeros(self.rules["pairs"], np.int32),
        )
        causes = np.full((len(self.first.counters.cells), books.RING), IDLE)
        self.counters, self.packets = (
            self.first.counters._replace(causes=causes),
            self.first.packets,
        )
        if self.rules["packets"]:
            examples = self.air.places, self.packets, self.wires.fates, 0
            self.rules["book_fates"] = entry_address(book_fates, *examples)

    def _make_shared(self) -> None:
        spec, common, cells = self.spec, self.spec.common, self.rules["cells"]
        jamming_mw = np.hstack([_in_tiles(spec.jamming_mw), _in_tiles(self._site_jamming_mw())])
        table = np.require(spec.table, None, ("W", "A", "C"))
        self.air = air_among(
            None, places_for(spec.places), table, np.ascontiguousarray(jamming_mw), common.changes()
        )
        self.open_windows = np.zeros((cells + 1) * (cells > 1), books.WINDOW)
        self.counters = Counters(
            record(
                books.TOTALS, warmup_slots=common.warmup_slots, window_slots=common.window_slots
            ),
            np.zeros(self.count, books.ACCOUNT),
            np.zeros(-(-common.slots // common.window_slots), books.WINDOW),
            np.zeros(0),
            np.zeros(cells + (cells > 1), books.CELL),
        )
        self.counters.accounts["last_slot"], packets = -1, bool(common.buffer_packets)
        self.packets = PacketCounters(
            np.zeros(self.count * packets, TOLL),
            np.zeros(books.GAP_BINS * packets, np.int64),
            np.zeros((DISTANCE_BINS * packets, 2), np.int64),
        )

    def _site_jamming_mw(self) -> Array:
        return self.spec.site_jamming_mw

    def entries(self) -> tuple[Any, ...]:
        sides = self.spec.common.scheme.sides
        return air_steps(sides.air, sides.causes)

    def row(self) -> Any:
        return AirRow(self.rules, self.air, self.counters, self.packets, self.wires)

    @property
    def echo(self) -> Records:
        """Its pairs' bursts in the last slot."""
        return self.wires.echo[: self.wires.counts["sent"]].copy()

    @property
    def attached(self) -> Array:
        """Each pair's cell."""
        return take(self.air.places, "cell", self.count)

    def rates_bps(self, bursts: Records) -> Floats:
        shannon = self.rules["shannon_hz"]
        return bursts["bits"] / SLOT_S if shannon else self.rules["rate_bps"][bursts["rate"]]

    @cached_property
    def move(self) -> Callable[[Array, int], None]:
        """Puts everybody where the frame of a step says, and fills the wires' links."""
        keys, links, common = self.rules["keys"].copy(), self.wires.links, self.spec.common
        put_at = bind(place, keys, self.air, further=(np.zeros((0, 2, 4), np.float32), links))
        attach = self.rules["cells"] > 1 and attacher(keys, self.air, self.spec.sites_m, links)

        def move(frame: Array, step: int) -> None:
            put_at(frame, links)
            if attach:
                attach()
            if step * STEP_SLOTS >= common.warmup_slots and links["handed_over"].any():
                present = common.timeline.present(step * STEP_SLOTS)
                self.counters.accounts["handovers"] += links["handed_over"] * present

        return move

    def _books(self) -> tuple[dict[str, Records], dict[str, Array]]:
        """Tables, and plain arrays."""
        counters, packets = self.counters, self.packets
        tables, arrays = (
            {"echo": self.wires.echo[: self.wires.counts["sent"]]},
            {"causes": counters.causes},
        )
        if self is self.first:
            tables |= {
                "totals": counters.totals,
                "accounts": counters.accounts,
                "cells": counters.cells,
            }
            tables |= self._windows()
        if self is self.first and len(packets.tolls):
            tables["tolls"] = packets.tolls
            arrays |= {"latencies": packets.latencies, "by_distance": packets.by_distance}
        return tables, arrays

    def _windows(self) -> dict[str, Records]:
        many = {"open": self.open_windows} if len(self.open_windows) else {}
        return {"windows": self.counters.windows, **many}

    @property
    def _attaches(self) -> bool:
        return bool(self is self.first and self.rules["cells"] > 1)

    def _save_side(self) -> PartState:
        tables, arrays = self._books()
        state = {k: v for name, rows in tables.items() for k, v in columns(name, rows).items()}
        for name in (*(f"echo.{label}" for label in LABELS), "totals.next_change"):
            state.pop(name, None)
        state |= {"attached": self.attached} if self._attaches else {}
        return state | {name: array.copy() for name, array in arrays.items()}

    def _restore_side(self, state: PartState) -> None:
        counts, sent = self.wires.counts, len(state["echo.pair"])
        counts["round"], counts["echoed"], counts["sent"] = 0, sent, sent
        self.wires.stations["acks"] = 0, sent
        tables, arrays = self._books()
        unsaved = {f"echo.{label}": np.array(0) for label in LABELS}
        for name, rows in tables.items():
            refill(name, rows, state | unsaved | {"totals.next_change": np.array(0)})
        for name, array in arrays.items():
            array[:] = state[name]
        if self._attaches:
            put(self.air.places, "cell", state["attached"], spare=state["attached"][-1])
        self.air.medium["next_change"] = 0


def _in_tiles(power_mw: Array) -> Array:
    return np.pad(power_mw, [(0, 0), (0, -power_mw.shape[1] % WIDTH)]).astype(np.float32)
