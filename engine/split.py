"""One realization's specs and state, cut into shards; and its state put together again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.statistics.counters import SUMMED, WINDOW, book_probes
from ..channel.signals import PROBE
from ..jit.arrays import Array, Floats, Records, record
from ..jit.binding import bind
from .partition import shares_of
from .parts.base import columns, refill
from .parts.shard import Closed
from .scheme import PartState
from .specs import AirSpec, PairsSpec, Share, State, StationSpec
from .world import World

# What an array of the air's state has a row for, by the start of its name
_OF_PAIRS, _OF_CELLS = ("accounts", "tolls", "attached"), ("cells", "open", "causes")
_SUMS = (*(f"totals.{name}" for name in SUMMED), "latencies", "by_distance")


class Piece(NamedTuple):
    """All that a shard is built from."""

    pairs: PairsSpec
    air: AirSpec
    station: StationSpec
    state: State


def _kind(key: str) -> str:
    return key.split(".")[key.startswith("subband-")]


def _senders(key: str) -> str:
    return f"{key.rpartition('.')[0]}.pair"


class Split:
    """It keeps the books over time, for which every shard hands in each window as it closes."""

    def __init__(self, world: World, slot: int, state: State, at_m: Floats, shards: int) -> None:
        self.world, self._state, common = world, state, world.common
        self._cells = common.rules["cells"]
        attached = state["air"].get("attached", world.pairs.cells)
        self.shares = shares_of(at_m, attached, world.air.sites_m, shards)
        self.windows = np.zeros(len(state["air"]["windows.drift"]), WINDOW)
        refill("windows", self.windows, state["air"])
        if self._cells == 1:  # its open window is that of the whole
            now = np.append(self.windows, np.zeros(1, WINDOW))[slot // common.window_slots :][:1]
            self._state = state | {"air": state["air"] | columns("open", now)}

    def piece(self, share: Share) -> Piece:
        world, ids, air = self.world, share.ids, self.world.air
        of_bs = replace(world.common, rules=world.common.rules | {"by_place": True})
        common = replace(of_bs, timeline=of_bs.timeline.cut(ids))
        air = replace(
            air,
            common=common,
            places={name: values[ids] for name, values in air.places.items()},
            jamming_mw=air.jamming_mw[:, ids],
            movement=air.movement and air.movement.cut(ids),
            share=share,
        )
        pairs = {name: rows[ids] for name, rows in self._state["pairs"].items()}
        return Piece(
            replace(world.pairs.cut(ids), common=common),
            air,
            replace(world.station, common=of_bs, share=share),
            {"pairs": pairs, "air": self._air_of(share), "bs": self._state["bs"]},
        )

    def _air_of(self, share: Share) -> PartState:
        whole, seats, own = self._state["air"], np.full(sum(share.counts), -1), {}
        seats[share.ids] = np.arange(len(share.ids))
        for key, rows in whole.items():
            if (kind := _kind(key)) == "echo":
                senders = seats[whole[_senders(key)]]
                own[key] = (senders if key == _senders(key) else rows)[senders >= 0]
            elif kind in _OF_PAIRS or kind in _OF_CELLS:
                own[key] = rows[share.ids if kind in _OF_PAIRS else share.cells]
            elif kind != "windows":
                own[key] = rows * (share.me == 0 or key not in _SUMS)
        return own

    def _by_pair(self, parts: Sequence[Array]) -> Array:
        return _placed(parts, [share.ids for share in self.shares])

    def _by_cell(self, parts: Sequence[Array]) -> Array:
        return _placed(parts, [share.cells for share in self.shares])

    def book(self, window: int, closed: Sequence[Closed]) -> None:
        """Sums run in order of cell and of pair, and so do not depend on the cut."""
        opened, probes = zip(*closed, strict=True)
        total = self._total(self._by_cell(opened))
        bind(book_probes, total, further=(np.zeros(0, PROBE),))(self._by_pair(probes))
        self.windows[window] = total

    def _total(self, cells: Records) -> Records:
        sums = {name: cells[name].sum(axis=0) for name in cells.dtype.names}
        return record(WINDOW, **sums | {"outcomes": cells["outcomes"][: self._cells].sum(axis=0)})

    def joined(self, slot: int, states: Sequence[State]) -> State:
        pairs = {k: self._by_pair([s["pairs"][k] for s in states]) for k in states[0]["pairs"]}
        air = {key: self._joined_air(key, [s["air"] for s in states]) for key in states[0]["air"]}
        common, bs = self.world.common, states[0]["bs"]
        if len(states) > 1 and common.scheme.has_bs:  # its state then has a row for each cell
            owners, cells = self.shares[0].owners[:-1], np.arange(self._cells)
            bs = {key: np.array([s["bs"][key] for s in states])[owners, cells] for key in bs}
        if slot % common.window_slots and slot < common.slots:
            opened = np.zeros(len(air["open.drift"]), WINDOW)
            refill("open", opened, air)
            self.windows[slot // common.window_slots] = self._total(opened)
        return {"pairs": pairs, "air": air | columns("windows", self.windows), "bs": bs}

    def _joined_air(self, key: str, states: Sequence[PartState]) -> Array:
        parts, kind = [state[key] for state in states], _kind(key)
        if kind == "echo":
            each = zip(self.shares, states, strict=True)
            ids = np.concatenate([share.ids[state[_senders(key)]] for share, state in each])
            return (ids if key == _senders(key) else np.concatenate(parts))[np.argsort(ids)]
        if kind in _OF_PAIRS or kind in _OF_CELLS:
            return self._by_pair(parts) if kind in _OF_PAIRS else self._by_cell(parts)
        return np.sum(parts, axis=0) if key in _SUMS else parts[0]


def _placed(parts: Sequence[Array], places: Sequence[Array]) -> Array:
    whole = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
    for part, place in zip(parts, places, strict=True):
        whole[place] = part
    return whole
