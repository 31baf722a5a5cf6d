"""The end of a slot: a pair's burst, and the ACK or NACK that comes of it."""

import numpy as np

from ..channel.buffers import Downlink
from ..channel.config import SLOT_S, STATE_SIZE
from ..channel.signals import NOBODY
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline, kernel
from ..jit.lanes import Lanes, first_flag, flags, ints, load, numbered, store, where
from ..jit.primitives import call
from . import margin, price
from .choice import choose
from .packets.unconfirmed import count_within
from .state import PairState

_PER_S = round(1 / SLOT_S)


@inline
def confirm_acknowledged(config: Record, pairs: PairState, acks: Records) -> None:
    """Credits the acknowledged bursts first with what all of a pair's bursts took from its queue.

    Call it for every subband before `settle`, so that a lost burst restores only the rest (eq.Q).
    """
    if config.subbands == 1 or config.packets or config.settles_singly:
        return
    for burst in acks:
        n = burst.pair - pairs.block.first
        if 0 <= n < pairs.block.count and burst.delivered and burst.answered:
            price.confirm(config, pairs.tiles[n // WIDTH], n % WIDTH, burst.rate)


@inline
def settle(config: Record, pairs: PairState, slot: int, acks: Records) -> None:
    """Applies the ACKs and NACKs of the last slot's bursts to the queues, margins and packets.

    A burst without an ACK is owed again. Only an answer that arrives moves the margin.
    """
    block, tiles = pairs.block, pairs.tiles
    for burst in acks:
        n = burst.pair - block.first
        if 0 <= n < block.count:
            tile, i = tiles[n // WIDTH], n % WIDTH
            if not (config.packets or (burst.delivered and burst.answered)):
                price.take_back(config, tile, i, burst.rate)
            if config.margin_cost and burst.answered and (tile.boost[i] > 1 or not burst.delivered):
                margin.adapt(config, tile, i, burst)
            if config.packets:
                call(config.settle_packets, (config, block, tile, pairs.traffic, burst, slot))


@kernel
def settle_last(config: Record, pairs: PairState, slot: int, acks: Records) -> None:
    """Runs `settle` from Python, so that the statistics can count the last slot's ACKs."""
    confirm_acknowledged(config, pairs, acks)
    settle(config, pairs, slot, acks)


@inline
def count_repeated_bits(config: Record, pairs: PairState, bursts: Records) -> None:
    """Notes in each of one subband's new bursts how many of its bits the receiver has already."""
    for k in range(len(bursts) if config.packets else 0):
        burst = bursts[k]
        n = burst.pair - pairs.block.first
        stop = int(pairs.tiles[n // WIDTH].drained[n % WIDTH]) // _PER_S
        burst.repeated_bits = count_within(pairs.traffic.unconfirmed[n], stop - burst.bits, stop)


@inline
def granted(broadcast: Record) -> int:
    """Returns the RE or the pair that a broadcast grants, or NOBODY if the grant was lost."""
    return NOBODY if broadcast.lost else broadcast.grant


@inline
def send_granted(config: Record, pairs: PairState, downlink: Downlink, bursts: Records) -> int:
    """Sends the bursts in a scheme whose BS grants a pair by its id, and returns their number."""
    count = 0
    for t in range(len(pairs.tiles)):
        tile, grant = pairs.tiles[t], ints(granted(downlink.broadcast))
        for i in range(WIDTH if config.cells > 1 else 0):
            grant = where(numbered() == i, granted(downlink.broadcasts[tile.cell[i]]), grant)
        due = ints(load(tile.id) == grant) << config.delay_slots
        count = send_due(config, tile, pairs.block.first + t * WIDTH, due, bursts, count)
    return count


@inline
def send_due(
    config: Record, tile: Record, first: int, due: Lanes, bursts: Records, count: int
) -> int:
    """Appends a tile's bursts that fall due to the `count` so far, and returns the new count.

    Bit d of a pair's `due` stands for a win that takes effect in d slots. `first` is the number of
    the tile's first pair.
    """
    if config.delay_slots or config.decision_delay_slots:
        due |= load(tile.due)
        store(tile.due, due >> 1)
        due &= ints(load(tile.present) != 0)
    senders = flags(due != 0)
    while senders:
        i = first_flag(senders)
        senders &= senders - 1
        count += send_best(config, tile, i, first + i, bursts[count])
    return count


@callee
def send_best(config: Record, tile: Record, i: int, pair: int, burst: Record) -> int:
    """Sends a burst at this slot's best rate, if that is worth it. Returns 1 if so, or else 0."""
    rate, power_mw, metric_mw = choose(config, tile, i)
    bound = tile.selfish[i] or _keeps_late_turn(config, tile, i)
    if rate == NOBODY or (config.allow_idle and metric_mw >= 0 and not bound):
        return 0
    if config.shannon_hz:
        send_with(config, tile, i, pair, rate, config.max_power_mw, burst)
    else:
        send(config, tile, i, pair, rate, power_mw, burst)
    return 1


@inline
def _keeps_late_turn(config: Record, tile: Record, i: int) -> bool:
    """Returns whether a late winner sends its packet even in a fade that is not worth its price.

    It does, as signalling again would be too slow, unless the fade is under `decline_fade`.
    """
    late = config.delay_slots + config.decision_delay_slots > 0
    mean_cost_mw = tile.unit_power_mw[i] * tile.paid_boost[i]
    return late and config.packets and not mean_cost_mw < config.decline_fade * tile.cost_mw[i]


@inline
def send_with(
    config: Record, tile: Record, i: int, pair: int, rate: int, power_mw: np.float32, burst: Record
) -> None:
    """Sends a burst with a given power, which need not be the power that its rate needs."""
    send(config, tile, i, pair, rate, power_mw, burst)
    burst.power_over_planned = power_mw / (config.snr[rate] * tile.cost_mw[i])


@inline
def send(
    config: Record, tile: Record, i: int, pair: int, rate: int, power_mw: np.float32, burst: Record
) -> None:
    """Fills in a burst, planned for the SNR that its rate needs on the estimated channel.

    The rate leaves the queue at once, as if the burst were delivered. `settle` corrects that.
    """
    burst.pair, burst.rate, burst.power_mw, burst.header_mw = pair, rate, power_mw, 0
    for j in range(STATE_SIZE):
        burst.state[j] = 0
    burst.planned_snr = config.snr[rate] * config.margin * tile.paid_boost[i]
    burst.power_over_planned = 1
    burst.true_over_estimate = tile.true_over_estimate[i] if config.estimate_noise else 1
    on_others = tile.drained[i] if tile.spent_mw[i] else 0.0
    price.serve(config, tile, i, rate)
    burst.bits = int(tile.drained[i]) // _PER_S if config.packets else 0
    burst.repeated_bits = 0
    if config.subbands > 1:
        if config.packets:  # a burst carries whole bits
            tile.queue[i] += tile.drained[i] - burst.bits * _PER_S
            tile.drained[i] = burst.bits * _PER_S
        tile.drained[i] += on_others
        tile.spent_mw[i] += power_mw
