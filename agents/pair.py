"""A pair's two steps in a slot: it asks, and then it answers what it heard."""

import numpy as np

from ..channel.arrays import WIDTH, Array, Record, Records
from ..channel.compiled import callee, inline, kernel
from ..channel.elementary import least
from ..channel.events import PRESENT, SELFISH
from ..channel.fading import estimate_fading, turn_waves
from ..channel.lanes import Lanes, first_flag, flags, fused, ints, load, numbered, store, where
from ..channel.rules import ASSISTED, AUTONOMOUS, IDEAL, JAKES, PAPER, STATE_SIZE
from ..channel.signals import NOBODY, NONE, Downlink, unpack_reading
from . import mapping, margin, price, printed
from .choice import best_metric, choose, reported_power_mw, sidelink_mw, uplink_mw
from .state import Pairs, decides_alone


@kernel
def ask(rules: Record, pairs: Pairs, slot: int, asks: Records) -> int:
    """Every pair estimates its channel and writes its indicator or report. Returns how many."""
    block, tiles, clock, waves, changes = pairs
    if changes[block.next_change].slot <= slot:
        _take_changes(rules, block, tiles, changes, slot)
    if rules.fading == JAKES:
        turn_waves(rules, clock, waves, block.first, slot)
    indexed = rules.mode <= AUTONOMOUS
    if indexed and rules.mapping == PAPER and slot % rules.period_slots == 0:
        for tile in tiles:
            printed.restart(tile)
    alone = decides_alone(rules, block)
    silent_from = 0.0 if rules.allow_idle else np.inf
    for t in range(len(tiles)):
        tile, ids = tiles[t], numbered() + (block.first + t * WIDTH)
        fade = estimate_fading(rules, clock, waves, t, tile, ids, slot)
        store(tile.paid_boost, load(tile.boost))
        store(tile.cost_mw, load(tile.unit_power_mw) * load(tile.boost) / fade)
    for tile in tiles:
        store(tile.metric_mw, best_metric(rules, tile, load(tile.cost_mw)))
    for t in range(len(tiles)):
        tile, ids = tiles[t], numbered() + (block.first + t * WIDTH)
        signal_mw = sidelink_mw(rules, tile) if alone else uplink_mw(rules, tile)
        store(tile.signal_mw, signal_mw)
        metric_mw = fused(signal_mw, rules.signal_cost, load(tile.metric_mw))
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


@callee
def _take_changes(
    rules: Record, block: Record, tiles: Records, changes: Records, slot: int
) -> None:
    while changes[block.next_change].slot <= slot:
        change = changes[block.next_change]
        block.next_change += 1
        n = change.target - block.first
        if change.kind == PRESENT and 0 <= n < block.count:
            price.set_present(rules, tiles[n // WIDTH], n % WIDTH, change.value)
        elif change.kind == SELFISH and 0 <= n < block.count and rules.mode <= AUTONOMOUS:
            tiles[n // WIDTH].selfish[n % WIDTH] = change.value


@inline
def _write(rules: Record, block: Record, tiles: Records, asks: Records) -> int:
    count = 0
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
            out.power_mw = tile.signal_mw[i]
            if rules.mode > AUTONOMOUS:
                # A report's resource lies in the same RB as this RE, which is what a jammer hits.
                out.re = tile.re[i] * rules.res // rules.polls
                out.rate, power_mw, _ = choose(rules, tile, i)
                out.value = reported_power_mw(rules, tile, i, out.rate, power_mw)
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
def answer(rules: Record, pairs: Pairs, slot: int, down: Downlink, bursts: Records) -> int:
    """Every pair decides, sends, and updates its mapping and queue (eq.Q). Returns the bursts."""
    block, tiles = pairs.block, pairs.tiles
    take_answers(rules, block, tiles, down.echo)
    price.review(rules, tiles, slot)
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
        if rules.delay_slots or rules.decision_delay_slots:
            delay_slots = rules.decision_delay_slots if alone else rules.delay_slots
            due = load(tile.due) | (ints(sends) << delay_slots)
            sends = ((due & 1) != 0) & (load(tile.present) != 0)
            store(tile.due, due >> 1)
        senders = flags(sends)
        while senders:
            i = first_flag(senders)
            senders &= senders - 1
            count += _send(rules, tile, i, first + i, alone, bursts[count])
        price.arrive(rules, tile)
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
    burst.snr = rules.snr[rate] * rules.margin * tile.paid_boost[i]
    if rules.estimate_noise:
        burst.snr *= tile.true_over_estimate[i]
    burst.header_mw = tile.signal_mw[i] if alone and rules.send_header else 0
    for j in range(STATE_SIZE):
        burst.state[j] = tile.state[j, i] if burst.header_mw else 0
    price.serve(rules, tile, i, rate)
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
def take_answers(rules: Record, block: Record, tiles: Records, echo: Records) -> None:
    """A burst without an ACK is owed again. Only an answer that arrives moves the margin."""
    for burst in echo:
        n = burst.pair - block.first
        if 0 <= n < block.count:
            tile, i = tiles[n // WIDTH], n % WIDTH
            if not (burst.delivered and burst.answered):
                price.take_back(rules, tile, i, burst.rate)
            if rules.margin_cost and burst.answered and (tile.boost[i] > 1 or not burst.delivered):
                margin.adapt(rules, tile, i, burst)


@kernel
def take_polls(block: Record, tiles: Records, polls: Array) -> None:
    for tile in tiles:
        store(tile.polled, 0)
    for place in range(len(polls)):
        n = polls[place] - block.first
        if 0 <= n < block.count:
            tiles[n // WIDTH].polled[n % WIDTH] = place + 1


@kernel
def sidelink_powers(rules: Record, tiles: Records, out: Array) -> None:
    for t in range(len(tiles)):
        store(out[t * WIDTH :], sidelink_mw(rules, tiles[t]))


@kernel
def probe(block: Record, tiles: Records, probes: Records) -> None:
    for n in range(block.count):
        tile = tiles[n // WIDTH]
        probes[n].queue = tile.queue[n % WIDTH]
        for j in range(STATE_SIZE):
            probes[n].state[j] = tile.state[j, n % WIDTH]
