"""The three Ray actors. Each wraps one party of the slot, and has a method for each of its phases.

An actor holds its party once for each realization that runs. The RE-slot actor takes the steps of
`engine/slot.py`, and a phase of the pairs or of the BS reaches their actors as a message.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import takewhile
from time import perf_counter
from typing import Any

import numpy as np

from ...agents.pair import Pairs
from ...bs.base_station import BaseStations
from ...channel.buffers import buffers_for
from ...channel.config import STEP_SLOTS, ends_window
from ...channel.halo_buffer import Exchange
from ...channel.mobility import Frames
from ...channel.re_slot import RESlot
from ...channel.saving import Saved
from ...engine.clock import Clock
from ...engine.recorder import ClosedWindow, Recorder
from ...engine.slot import REJOIN, Step, run_slot, slot_order
from ...engine.snapshot import snapshot
from ...jit.arrays import Array
from ...jit.binding import using_code
from . import messages, payloads
from .endpoints import Leader, Peer
from .remote import Link, RemoteBaseStations, RemotePairs, RemoteShards

_read_to_pairs, _read_to_bs = messages.decoder(messages.ToPairs), messages.decoder(messages.ToBS)


class PairActor(Peer):
    """One D2D pair, or a block of them."""

    _pairs: list[Pairs]
    _bands: list[payloads.ByteBuffers]  # for each subband of each realization

    def estimate_channel(self, slot: int) -> None:
        for pairs in self._pairs:
            pairs.estimate_channel(slot)

    def write_indicator(self, slot: int) -> None:
        for pairs in self._pairs:
            pairs.write_indicator(slot)
        self._indicators = [payloads.pack_indicators(band) for band in self._bands]

    def read_acks(self, slot: int) -> None:
        for pairs in self._pairs:
            pairs.read_acks(slot)

    def transmit(self, slot: int) -> None:
        for pairs in self._pairs:
            pairs.transmit(slot)

    def update_queue(self, slot: int) -> None:
        """It is the pairs' last phase, so they then stand before round 0 of the next slot."""
        for pairs in self._pairs:
            pairs.update_queue(slot)
        self._transmissions = [payloads.pack_transmissions(band) for band in self._bands]
        self._slot = slot + 1
        for band in self._bands:
            band.counts.round = 0

    def measure_links(self, slot: int) -> None:
        for pairs in self._pairs:
            pairs.measure_links(slot)

    def answer(self, data: bytes) -> bytes:
        """Takes the phases that the RE slot asks for, and returns what the pairs sent in them."""
        began, message = perf_counter(), _read_to_pairs(data)
        if message.slot != self._slot:
            raise messages.out_of_step(message.slot, self._slot)
        for n, links in enumerate(message.links):
            payloads.unpack_links(payloads.as_bytes(self._pairs[n].subbands[0].buffers), links)
        for n, downlink in enumerate(message.downlinks):
            payloads.unpack_downlink(self._bands[n], downlink)
        self._transmissions, self._indicators = [], []
        try:
            for name in (*message.phases, *message.ahead):
                self._phase(name)(self._slot)
        except Exception as error:
            raise _blamed(error, self._pairs) from None
        if not self._indicators:
            self._announce_halt()
        took_s = perf_counter() - began
        reply = messages.FromPairs(message.slot, took_s, self._transmissions, self._indicators)
        return messages.encode(reply)

    def load(self, given: messages.PairsLoad) -> None:
        """Builds its pairs, as they stand at the start of a slot."""
        self._slot, self._pairs = given.slot, []
        self._phase = cache(partial(getattr, self))  # a name from a message is slow to look up
        with using_code(given.code):
            for spec, state in zip(given.specs, given.states, strict=True):
                pairs = Pairs(spec, buffers_for(spec.config, block_pairs=len(spec.profile.ids)))
                pairs.load_phases()
                pairs.restore(state)
                self._pairs.append(pairs)
        self._bands = [payloads.as_bytes(b.buffers) for each in self._pairs for b in each.subbands]

    def save(self) -> list[Saved]:
        """Returns the pairs' state in each realization."""
        return [pairs.save() for pairs in self._pairs]


class BSActor(Peer):
    """The BS, or the BSs of one shard."""

    _stations: list[BaseStations]
    _bands: list[payloads.ByteBuffers]
    _slot: int

    def pick_winner(self, slot: int) -> None:
        for stations in self._stations:
            stations.pick_winner(slot)

    def answer(self, data: bytes) -> bytes:
        """Takes what the BSs read, or their pairs' new links, and returns their broadcasts."""
        began, message = perf_counter(), _read_to_bs(data)
        if message.slot < self._slot:
            raise messages.out_of_step(message.slot, self._slot)
        self._slot, broadcasts = message.slot, []
        for n, links in enumerate(message.links):
            payloads.unpack_links(payloads.as_bytes(self._stations[n].subbands[0].buffers), links)
            self._stations[n].take_links()
        if message.uplinks:
            for n, uplink in enumerate(message.uplinks):
                payloads.unpack_uplink(self._bands[n], uplink)
            try:
                self.pick_winner(message.slot)
            except Exception as error:
                raise _blamed(error, self._stations) from None
            broadcasts = [payloads.pack_broadcasts(band) for band in self._bands]
        return messages.encode(messages.FromBS(message.slot, perf_counter() - began, broadcasts))

    def load(self, given: messages.BSLoad) -> None:
        """Builds its BSs, as they stand at the start of a slot."""
        self._slot, self._stations = given.slot, []
        for spec, state in zip(given.specs, given.states, strict=True):
            stations = BaseStations(spec, buffers_for(spec.config, spec.share))
            stations.load_phases()
            stations.restore(state)
            self._stations.append(stations)
        self._bands = [payloads.as_bytes(b.buffers) for s in self._stations for b in s.subbands]

    def save(self) -> list[Saved]:
        """Returns the BSs' state in each realization."""
        return [stations.save() for stations in self._stations]


def _blamed(error: Exception, parties: Sequence[Pairs | BaseStations]) -> Exception:
    """Returns the user's error if a plug-in caused this one, and else the error itself."""
    return parties[0].spec.hooks.blame(error, [s for party in parties for s in party.schemes])


class RESlotActor(Leader):
    """The RE slot of the whole area, or of one shard. It also keeps that area's statistics."""

    _re_slots: list[RESlot]
    _recorders: list[Recorder]
    _pairs: RemotePairs
    _bs: RemoteBaseStations
    _shards: RemoteShards | None  # None if the area is not split
    _frames: list[Frames]  # the positions that a model of movement gives
    _slot: int

    def collect_indicators(self, slot: int) -> None:
        self._pairs.fetch_indicators(slot)
        for re_slot in self._re_slots:
            re_slot.collect_indicators(slot)

    def read_at_bs(self, slot: int) -> None:
        for re_slot in self._re_slots:
            re_slot.read_at_bs(slot)

    def read_at_pairs(self, slot: int) -> None:
        for re_slot in self._re_slots:
            re_slot.read_at_pairs(slot)

    def end_round(self, slot: int) -> None:
        for re_slot in self._re_slots:
            re_slot.end_round(slot)

    def has_another_round(self, slot: int) -> int:
        return max([re_slot.has_another_round(slot) for re_slot in self._re_slots])

    def collect_transmissions(self, slot: int) -> None:
        self._pairs.fetch_transmissions(slot)
        for re_slot in self._re_slots:
            re_slot.collect_transmissions(slot)

    def decode_data(self, slot: int) -> None:
        for re_slot in self._re_slots:
            re_slot.decode_data(slot)

    def record_round(self, slot: int) -> None:
        for recorder in self._recorders:
            recorder.record_round(slot)

    def record_slot(self, slot: int) -> None:
        for recorder in self._recorders:
            recorder.record_slot(slot)

    def run(self, until: messages.RunUntil) -> messages.Progress:
        """Leads its peers through the slots up to a given one, and returns its progress."""
        began, config = perf_counter(), self._spec.config
        closed: dict[int, list[ClosedWindow]] = {}
        try:
            for slot in range(self._slot, until.slot):
                self._run_slot(slot, until)
                if self._shards and ends_window(slot, config["window_slots"], config["slots"]):
                    windows = [recorder.close_window() for recorder in self._recorders]
                    closed[slot // config["window_slots"]] = windows
        except Exception:
            self._mesh.hang_up()
            raise
        if until.halt:
            self._clock.pause()
        self._slot, windows_so_far = until.slot, self._recorders[0].counters.windows
        recent = None if self._shards else snapshot(config, windows_so_far, until.slot)
        took_s = perf_counter() - began
        return messages.Progress(until.slot, took_s, self._clock.take(), recent, closed)

    def _run_slot(self, slot: int, until: messages.RunUntil) -> None:
        self._clock.begin()
        began = perf_counter()
        if slot == self._next_move:
            self._move_and_rejoin(slot, until.frames)
        halts = slot + 1 == (until.slot if until.halt else self._spec.config["slots"])
        self._pairs.may_run_ahead = not halts and slot + 1 != self._next_move
        run_slot(self._steps, self._round_start, slot)
        self._clock.timing.computing_s += perf_counter() - began
        self._clock.end()

    def _move_and_rejoin(self, slot: int, traced: Mapping[int, Sequence[Array]]) -> None:
        """Makes any move that is due before a slot, and lets a shard find its neighbours."""
        if self._spec.movement:
            step = slot // STEP_SLOTS
            frames = traced[step] if traced else [frames[step] for frames in self._frames]
            for n, frame in enumerate(frames):
                self._re_slots[n].move(np.array(frame))  # what Ray hands over is read-only
                self._recorders[n].record_handovers(step)
            self._pairs.measure_links()
            if self._spec.config["has_station"]:
                self._bs.take_links(slot)
            self._next_move = (step + 1) * STEP_SLOTS
        if self._shards:
            for exchange in REJOIN:
                self._shards.exchange(exchange, slot)

    def load(self, given: messages.RESlotLoad) -> None:
        """Builds its RE slots, as they stand at the start of a slot."""
        self._spec, self._clock = given.specs[0], Clock(given.realtime)
        self._slot = self._next_move = given.slot
        self._re_slots = [RESlot(s, buffers_for(s.config, s.share)) for s in given.specs]
        self._recorders = [Recorder(re_slot, given.causes) for re_slot in self._re_slots]
        for n, state in enumerate(given.states):
            self._re_slots[n].load_phases()
            self._re_slots[n].restore(state.channel)
            self._recorders[n].load_phases()
            self._recorders[n].restore(state.statistics)
        self._frames = [
            s.movement.frames() for s in given.specs if s.movement and not s.movement.from_trace
        ]
        order = slot_order(self._spec.config)
        opening = [step.name for step in takewhile(_is_of_pairs, order.steps)]
        link = Link(self._ask_peers, self._mesh, self._clock)
        self._pairs = RemotePairs(link, self._re_slots, given.blocks, opening)
        self._bs = RemoteBaseStations(link, self._re_slots, peer=len(given.blocks))
        self._shards = RemoteShards(link, self._re_slots) if self._spec.share else None
        self._steps, self._round_start = [*map(self._call_for, order.steps)], len(order.opening)

    def _call_for(self, step: Step) -> Callable[[int], Any]:
        """Returns the function of the slot with which this actor takes a step."""
        if isinstance(step, Exchange):
            assert self._shards
            return partial(self._shards.exchange, step)
        if _is_of_pairs(step):
            return partial(self._pairs.note, step.name)
        return getattr(self._bs if step.owner is BaseStations else self, step.name)

    def save(self) -> list[messages.RESlotState]:
        """Returns the state of the channel and of the statistics, in each realization."""
        both = zip(self._re_slots, self._recorders, strict=True)
        return [messages.RESlotState(re_slot.save(), recorder.save()) for re_slot, recorder in both]


def _is_of_pairs(step: Step) -> bool:
    return getattr(step, "owner", None) is Pairs
