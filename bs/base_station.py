"""The base station: it reads the REs, picks the winner, and broadcasts.

`BaseStations` holds the BSs of one shard, each of which knows only what reaches it. The first also
stands in for the centre of a yardstick. `engine/slot.py` says when they have their turn.

The phase is written with the paper's rule. Any other scheme has its own BS side compiled in the
place of `scheme`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..agents.side import Hooks, SchemeState
from ..channel.buffers import Buffers, clear_broadcast, uplink
from ..channel.config import config_records
from ..channel.events import BS_UP, Timeline
from ..channel.layout import Share
from ..channel.saving import Saved, join_subbands, of_subband
from ..channel.signals import FREE, TO_BS
from ..jit.arrays import Array, Floats, Record, Records, zeroed
from ..jit.compiled import inline
from ..jit.phases import Party, phase
from ..jit.words import Rows
from . import indexing as scheme

_CURSOR = np.dtype([("next_change", "i8")])


class Subband(NamedTuple):
    """The BSs' configuration and buffers on one subband."""

    config: Record
    buffers: Buffers


class Outages(NamedTuple):
    """Which BSs are on the air, and the events that switch them off and on."""

    cursor: Record  # the place of the next event in `changes`
    changes: Records
    on_air: Array  # a flag for each cell


class BSSide(Protocol):
    """A scheme's part in the BSs. It is plain data, which can be sent to an actor."""

    @property
    def kernels(self) -> str:
        """The full name of the module with its `pick_winner`; see this package's docstring."""

    def new_states(
        self, spec: "BaseStationsSpec", subbands: Sequence[Subband]
    ) -> Sequence[SchemeState]:
        """Returns the scheme's state in the BSs, for each subband."""


@dataclass(frozen=True)
class BaseStationsSpec:
    """What the BSs are built from. They know pairs by id, so its arrays cover every shard."""

    config: dict[str, Any]
    timeline: Timeline
    side: BSSide
    hooks: Hooks
    cells: Array  # each pair's cell in the first slot
    unit_power_mw: Floats
    demand_bps: Floats
    share: Share | None = None


@dataclass(frozen=True)
class Stateless:
    """The BS side of a scheme whose BS keeps nothing from slot to slot."""

    kernels: str

    def new_states(self, spec: BaseStationsSpec, subbands: Sequence[Subband]) -> list[SchemeState]:
        return [SchemeState() for _ in subbands]


class BaseStations(Party):
    """The BSs of one shard. Its one phase gives each of them its turn in a round."""

    subbands: Rows[Subband]
    scheme_states: Rows[Any]  # for each subband
    outages: Outages

    def __init__(self, spec: BaseStationsSpec, buffers: Sequence[Buffers]) -> None:
        self.spec, self.substitutes = spec, {"scheme": spec.side.kernels}
        configs = config_records(spec.config, spec.hooks.metric_address())
        self.subbands = Rows(map(Subband, configs, buffers))
        on_air = np.ones(spec.config["cells"], bool)
        self.outages = Outages(zeroed(_CURSOR), spec.timeline.changes.copy(), on_air)
        self.schemes = list(spec.side.new_states(spec, list(self.subbands)))
        self.scheme_states = Rows(each.data for each in self.schemes)

    @phase
    def pick_winner(self, slot: int) -> None:
        """Each BS picks the winner from what it read on the REs, and writes its broadcast."""
        _take_outages(self.outages, slot)
        for n in range(len(self.subbands)):
            band, scheme_state = self.subbands[n], self.scheme_states[n]
            config, buffers, counts = band.config, band.buffers, band.buffers.counts
            if not counts.route & TO_BS:
                continue
            counts.messages, to_centre = 0, counts.route & FREE != 0
            for number in range(len(buffers.stations)):
                received, broadcast = uplink(buffers, number), buffers.own_broadcasts[number]
                clear_broadcast(broadcast)
                if received.cell == config.cells or (to_centre and number > 0):
                    continue  # pairs out of coverage have no BS, and there is only one centre
                messages = buffers.messages[counts.messages :]
                broadcast.on_air = self.outages.on_air[received.cell] or to_centre
                scheme.pick_winner(
                    config, scheme_state, slot, counts.round, received, broadcast, messages
                )
                for message in messages[: broadcast.messages]:
                    message.cell = received.cell
                counts.messages += broadcast.messages

    # Between slots

    def take_links(self) -> None:
        """Hands the scheme the pairs' links after a move, in the order of their ids.

        It is skipped among several shards, because a scheme whose BS keeps links is never split.
        """
        share, links = self.spec.share, self.subbands[0].buffers.links
        if not share or len(share.counts) == 1:
            self.schemes[0].take_links(links[np.argsort(share.ids)] if share else links)

    def save(self) -> Saved:
        """Returns the BSs' state between two slots."""
        return join_subbands(scheme_state.save() for scheme_state in self.schemes)

    def restore(self, saved: Saved) -> None:
        """Restores the state that `save` returned."""
        self.outages.cursor["next_change"] = 0
        for subband, scheme_state in enumerate(self.schemes):
            scheme_state.restore(of_subband(saved, subband))


@inline
def _take_outages(outages: Outages, slot: int) -> None:
    """Switches BSs off and on, as the events up to this slot say."""
    cursor = outages.cursor
    while outages.changes[cursor.next_change].slot <= slot:
        change = outages.changes[cursor.next_change]
        cursor.next_change += 1
        if change.kind == BS_UP:
            outages.on_air[change.target] = change.value
