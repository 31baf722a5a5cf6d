"""The recorder, which keeps a shard's statistics. It looks at the buffers, and changes no result.

A pair is counted by the shard that has the pair, and a cell by the shard that has its BS.

The phases are written with the causes of an empty slot in the paper's scheme. Any other scheme has
its own compiled in the place of `causes`.
"""

from typing import NamedTuple

import numpy as np

from ..analysis.causes import indexing as causes
from ..analysis.statistics import counters as counting
from ..analysis.statistics.counters import Counters
from ..analysis.statistics.packets import PacketCounters, packet_counters, record_fates
from ..channel.buffers import Buffers
from ..channel.config import STEP_SLOTS
from ..channel.hearing import gather_tones
from ..channel.outcomes import IDLE
from ..channel.re_slot import RESlot
from ..channel.saving import Saved, join_subbands, of_subband
from ..channel.signals import FREE, SIGNAL
from ..channel.state import Channel
from ..jit.arrays import Array, Record, Records, columns, refill, zeroed
from ..jit.compiled import inline, pasted
from ..jit.phases import Party, phase
from ..jit.words import Rows


class Subband(NamedTuple):
    config: Record
    channel: Channel
    buffers: Buffers
    causes: Array  # for each cell, a ring that says why each coming slot would be empty


class ClosedWindow(NamedTuple):
    """What a shard hands in at the end of a window of the statistics over time."""

    cells: Records  # the window, for each of the shard's cells
    probes: Records  # each pair's queue and mapping at its end


class Recorder(Party):
    """The statistics of one shard, or of the whole area."""

    subbands: Rows[Subband]
    counters: Counters
    packets: PacketCounters
    scratch: Records  # one cell's signals

    def __init__(self, re_slot: RESlot, causes: str) -> None:
        """`causes` is the full name of the scheme's module in `analysis.causes`."""
        self._spec, self.substitutes = re_slot.spec, {"causes": causes}
        config, share = re_slot.spec.config, re_slot.spec.share
        many = config["cells"] > 1  # they have one more row, for the pairs out of coverage
        cells = len(share.cells) if share else config["cells"] + many
        windows = cells if share else -(-config["slots"] // config["window_slots"])
        self.counters = Counters(
            totals=zeroed(counting.TOTALS),
            accounts=np.zeros(re_slot.count, counting.ACCOUNT),
            windows=np.zeros(windows, counting.WINDOW),
            cells=np.zeros(cells, counting.CELL),
        )
        self.counters.accounts["last_slot"] = -1
        self.packets = packet_counters(re_slot.count if config["packets"] else 0)
        self.scratch = np.zeros(config["pairs"] if share else 0, SIGNAL)
        self.subbands = Rows(
            Subband(*band, np.full((cells, counting.RING), IDLE)) for band in re_slot.subbands
        )
        # Among many cells the whole area runs no slot, but holds its shards' open windows.
        self._open_windows = np.zeros(cells if many and not share else 0, counting.WINDOW)

    @phase
    def record_round(self, slot: int) -> None:
        """Counts a round's signalling, and notes why its winner's slot may stay empty."""
        counters = self.counters
        counting.record_absences(counters, self.subbands[0].channel.changes, slot)
        for band in self.subbands:
            config, channel, buffers, counts = (
                band.config,
                band.channel,
                band.buffers,
                band.buffers.counts,
            )
            if counts.round == config.rounds:  # another subband has more rounds
                continue
            charged, measured = (
                config.charged and not counts.route & FREE,
                slot >= config.warmup_slots,
            )
            if charged and measured:
                model = channel.model
                is_repeat = (
                    model.repeat_from + model.repeat_rounds <= counts.round < model.repeat_to
                )
                own = buffers.signals[: counts.own_signals]
                counting.record_signals_of_senders(counters, slot, counts.route, own, is_repeat)
            for k in range(len(buffers.stations)):
                signals, broadcast = buffers.signals[: counts.signals], buffers.own_broadcasts[k]
                if config.is_shard:
                    signals = self.scratch[: _gather_cell(band, k, self.scratch)]
                if charged:
                    window = _open_window(config, counters, k, slot)
                    counting.record_signals_of_cell(
                        config, counters.cells[k], window, slot, signals
                    )
                if charged and measured:
                    counters.totals.broadcasts += broadcast.on_air
                    counters.totals.polls += broadcast.messages
                causes.record_cause_of_round(
                    config,
                    channel,
                    band.causes[k],
                    k,
                    slot,
                    counts.round,
                    counts.route,
                    signals,
                    broadcast,
                )

    @phase
    def record_slot(self, slot: int) -> None:
        """Counts each cell's outcome, and what came of the bursts and of the packets."""
        counters = self.counters
        for band in self.subbands:
            config, buffers, counts = band.config, band.buffers, band.buffers.counts
            for reception in buffers.receptions[: counts.receptions]:
                counting.record_burst_of_sender(config, counters, slot, reception)
            for k in range(len(buffers.stations)):
                acks = buffers.acks[buffers.stations[k].acks[0] : buffers.stations[k].acks[1]]
                outcome = counting.outcome_of(band.causes[k], slot, acks)
                window = _open_window(config, counters, k, slot)
                counting.record_bursts_of_cell(
                    config, counters.cells[k], window, slot, outcome, acks
                )
            if counts.fates:
                fates = buffers.fates[: counts.fates]
                record_fates(band.channel.places, self.packets, fates, config.warmup_slots)
            if counts.probes and not config.is_shard:
                counting.record_probes(_open_window(config, counters, 0, slot), buffers.probes)

    # Between slots

    def record_handovers(self, step: int) -> None:
        """Counts the handovers of the move that has just begun a step of movement."""
        slot, handed_over = step * STEP_SLOTS, self.subbands[0].buffers.links["handed_over"]
        if slot >= self._spec.config["warmup_slots"] and handed_over.any():
            self.counters.accounts["handovers"] += handed_over * self._spec.timeline.present(slot)

    def close_window(self) -> ClosedWindow:
        """Returns a shard's window that has just ended, and opens the next."""
        closed = ClosedWindow(self.counters.windows.copy(), self.subbands[-1].buffers.probes.copy())
        self.counters.windows[:] = 0
        return closed

    def save(self) -> Saved:
        """Returns the statistics between two slots."""
        saved = join_subbands({"causes": band.causes.copy()} for band in self.subbands)
        for name, rows in self._tables().items():
            saved |= columns(name, rows)
        del saved["totals.next_change"]
        return saved | {name: array.copy() for name, array in self._histograms().items()}

    def restore(self, saved: Saved) -> None:
        """Takes up what `save` returned."""
        for subband, band in enumerate(self.subbands):
            band.causes[:] = of_subband(saved, subband)["causes"]
        for name, rows in self._tables().items():
            refill(name, rows, saved | {"totals.next_change": np.array(0)})
        for name, array in self._histograms().items():
            array[:] = saved[name]

    def _tables(self) -> dict[str, Records]:
        counters = self.counters
        tables = {"totals": counters.totals, "accounts": counters.accounts, "cells": counters.cells}
        tables["open" if self._spec.share else "windows"] = counters.windows
        if len(self._open_windows):
            tables["open"] = self._open_windows
        if self._spec.config["packets"]:
            tables["packets"] = self.packets.per_pair
        return tables

    def _histograms(self) -> dict[str, Array]:
        if not self._spec.config["packets"]:
            return {}
        return {"latencies": self.packets.latencies, "by_distance": self.packets.by_distance}


@pasted
def _open_window(config: Record, counters: Counters, cell: int, slot: int) -> Record:
    """Returns the window in which one of the shard's cells is counted in this slot."""
    of_the_whole = np.int64(np.uint64(slot) // np.uint64(config.window_slots))
    return counters.windows[cell if config.is_shard else of_the_whole]


@inline
def _gather_cell(band: Subband, cell: int, signals: Records) -> int:
    """Copies the signals of one cell, files them by RE, and returns their number."""
    channel, span = band.channel, band.buffers.stations[cell].signals
    count = span[1] - span[0]
    for n in range(count):
        signals[n] = band.buffers.signals[channel.by_cell[span[0] + n]]
    gather_tones(channel, signals, channel.all_indices[:count])
    return count
