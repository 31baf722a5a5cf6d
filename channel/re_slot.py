"""The RE slot: the shared radio resources into which the pairs write.

It alone knows where everybody is. It collects the indicators, works out what each listener reads,
and decodes the data. It decides nothing. `engine/slot.py` has the order of its phases.

The phases are written with `readings`, in which a listener takes each RE for idle, single or
collided, as in the paper. A scheme may have `reports` or `energy` compiled in its place.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Record, Records, put, take
from ..jit.binding import bind
from ..jit.phases import Party, phase
from ..jit.words import Rows
from . import readings as listening
from .buffers import Buffers, clear_broadcast
from .config import SLOT_S, config_records
from .hearing import gather_tones
from .movement import place
from .reception import receive
from .rounds import carry_broadcasts, locate_signals, next_round, switch_jammers
from .saving import Saved, join_subbands, of_subband
from .signals import TO_BS
from .sites import bind_attach
from .spec import ChannelSpec, channels_for
from .state import Channel, locate

# What the next slot needs of this one's bursts, for their ACKs and headers.
_SAVED_OF_RECEPTIONS = (
    "pair",
    "rate",
    "bits",
    "power_mw",
    "header_mw",
    "snr",
    "delivered",
    "answered",
)
_SAVED_OF_TRANSMISSIONS = ("pair", "power_mw", "header_mw", "state")


class Subband(NamedTuple):
    """What the RE slot's phases work on, for one subband."""

    config: Record
    channel: Channel
    buffers: Buffers


class RESlot(Party):
    """The REs and the data channel of one shard, or of the whole area."""

    subbands: Rows[Subband]

    def __init__(self, spec: ChannelSpec, buffers: Sequence[Buffers]) -> None:
        self.spec, self.substitutes = spec, {"listening": spec.listening}
        configs = config_records(spec.config)
        self.subbands = Rows(map(Subband, configs, channels_for(spec, configs), buffers))
        self.config, self.channel, self.buffers = self.subbands[0]
        self.count = len(self.buffers.links)

    # The phases of a round of signalling

    @phase
    def collect_indicators(self, slot: int) -> None:
        """Takes the signals that the pairs wrote, and files each tone under its RE."""
        for band in self.subbands:
            channel, buffers, counts = band.channel, band.buffers, band.buffers.counts
            if counts.round == band.config.rounds:  # another subband has more rounds
                continue
            signals = buffers.signals[: counts.signals]
            switch_jammers(band.config, channel, slot)
            if channel.model.radio or band.config.is_shard or not channel.model.reads:
                locate_signals(channel, counts.route, signals)  # else only their REs matter
            gather_tones(channel, signals, channel.all_indices[: len(signals)])
            counts.own_signals, counts.messages, counts.busy_res = len(signals), 0, 0
            for broadcast in buffers.own_broadcasts:  # a BS is silent until it has its turn
                clear_broadcast(broadcast)
            if not band.config.is_shard:  # they are all of its one cell
                buffers.stations[0].signals[1] = len(signals)

    @phase
    def read_at_bs(self, slot: int) -> None:
        """Works out what each BS reads on the REs, if the BSs listen in this round."""
        for band in self.subbands:
            buffers = band.buffers
            if buffers.counts.route & TO_BS:
                signals = buffers.signals[: buffers.counts.signals]
                listening.read_at_bs(band.config, band.channel, slot, signals, buffers)

    @phase
    def read_at_pairs(self, slot: int) -> None:
        """Works out what each pair reads on the REs, and carries the BSs' broadcasts to it."""
        for band in self.subbands:
            buffers = band.buffers
            if buffers.counts.round < band.config.rounds:
                signals = buffers.signals[: buffers.counts.signals]
                listening.read_at_pairs(band.config, band.channel, slot, signals, buffers)
                carry_broadcasts(band.config, band.channel, slot, buffers)

    @phase
    def end_round(self, slot: int) -> None:
        """Moves each subband on to its next round."""
        for band in self.subbands:
            counts = band.buffers.counts
            if counts.round < band.config.rounds:
                signals = band.buffers.signals[: counts.own_signals]
                counts.round = next_round(band.channel, counts.round, signals)

    @phase
    def has_another_round(self, slot: int) -> int:
        """Returns 1 if some subband has a round left in this slot."""
        left = 0
        for band in self.subbands:
            left |= band.buffers.counts.round < band.config.rounds
        return left

    # The phases of the data

    @phase
    def collect_transmissions(self, slot: int) -> None:
        """Takes the bursts that the pairs sent, and adds to each where it comes from."""
        for band in self.subbands:
            buffers, counts = band.buffers, band.buffers.counts
            counts.round, counts.carried = 0, counts.transmissions
            counts.own_carried = counts.transmissions
            for n in range(counts.transmissions):
                buffers.carried[n] = buffers.transmissions[n]
                burst = buffers.carried[n]
                burst.id, burst.cell = locate(band.channel, burst.pair, False, burst.at)

    @phase
    def decode_data(self, slot: int) -> None:
        """Works out each burst's SINR at its receiver, and whether it is decoded."""
        for band in self.subbands:
            buffers, counts = band.buffers, band.buffers.counts
            counts.receptions = counts.own_carried
            bursts, receptions = (
                buffers.carried[: counts.carried],
                buffers.receptions[: counts.receptions],
            )
            receive(band.config, band.channel, slot, bursts, receptions)
            if not band.config.is_shard:
                counts.acks = buffers.stations[0].acks[1] = len(receptions)

    # Between slots

    @phase
    def relocate_transmissions(self, slot: int) -> None:
        """Puts the previous slot's bursts, which are yet to be heard, where their senders are."""
        for band in self.subbands:
            for n in range(band.buffers.counts.own_carried):
                burst, reception = band.buffers.carried[n], band.buffers.receptions[n]
                burst.id, burst.cell = locate(band.channel, burst.pair, False, burst.at)
                reception.id, reception.cell, reception.receiver = burst.id, burst.cell, burst.id

    def load_phases(self) -> None:
        """Also compiles or loads the kernels of a move, if pairs move."""
        super().load_phases()
        if self.spec.movement:
            _ = self._place, self.config["cells"] > 1 and self._attach

    def move(self, frame: Array) -> None:
        """Puts everybody where a frame of movement says, and fills the buffer of links."""
        self._place(frame, self.buffers.links)
        if self.config["cells"] > 1:
            self._attach()
        self.relocate_transmissions(0)

    @cached_property
    def _place(self) -> Callable[[Array, Records], None]:
        examples = np.zeros((0, 2, 4), np.float32), self.buffers.links
        return bind(place, self.config["keys"].copy(), self.channel, further=examples)

    @cached_property
    def _attach(self) -> Callable[[], None]:
        keys = self.config["keys"].copy()
        return bind_attach(keys, self.channel, self.spec.sites_m, self.buffers.links)

    @property
    def attached(self) -> Array:
        """Each pair's cell."""
        return take(self.channel.places, "cell", self.count)

    def receptions(self, subband: int = 0) -> Records:
        """Returns a copy of what came of its pairs' bursts in the last slot."""
        buffers = self.subbands[subband].buffers
        return buffers.receptions[: buffers.counts["receptions"]].copy()

    def rates_bps(self, receptions: Records) -> Floats:
        """Returns the rate of each of some receptions."""
        if self.config["shannon_hz"]:
            return receptions["bits"] / SLOT_S
        return self.config["rate_bps"][receptions["rate"]]

    def save(self) -> Saved:
        """Returns its state between two slots: the last slot's bursts, and each pair's cell."""
        states = []
        for _, _, buffers in self.subbands:
            count = buffers.counts["receptions"]
            saved = {name: buffers.carried[name] for name in _SAVED_OF_TRANSMISSIONS}
            saved |= {name: buffers.receptions[name] for name in _SAVED_OF_RECEPTIONS}
            states.append({f"previous.{name}": rows[:count].copy() for name, rows in saved.items()})
        if self.config["cells"] > 1:
            states[0]["attached"] = self.attached
        return join_subbands(states)

    def restore(self, saved: Saved) -> None:
        """Takes up what `save` returned."""
        if self.config["cells"] > 1:
            attached = saved["attached"]
            put(self.channel.places, "cell", attached, spare=attached[-1])
        for subband, (_, channel, buffers) in enumerate(self.subbands):
            state = of_subband(saved, subband)
            counts, count = buffers.counts, len(state["previous.pair"])
            counts["round"] = channel.grid["next_change"] = 0
            counts["carried"] = counts["own_carried"] = counts["receptions"] = counts["acks"] = (
                count
            )
            buffers.stations["acks"] = 0, count
            for name in _SAVED_OF_TRANSMISSIONS:
                buffers.carried[name][:count] = state[f"previous.{name}"]
            for name in _SAVED_OF_RECEPTIONS:
                buffers.receptions[name][:count] = state[f"previous.{name}"]
        self.relocate_transmissions(0)
