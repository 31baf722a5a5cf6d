"""What the channel does in a round of signalling, whichever way the listeners measure it."""

import numpy as np

from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import ints, lane
from .buffers import Buffers
from .draws import uniform
from .events import JAMMED
from .signals import FREE, NOBODY, RX_TO_TX
from .state import Channel, locate
from .streams import Purpose, derive


@inline
def switch_jammers(config: Record, channel: Channel, slot: int) -> None:
    """Turns the jammers of this subband's REs on and off, as the events say."""
    grid = channel.grid
    while channel.changes[grid.next_change].slot <= slot:
        change = channel.changes[grid.next_change]
        grid.next_change += 1
        re = change.target - config.subband * config.res
        if change.kind == JAMMED and 0 <= re < config.res:
            grid.jammed[re] = change.value


@inline
def locate_signals(channel: Channel, route: int, signals: Records) -> None:
    """Adds to each signal who sent it, from where, and the gain from there to its BS."""
    for signal in signals:
        signal.id, signal.cell = locate(channel, signal.pair, route == RX_TO_TX, signal.at)
        signal.bs_gain = channel.places[signal.pair // WIDTH].bs_gain[signal.pair % WIDTH]


@inline
def carry_broadcasts(config: Record, channel: Channel, slot: int, buffers: Buffers) -> None:
    """Marks each BS's broadcast with its cell, and draws whether its grant is lost."""
    broadcasts, loss = buffers.own_broadcasts, channel.model.grant_loss
    for k in range(len(broadcasts)):
        broadcast = broadcasts[k]
        broadcast.cell = buffers.stations[k].cell
        if buffers.counts.route & FREE:  # the first BS stands in for the one centre of all
            broadcast.on_air, broadcast.value = broadcasts[0].on_air, broadcasts[0].value
        elif loss > 0 and broadcast.grant != NOBODY:
            chance = uniform(derive(config.keys[Purpose.GRANT.value], slot), ints(broadcast.cell))
            broadcast.lost = lane(chance, 0) < loss


@inline
def next_round(channel: Channel, round: int, signals: Records) -> int:
    """Returns the round after this one, which skips a group's last repeats once it has settled."""
    model = channel.model
    if model.repeat_from <= round < model.repeat_to and _has_settled(channel, round, signals):
        return model.repeat_to
    return round + 1


@callee
def _has_settled(channel: Channel, round: int, signals: Records) -> bool:
    """Returns whether this round ends a repeat that had the very tones of the one before."""
    model, hashes = channel.model, channel.grid.tone_hashes
    played = round - model.repeat_from
    if played % model.repeat_rounds == 0:
        hashes[0], hashes[1] = 0, hashes[0]
    for signal in signals:
        who_and_where = np.int64(signal.id) << 16 | np.int64(signal.re)
        power = np.float32(signal.power_mw).view(np.uint32)
        hashes[0] = derive(derive(hashes[0], who_and_where), power)
    hashes[0] = derive(hashes[0], 0)
    ends = (played + 1) % model.repeat_rounds == 0
    return ends and played >= model.repeat_rounds and hashes[0] == hashes[1]
