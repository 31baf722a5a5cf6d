"""A D2D pair: it estimates its channel, writes its indicator, transmits, and updates its queue.

`Pairs` is a block of one or more pairs that share a process, and no knowledge. `engine/slot.py` has
the order of its phases.

The phases are written with the paper's scheme, channel indexing. Any other scheme has its own pair
side compiled in the place of `scheme`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from ..channel.buffers import Buffers, downlink, file_broadcasts
from ..channel.config import config_records, ends_window
from ..channel.events import Timeline
from ..channel.saving import Saved, join_subbands, of_subband
from ..channel.signals import SILENT
from ..jit.arrays import WIDTH, Record
from ..jit.phases import Party, phase
from ..jit.words import Rows
from . import price
from .indexing import steps as scheme
from .linking import link_optional_code
from .links import take_links
from .sending import confirm_acknowledged, count_repeated_bits, settle
from .sensing import estimate
from .side import Hooks, SchemeState
from .state import PairState, Profile, pair_states, restore_pairs, save_pairs
from .subbands import load_subband, renew_power_budget, store_subband


class Subband(NamedTuple):
    """A block's configuration, state and buffers on one subband."""

    config: Record
    pairs: PairState
    buffers: Buffers


class PairSide(Protocol):
    """A scheme's part in the pairs. It is plain data, which can be sent to an actor."""

    @property
    def kernels(self) -> str:
        """The full name of the module with its three functions; see this package's docstring."""

    def new_state(self, band: Subband, hooks: Hooks) -> SchemeState:
        """Returns the scheme's state for a block of pairs, on one subband."""


@dataclass(frozen=True)
class PairsSpec:
    """What a block of pairs is built from. It holds no more than those pairs may know."""

    config: dict[str, Any]
    timeline: Timeline
    side: PairSide
    hooks: Hooks
    profile: Profile
    first: int = 0  # the first pair's place in its shard

    def block(self, pairs: slice) -> "PairsSpec":
        """Returns the spec of a consecutive range of these pairs."""
        return replace(self, profile=self.profile.of(pairs), first=pairs.start)


class Pairs(Party):
    """A block of pairs. Each of its phases does one step of a slot for all of them."""

    subbands: Rows[Subband]
    scheme_states: Rows[Any]  # for each subband

    def __init__(self, spec: PairsSpec, buffers: Sequence[Buffers]) -> None:
        self.spec, self.substitutes = spec, {"scheme": spec.side.kernels}
        configs = config_records(spec.config, spec.hooks.metric_address())
        states = pair_states(configs[0], spec.profile, spec.first, spec.timeline, buffers[-1].fates)
        self.subbands = Rows(map(Subband, configs, states, buffers))
        for band in self.subbands:
            link_optional_code(band.config, band.pairs)
        self.schemes = [spec.side.new_state(band, spec.hooks) for band in self.subbands]
        self.scheme_states = Rows(each.data for each in self.schemes)
        self.schemes[0].join_subbands(self.subbands, self.schemes)
        self.config, self.state = configs[0], states[0]
        self.tiles, self.ids, self.count = self.state.tiles, spec.profile.ids, len(spec.profile.ids)

    @phase
    def estimate_channel(self, slot: int) -> None:
        """Each pair takes any new packets, and estimates this slot's fading on its own link."""
        for band in self.subbands:
            load_subband(band.pairs)
            estimate(band.config, band.pairs, slot)
            store_subband(band.pairs)

    @phase
    def write_indicator(self, slot: int) -> None:
        """Each pair values its best rate, and may write an indicator to the RE for that value."""
        for n in range(len(self.subbands)):
            band, scheme_state = self.subbands[n], self.scheme_states[n]
            buffers, counts = band.buffers, band.buffers.counts
            if counts.round == band.config.rounds:  # another subband has more rounds
                counts.signals, counts.route = 0, SILENT
                continue
            file_broadcasts(buffers)
            load_subband(band.pairs)
            counts.signals, counts.route = scheme.write_signals(
                band.config,
                band.pairs,
                scheme_state,
                slot,
                counts.round,
                downlink(buffers),
                buffers.signals,
            )
            store_subband(band.pairs)

    @phase
    def read_acks(self, slot: int) -> None:
        """Each pair reads the ACKs of its last bursts. A burst that has none is owed again."""
        first = self.subbands[0]
        for band in self.subbands:
            acks = band.buffers.receptions[: band.buffers.counts.receptions]
            confirm_acknowledged(first.config, first.pairs, acks)
        for band in self.subbands:
            acks = band.buffers.receptions[: band.buffers.counts.receptions]
            settle(first.config, first.pairs, slot, acks)
        price.review(first.config, first.pairs.tiles, slot)

    @phase
    def transmit(self, slot: int) -> None:
        """Each pair reads the BS's grant, or decides from the REs that it read. A winner sends.

        The burst's rate leaves the pair's queue at once, in `price.serve`.
        """
        for n in range(len(self.subbands)):
            band, scheme_state = self.subbands[n], self.scheme_states[n]
            buffers = band.buffers
            file_broadcasts(buffers)
            load_subband(band.pairs)
            buffers.counts.transmissions = scheme.read_decision_and_transmit(
                band.config,
                band.pairs,
                scheme_state,
                slot,
                downlink(buffers),
                buffers.transmissions,
            )
            bursts = buffers.transmissions[: buffers.counts.transmissions]
            count_repeated_bits(band.config, band.pairs, bursts)
            store_subband(band.pairs)

    @phase
    def update_queue(self, slot: int) -> None:
        """Each pair adds the slot's demand to its queue: Q = max(Q - R, 0) + R_th (eq.Q).

        It then hands the statistics what became of its packets and, at a window's end, its queue.
        """
        last = len(self.subbands) - 1
        band, scheme_state = self.subbands[last], self.scheme_states[last]
        config = band.config
        block = band.pairs.block
        tiles = band.pairs.tiles
        counts = band.buffers.counts
        price.arrive(config, tiles)
        renew_power_budget(config, tiles)
        counts.fates, block.fates = block.fates, 0
        counts.probes = block.count if ends_window(slot, config.window_slots, config.slots) else 0
        for n in range(counts.probes):
            band.buffers.probes[n].queue = tiles[n // WIDTH].queue[n % WIDTH]
            scheme.probe(scheme_state, n, band.buffers.probes[n].state)

    # Between slots

    @phase
    def measure_links(self, slot: int) -> None:
        """After a move, each pair takes up the new mean gains of its link and to its BS."""
        band = self.subbands[0]
        take_links(band.config, band.pairs.block, band.pairs.tiles, band.buffers.links)

    def show_subband(self, subband: int) -> None:
        """Loads one subband's fields into the tiles, so that Python code can inspect them."""
        subband_words = self.subbands[subband].pairs.subband_words
        if len(subband_words):
            self.state.tile_words[:, : subband_words.shape[1]] = subband_words

    def save(self) -> Saved:
        """Returns the pairs' state between two slots. Each array has a row for each pair."""
        return join_subbands(
            save_pairs(band.config, band.pairs) | scheme_state.save()
            for band, scheme_state in zip(self.subbands, self.schemes, strict=True)
        )

    def restore(self, saved: Saved) -> None:
        """Restores the state that `save` returned."""
        for n, band in enumerate(self.subbands):
            restore_pairs(band.config, band.pairs, of_subband(saved, n))
            self.schemes[n].restore(of_subband(saved, n))
