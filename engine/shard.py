"""A shard: the pairs, the RE slot and the BSs of an area, in one process and on the same buffers.

An area that is not split is one shard.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..agents.pair import Pairs, PairsSpec
from ..bs.base_station import BaseStations, BaseStationsSpec
from ..channel.buffers import buffers_for
from ..channel.halo import Halo
from ..channel.halo_buffer import halo_buffer_for
from ..channel.re_slot import RESlot
from ..channel.saving import Saved
from ..channel.spec import ChannelSpec
from ..jit.arrays import Array
from ..jit.phases import Party
from .recorder import Recorder


class Specs(NamedTuple):
    """What each party is built from."""

    pairs: PairsSpec
    channel: ChannelSpec
    bs: BaseStationsSpec
    causes: str  # the module with which the recorder explains an empty slot


class State(NamedTuple):
    """What each party carries from one slot to the next."""

    pairs: Saved
    channel: Saved
    bs: Saved
    statistics: Saved


class Shard:
    """The parties of one shard, with the recorder that keeps their statistics."""

    def __init__(self, specs: Specs) -> None:
        """Builds the parties, as they are before the first slot."""
        buffers = buffers_for(specs.channel.config, specs.channel.share)
        self.pairs = Pairs(specs.pairs, buffers)
        self.re_slot = RESlot(specs.channel, buffers)
        self.bs = BaseStations(specs.bs, buffers)
        self.recorder = Recorder(self.re_slot, specs.causes)
        parties = self.pairs, self.re_slot, self.bs, self.recorder
        self.parties: dict[type, Party] = {type(party): party for party in parties}

    def move(self, frame: Array, step: int) -> None:
        """Puts the pairs where the frame of a step of movement says, and tells every party."""
        self.re_slot.move(frame)
        self.recorder.record_handovers(step)
        self.pairs.measure_links(0)
        self.bs.take_links()

    def blame(self, error: Exception) -> Exception:
        """Returns the user's error if a plug-in caused this one, and else the error itself."""
        return self.pairs.spec.hooks.blame(error, [*self.pairs.schemes, *self.bs.schemes])

    def save(self) -> State:
        """Returns its state between two slots."""
        return State(self.pairs.save(), self.re_slot.save(), self.bs.save(), self.recorder.save())

    def restore(self, state: State) -> None:
        """Takes up what `save` returned."""
        self.pairs.restore(state.pairs)
        self.re_slot.restore(state.channel)
        self.bs.restore(state.bs)
        self.recorder.restore(state.statistics)


def connect(shards: Sequence[Shard]) -> None:
    """Gives each shard of a split area a halo, through which it reads the others' buffers."""
    shares = [share for shard in shards if (share := shard.re_slot.spec.share)]
    halo_buffers = [
        [halo_buffer_for(share, share.number) for share in shares]
        for _ in shards[0].re_slot.subbands
    ]
    for shard in shards:
        shard.parties[Halo] = Halo(shard.re_slot, halo_buffers)
