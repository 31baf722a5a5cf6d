"""The phases of a slot, by name and in order. No other file decides that order.

The local engine compiles `run_slots` over these phases. On the Ray engine the RE-slot actor runs
`run_slot` as plain Python, and a phase of the pairs or of the BS is then a message to their actors.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..agents.pair import Pairs
from ..bs.base_station import BaseStations
from ..channel.halo import Halo
from ..channel.halo_buffer import Exchange
from ..channel.re_slot import RESlot
from ..jit.compiled import inline, kernel
from ..jit.primitives import take_step
from .recorder import Recorder

# A phase, such as `Pairs.transmit`; or an `Exchange` between the shards of a split area.
Step = Any

_ROUND: list[Step] = [
    Pairs.write_indicator,
    RESlot.collect_indicators,
    Exchange.SIGNALS,
    RESlot.read_at_bs,
    BaseStations.pick_winner,
    RESlot.read_at_pairs,
    Exchange.BROADCASTS,
    Recorder.record_round,
]
_DATA: list[Step] = [
    Pairs.transmit,
    Pairs.update_queue,
    RESlot.collect_transmissions,
    Exchange.TRANSMISSIONS,
    RESlot.decode_data,
    Exchange.RECEPTIONS,
    Recorder.record_slot,
]

# Shards take these before their first slot and after each move, to find their neighbours and to
# hand them the previous slot's bursts.
REJOIN = [Exchange.AREAS, Exchange.TRANSMISSIONS, Exchange.RECEPTIONS]

# In each exchange, every shard takes the first phase before any shard takes the second.
HALO_PHASES: dict[Exchange, tuple[Step, Step]] = {
    Exchange.AREAS: (Halo.send_areas, Halo.receive_areas),
    Exchange.SIGNALS: (Halo.send_signals, Halo.receive_signals),
    Exchange.BROADCASTS: (Halo.send_broadcasts, Halo.receive_broadcasts),
    Exchange.TRANSMISSIONS: (Halo.send_transmissions, Halo.receive_transmissions),
    Exchange.RECEPTIONS: (Halo.send_receptions, Halo.receive_receptions),
}


class SlotOrder(NamedTuple):
    """The steps of a slot. One that returns 1 sends the slot back to the start of its rounds."""

    opening: list[Step]
    rest: list[Step]  # it begins with the round that may repeat

    @property
    def steps(self) -> list[Step]:
        """All of them, in order."""
        return [*self.opening, *self.rest]


def slot_order(config: Mapping[str, Any]) -> SlotOrder:
    """Returns the steps of a slot, without those of any party that the scenario lacks."""
    opening: list[Step]
    if not config["acks_first"]:
        # The paper's slot. The ACKs of the previous one reach the pairs with the BS's grant.
        opening, rest = [Pairs.estimate_channel], [*_ROUND, Pairs.read_acks, *_DATA]
    else:
        # A scheme in plain Python. In round 0 nobody signals, and the pairs only listen.
        opening = [*_ROUND, RESlot.end_round, Pairs.read_acks, Pairs.estimate_channel]
        rounds = [*_ROUND, RESlot.end_round, RESlot.has_another_round]
        rest = [*rounds, *_DATA] if config["rounds"] > 1 else _DATA

    def takes_part(step: Step) -> bool:
        if isinstance(step, Exchange):
            return config["is_shard"]
        return step.owner is not BaseStations or config["has_station"]

    return SlotOrder([*filter(takes_part, opening)], [*filter(takes_part, rest)])


@inline
def next_step(steps: Any, round_start: int, step: int, slot: int) -> int:
    """Takes one step, and returns the number of the next. After the last that is `len(steps)`."""
    return round_start if take_step(steps, step, slot) else step + 1


@inline
def run_slot(steps: Any, round_start: int, slot: int) -> None:
    """Takes all the steps of one slot. Its rounds begin at the step `round_start`."""
    step = 0
    while step < len(steps):
        step = next_step(steps, round_start, step, slot)


@kernel
def run_slots(steps: Any, round_start: int, start: int, stop: int) -> None:
    """Runs the slots from `start` up to, and not including, `stop`."""
    for slot in range(start, stop):
        run_slot(steps, round_start, slot)


@kernel
def run_each(steps: Any, slot: int) -> None:
    """Takes one part of a slot in several realizations, each of which has a row of `steps`.

    A part is either the slot's opening or its rest, so any round that repeats is at its start.
    """
    for row in range(len(steps)):
        run_slot(steps[row], 0, slot)
