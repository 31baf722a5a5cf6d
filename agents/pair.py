"""A pair's two steps in a slot: it asks, and then it answers what it heard."""

import numpy as np

from ..channel.arrays import WIDTH, Array, Record, Records
from ..channel.compiled import callee, inline, kernel
from ..channel.elementary import least
from ..channel.fading import estimate_fading
from ..channel.lanes import Lanes, first_flag, flags, ints, load, numbered, store, where
from ..channel.rules import ASSISTED, AUTONOMOUS, IDEAL, PAPER, STATE_SIZE
from ..channel.signals import NOBODY, NONE, Downlink, unpack_reading
from . import mapping, printed
from .choice import best_metric, choose, reported_power_mw
from .state import decides_alone


@kernel
def ask(rules: Record, block: Record, tiles: Records, slot: int, asks: Records) -> int:
    """Every pair estimates its channel and writes its indicator or report. Returns how many."""
    indexed = rules.mode <= AUTONOMOUS
    if indexed and rules.mapping == PAPER and slot % rules.period_slots == 0:
        for tile in tiles:
            printed.restart(tile)
    silent_from = 0.0 if rules.allow_idle else np.inf
    for t in range(len(tiles)):
        tile, ids = tiles[t], numbered() + (block.first + t * WIDTH)
        store(tile.cost_mw, load(tile.unit_power_mw) / estimate_fading(rules, tile, ids, slot))
    for tile in tiles:
        store(tile.metric_mw, best_metric(rules, tile, load(tile.cost_mw)))
    for t in range(len(tiles)):
        tile, ids = tiles[t], numbered() + (block.first + t * WIDTH)
        metric_mw = load(tile.metric_mw)
        if indexed:
            re = mapping.place(rules, block, tile, ids, slot, metric_mw)
        elif rules.mode == IDEAL:
            re = ints(0)
        else:
            re = where(load(tile.polled) > 0, load(tile.polled) - 1, NONE)
        re = where(load(tile.selfish) != 0, 0, where(metric_mw < silent_from, re, NONE))
        store(tile.re, where(load(tile.present) != 0, re, NONE))
    if rules.mode == IDEAL:
        return _tell_best(block, tiles, asks)
    return _write(rules, block, tiles, asks)


@inline
def _write(rules: Record, block: Record, tiles: Records, asks: Records) -> int:
    count, alone = 0, decides_alone(rules, block)
    for group in range(0, len(tiles), 4):  # four tiles' flags fill a word
        senders = 0
        for t in range(group, min(group + 4, len(tiles))):
            senders |= flags(load(tiles[t].re) != NONE) << (t - group) * WIDTH
        while senders:
            n = group * WIDTH + first_flag(senders)
            senders &= senders - 1
            tile, i = tiles[n // WIDTH], n % WIDTH
            out = asks[count]
            count += 1
            out.pair, out.re = block.first + n, tile.re[i]
            out.power_mw = rules.indicator_mw if alone else tile.uplink_mw[i]
            if rules.mode > AUTONOMOUS:
                # A report's resource lies in the same RB as this RE, which is what a jammer hits.
                out.re = tile.re[i] * rules.res // rules.polls
                out.rate, power_mw, _ = choose(rules, tile, i)
                out.value = reported_power_mw(rules, power_mw)
    return count


@callee
def _tell_best(block: Record, tiles: Records, asks: Records) -> int:
    """The ideal BS knows every metric at no cost, so only a block's lowest need travel."""
    out = asks[0]
    out.value, out.power_mw = np.inf, 0
    for t in range(len(tiles)):
        tile = tiles[t]
        better = flags((load(tile.metric_mw) < out.value) & (load(tile.re) != NONE))
        while better:
            i = first_flag(better)
            better &= better - 1
            if tile.metric_mw[i] < out.value:
                out.pair, out.value = block.first + t * WIDTH + i, tile.metric_mw[i]
    return int(out.value < np.inf)


@kernel
def answer(rules: Record, block: Record, tiles: Records, down: Downlink, bursts: Records) -> int:
    """Every pair decides, sends, and updates its mapping and queue (eq.Q). Returns the bursts."""
    take_nacks(block, tiles, down.echo)
    was_alone, on_air = decides_alone(rules, block), down.broadcast.on_air != 0
    alone = was_alone and not on_air
    if rules.fallback_slots:
        _follow_bs(block, tiles, was_alone, on_air)
    grant = NOBODY if down.broadcast.lost else down.broadcast.grant
    if rules.mode == ASSISTED and on_air and not was_alone:
        mapping.update_in_step(rules, block, tiles, down.broadcast.reading)
    count = 0
    for t in range(len(tiles)):
        tile, first = tiles[t], block.first + t * WIDTH
        if alone:
            if rules.send_header:
                mapping.adopt(tile, down.echo, load(down.headers[t * WIDTH :]))
            reading = load(down.readings[t * WIDTH :])
            sends = _wins_alone(rules, load(tile.re), reading)
            mapping.update(rules, block, tile, reading)
        else:
            sends = (load(tile.re) if rules.mode <= AUTONOMOUS else numbered() + first) == grant
        if rules.delay_slots:
            due = load(tile.due) | (ints(sends) << (0 if alone else rules.delay_slots))
            sends = ((due & 1) != 0) & (load(tile.present) != 0)
            store(tile.due, due >> 1)
        senders = flags(sends)
        while senders:
            i = first_flag(senders)
            senders &= senders - 1
            count += _send(rules, tile, i, first + i, alone, bursts[count])
        store(tile.queue, load(tile.queue) + load(tile.arrival_bps))
    if AUTONOMOUS < rules.mode < IDEAL:
        take_polls(block, tiles, down.polls[: down.broadcast.polls])
    return count


@inline
def _wins_alone(rules: Record, re: Lanes, reading: Lanes) -> Lanes:
    """eq.BUE_dist on what the pair heard or, by the paper's text, nothing heard below its RE."""
    single, collided, _ = unpack_reading(reading)
    return (re != NONE) & (re == (least(single, collided) if rules.first_rule else single))


@callee
def _send(rules: Record, tile: Record, i: int, pair: int, alone: bool, burst: Record) -> int:
    """Sends at the best rate of this slot, if one is worth it, and assumes delivery."""
    rate, power_mw, metric_mw = choose(rules, tile, i)
    if rate == NOBODY or (rules.allow_idle and metric_mw >= 0 and not tile.selfish[i]):
        return 0
    burst.pair, burst.rate, burst.power_mw = pair, rate, power_mw
    burst.snr = rules.snr[rate] * rules.margin
    if rules.estimate_noise:
        burst.snr *= tile.surprise[i]
    burst.header_mw = rules.indicator_mw if alone and rules.send_header else 0
    for j in range(STATE_SIZE):
        burst.state[j] = tile.state[j, i] if burst.header_mw else 0
    tile.drained[i] = min(tile.queue[i], rules.rate_bps[rate])
    tile.queue[i] -= tile.drained[i]
    return 1


@callee
def _follow_bs(block: Record, tiles: Records, was_alone: bool, on_air: bool) -> None:
    """Counts the BS's silence. When it is back, all return to the state that they last shared."""
    for tile in tiles:
        for j in range(STATE_SIZE):
            if not on_air and block.silent_slots == 0:
                store(tile.anchor[j], load(tile.state[j]))
            elif on_air and was_alone:
                store(tile.state[j], load(tile.anchor[j]))
    block.silent_slots = 0 if on_air else block.silent_slots + 1


@kernel
def take_nacks(block: Record, tiles: Records, echo: Records) -> None:
    """A pair whose burst was lost puts back what it had drained."""
    for burst in echo:
        n = burst.pair - block.first
        if not burst.delivered and 0 <= n < block.count:
            tiles[n // WIDTH].queue[n % WIDTH] += tiles[n // WIDTH].drained[n % WIDTH]


@kernel
def take_polls(block: Record, tiles: Records, polls: Array) -> None:
    for tile in tiles:
        store(tile.polled, 0)
    for place in range(len(polls)):
        n = polls[place] - block.first
        if 0 <= n < block.count:
            tiles[n // WIDTH].polled[n % WIDTH] = place + 1


@kernel
def probe(block: Record, tiles: Records, probes: Records) -> None:
    for n in range(block.count):
        tile = tiles[n // WIDTH]
        probes[n].queue = tile.queue[n % WIDTH]
        for j in range(STATE_SIZE):
            probes[n].state[j] = tile.state[j, n % WIDTH]
