"""One realization's specs and state, cut into shards; and its state put together again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.statistics.counters import SUMMED, WINDOW, record_probes
from ..channel.layout import Share
from ..channel.saving import Saved, split_prefix
from ..channel.signals import PROBE
from ..jit.arrays import Array, Floats, Records, columns, record, refill
from ..jit.binding import bind
from .partition import shares_of
from .recorder import ClosedWindow
from .shard import Specs, State

# The tables of the statistics that have a row for each pair, and for each cell
_OF_PAIRS, _OF_CELLS = ("accounts", "packets"), ("cells", "open", "causes")
# The counts to which every shard adds. The first shard starts with what the whole had so far.
_SUMS = (*(f"totals.{name}" for name in SUMMED), "latencies", "by_distance")


class Split:
    """A cut of one realization into shards, as it stood in one slot.

    It also keeps the statistics over time, for which every shard hands in each window as it closes.
    """

    def __init__(self, specs: Specs, slot: int, state: State, at_m: Floats, shards: int) -> None:
        """`at_m` holds the position of each pair's transmitter."""
        self._specs, self._state, self._config = specs, state, specs.channel.config
        attached = state.channel.get("attached", specs.pairs.profile.cells)
        self.shares = shares_of(at_m, attached, specs.channel.sites_m, shards)
        self.windows = np.zeros(len(state.statistics["windows.drift"]), WINDOW)
        refill("windows", self.windows, state.statistics)
        if self._config["cells"] == 1:  # its open window is that of the whole
            padded = np.append(self.windows, np.zeros(1, WINDOW))
            opened = columns("open", padded[slot // self._config["window_slots"] :][:1])
            self._state = state._replace(statistics=state.statistics | opened)

    def specs_of(self, share: Share) -> Specs:
        """Returns what one shard is built from. It knows its pairs by their places in `share`."""
        pairs, channel, bs, causes = self._specs
        ids, config = share.ids, self._config | {"is_shard": True}
        timeline = channel.timeline.cut(ids)
        return Specs(
            replace(pairs, config=config, timeline=timeline, profile=pairs.profile.of(ids)),
            replace(
                channel,
                config=config,
                timeline=timeline,
                places={name: values[ids] for name, values in channel.places.items()},
                jamming_mw=channel.jamming_mw[:, ids],
                movement=channel.movement and channel.movement.cut(ids),
                share=share,
            ),
            replace(bs, config=config, share=share),
            causes,
        )

    def state_of(self, share: Share) -> State:
        """Returns one shard's part of the state."""
        return State(
            pairs={name: rows[share.ids] for name, rows in self._state.pairs.items()},
            channel=self._channel_of(share),
            bs=self._state.bs,
            statistics=self._statistics_of(share),
        )

    def _channel_of(self, share: Share) -> Saved:
        whole, own, place_of = self._state.channel, {}, np.full(sum(share.counts), -1)
        place_of[share.ids] = np.arange(len(share.ids))
        for name, rows in whole.items():
            if name == "attached":
                own[name] = rows[share.ids]
            else:
                senders = place_of[whole[_senders(name)]]
                own[name] = (senders if name == _senders(name) else rows)[senders >= 0]
        return own

    def _statistics_of(self, share: Share) -> Saved:
        own = {}
        for name, rows in self._state.statistics.items():
            if _table(name) in _OF_PAIRS:
                own[name] = rows[share.ids]
            elif _table(name) in _OF_CELLS:
                own[name] = rows[share.cells]
            elif name in _SUMS:
                own[name] = rows if share.number == 0 else np.zeros_like(rows)
        return own

    def close_window(self, window: int, closed: Sequence[ClosedWindow]) -> None:
        """Adds up the shards' windows. Sums run by cell and by pair, whatever the cut."""
        total = self._total(self._by_cell([each.cells for each in closed]))
        probes = self._by_pair([each.probes for each in closed])
        bind(record_probes, total, further=(np.zeros(0, PROBE),))(probes)
        self.windows[window] = total

    def _total(self, cells: Records) -> Records:
        """Returns the sum of the cells' windows. Pairs out of coverage have no outcomes."""
        sums = {name: cells[name].sum(axis=0) for name in cells.dtype.names}
        sums["outcomes"] = cells["outcomes"][: self._config["cells"]].sum(axis=0)
        return record(WINDOW, **sums)

    def joined(self, slot: int, states: Sequence[State]) -> State:
        """Returns the state of the whole area, from those of its shards at the start of a slot."""
        pairs = {name: self._by_pair([s.pairs[name] for s in states]) for name in states[0].pairs}
        return State(
            pairs=pairs,
            channel=self._joined_channel([state.channel for state in states]),
            bs=self._joined_bs([state.bs for state in states]),
            statistics=self._joined_statistics(slot, [state.statistics for state in states]),
        )

    def _joined_channel(self, states: Sequence[Saved]) -> Saved:
        whole = {}
        for name in states[0]:
            parts = [state[name] for state in states]
            if name == "attached":
                whole[name] = self._by_pair(parts)
            else:
                each = zip(self.shares, states, strict=True)
                ids = np.concatenate([share.ids[state[_senders(name)]] for share, state in each])
                whole[name] = (ids if name == _senders(name) else np.concatenate(parts))[
                    ids.argsort()
                ]
        return whole

    def _joined_bs(self, states: Sequence[Saved]) -> Saved:
        """Where BSs take part and can be split, their state has a row for each cell."""
        if len(states) == 1 or not self._config["has_station"]:
            return states[0]
        owners, cells = self.shares[0].owners[:-1], np.arange(self._config["cells"])
        return {name: np.array([s[name] for s in states])[owners, cells] for name in states[0]}

    def _joined_statistics(self, slot: int, states: Sequence[Saved]) -> Saved:
        whole, window_slots = {}, self._config["window_slots"]
        for name in states[0]:
            parts = [state[name] for state in states]
            if name in _SUMS:
                whole[name] = np.sum(parts, axis=0)
            else:
                whole[name] = (
                    self._by_pair(parts) if _table(name) in _OF_PAIRS else self._by_cell(parts)
                )
        if slot % window_slots and slot < self._config["slots"]:
            opened = np.zeros(len(whole["open.drift"]), WINDOW)
            refill("open", opened, whole)
            self.windows[slot // window_slots] = self._total(opened)
        return whole | columns("windows", self.windows)

    def _by_pair(self, parts: Sequence[Array]) -> Array:
        return _placed(parts, [share.ids for share in self.shares])

    def _by_cell(self, parts: Sequence[Array]) -> Array:
        return _placed(parts, [share.cells for share in self.shares])


def _table(name: str) -> str:
    """Returns the table that a saved array is a column of."""
    return split_prefix(name)[1].partition(".")[0]


def _senders(name: str) -> str:
    """Returns the name of the senders' column, for a column of the previous slot's bursts."""
    return split_prefix(name)[0] + "previous.pair"


def _placed(parts: Sequence[Array], places: Sequence[Array]) -> Array:
    """Returns one array, with the rows of each part at that part's places."""
    whole = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
    for part, place in zip(parts, places, strict=True):
        whole[place] = part
    return whole
