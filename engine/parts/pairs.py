"""A block of pairs."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...agents import state as pair_state
from ...agents.choice import value_packets
from ...agents.packets import buffer
from ...agents.packets import steps as packet_steps
from ...agents.packets.state import HEADS, PACKET, Traffic
from ...agents.sensing import estimate_fades
from ...channel.config import BY_SPEED, INDEPENDENT, JAKES
from ...channel.fading import CLOCK, WAVES, jakes_recording
from ...channel.signals import BURST, NO_ID, NONE
from ...jit.arrays import Array, Record, Records, put, record, take, tiles_for
from ...jit.binding import Steps
from ...jit.foreign import entry_address
from ..scheme import PartState
from ..specs import PairsSpec
from ..steps import MovingRow, PairsRow, move, pair_steps
from .base import Part, columns, open_accounts, refill


def _words(tiles: Records) -> Array:
    return tiles.view(np.int32).reshape(len(tiles), tiles.itemsize // 4)


class PairsPart(Part):
    spec: PairsSpec
    block: Record
    tiles: Records
    traffic: Traffic
    pairs: pair_state.Pairs

    def _make(self) -> None:
        spec, rules, first = self.spec, self.rules, self.first
        self.count = len(spec.demand_bps)
        if self is first:
            self._make_shared()
        self.block, self.tiles, self.traffic = first.block, first.tiles, first.traffic
        self.shelf = tiles_for(self.count * (rules["subbands"] > 1), pair_state.SUBBAND)
        waves = tiles_for(self.count * (rules["fading"] == JAKES), WAVES)
        recording = jakes_recording() if rules["fading"] == BY_SPEED else np.zeros(0, np.int32)
        self.pairs = pair_state.Pairs(
            self.block,
            self.tiles,
            _words(self.tiles),
            _words(self.shelf),
            record(CLOCK, epoch=-1),
            waves,
            recording,
            spec.common.changes() if self is first else first.pairs.changes,
            self.traffic,
        )
        self.tiles["re"] = self.shelf["re"] = NONE
        self._link()
        self.memory = spec.common.scheme.pair_memory(self)

    def _make_shared(self) -> None:
        spec = self.spec
        self.block = record(pair_state.BLOCK, first=spec.first, count=self.count)
        self.tiles = tiles_for(self.count, pair_state.PAIRS)
        open_accounts(self.tiles, spec.unit_power_mw, spec.demand_bps)
        put(self.tiles, "id", spec.ids, NO_ID)
        put(self.tiles, "cell", spec.cells, spec.cells[-1])
        put(self.tiles, "uplink_mw", spec.uplink_mw)
        put(self.tiles, "uplink_urge", spec.uplink_urge)
        self.tiles["boost"] = 1
        sources, heads = spec.sources.copy(), tiles_for(len(spec.sources), HEADS)
        buffers = np.zeros((len(sources), spec.common.buffer_packets), PACKET)
        self.traffic = Traffic(sources, buffers, heads, self._last_wires.fates)

    def _link(self) -> None:
        """The code that few runs need."""
        rules, block, tile, traffic = self.rules, self.block, self.tiles[0], self.traffic
        if rules["fading"] != INDEPENDENT or rules["estimate_noise"]:
            rules["estimate_fades"] = entry_address(estimate_fades, rules, self.pairs, 0)
        if rules["packets"]:
            begin = packet_steps.begin, rules, block, self.tiles, traffic, 0
            settle = buffer.answered, rules, block, tile, traffic, record(BURST), 0
            rules["begin_packets"] = entry_address(*begin)
            rules["value_packets"] = entry_address(value_packets, rules, tile)
            rules["settle_packets"] = entry_address(*settle)

    def entries(self) -> tuple[Any, ...]:
        return pair_steps(self.spec.common.scheme.sides.pairs)

    def row(self) -> Any:
        return PairsRow(self.rules, self.pairs, self.memory.data, self.wires)

    @cached_property
    def moving(self) -> Steps:
        """Takes the links that are on the wires."""
        return Steps([move], [MovingRow(self.rules, self.pairs, self.wires.links)])

    @cached_property
    def move(self) -> Callable[[int, int], int]:
        return self.moving.for_python()[0]

    def tune_in(self) -> None:
        """Has the tiles show this subband, for a look between two slots."""
        for name in self.shelf.dtype.names if len(self.shelf) else ():
            self.tiles[name] = self.shelf[name]

    def _holders(self) -> list[tuple[Records, Sequence[str]]]:
        own = self.shelf if len(self.shelf) else self.tiles, pair_state.CARRIED_ON_SUBBAND
        if self is not self.first:
            return [own]
        heads = [(self.traffic.heads, HEADS.names or ())] * bool(len(self.traffic.sources))
        return [own, (self.tiles, pair_state.CARRIED), *heads]

    def _tables(self) -> dict[str, Records]:
        tables = {"sources": self.traffic.sources, "buffers": self.traffic.buffers}
        return tables if self is self.first and len(self.traffic.sources) else {}

    def _save_side(self) -> PartState:
        state = {n: take(tiles, n, self.count) for tiles, names in self._holders() for n in names}
        for name, rows in self._tables().items():
            state |= columns(name, rows)
        return state | self.memory.save()

    def _restore_side(self, state: PartState) -> None:
        for tiles, names in self._holders():
            for name in names:
                put(tiles, name, state[name])
        for name, rows in self._tables().items():
            refill(name, rows, state)
        self.block["next_change"] = 0
        self.memory.restore(state)
