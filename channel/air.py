"""The air's steps in a slot. It carries signals, and decides nothing."""

from .arrays import WIDTH, Record, Records
from .compiled import callee, kernel
from .draws import exponential, uniform
from .events import JAMMED
from .hearing import (
    bs_reading,
    bs_reports,
    gather_indicators,
    grant_is_lost,
    pair_headers,
    pair_readings,
    true_reading,
)
from .lanes import ints, lane, numbered
from .medium import Air, cross_gain
from .rules import ASSISTED, AUTONOMOUS
from .signals import NOBODY, Downlink
from .streams import Purpose, derive


@kernel
def carry_to_bs(rules: Record, air: Air, slot: int, asks: Records, reports: Records) -> int:
    """What the BS gets: its reading of the REs or, where it polls, the number of `reports`."""
    while air.changes[air.medium.next_change].slot <= slot:
        change = air.changes[air.medium.next_change]
        air.medium.next_change += 1
        if change.kind == JAMMED:
            air.medium.jammed[change.target] = change.value
    if rules.mode > AUTONOMOUS:
        return bs_reports(rules, air, slot, asks, reports)
    gather_indicators(air, asks)
    if air.medium.radio and rules.mode == ASSISTED:
        return bs_reading(rules, air, slot, asks)
    return true_reading(air.medium)


@kernel
def carry_to_pairs(
    rules: Record, air: Air, slot: int, asks: Records, listening: bool, down: Downlink
) -> None:
    """Completes the downlink. `listening` says that the pairs decide alone in this slot."""
    if air.medium.grant_loss > 0 and down.broadcast.grant != NOBODY:
        down.broadcast.lost = grant_is_lost(rules, air, slot)
    if listening:
        pair_readings(rules, air, slot, asks, down.readings)
        if rules.send_header:
            pair_headers(rules, air, slot, down.echo, down.headers)


@kernel
def carry_bursts(rules: Record, air: Air, slot: int, bursts: Records) -> None:
    """Marks each burst as delivered if its SINR reaches its threshold, and sends the answer."""
    for burst in bursts:
        needed = rules.snr[burst.rate] * air.medium.tolerance
        burst.delivered = burst.snr >= needed and (
            len(bursts) == 1
            or _survives(rules, air, slot, bursts, burst.pair, burst.snr / needed - 1)
        )
        burst.answered = air.medium.ack_loss == 0 or _answer_arrives(rules, air, slot, burst.pair)


@callee
def _answer_arrives(rules: Record, air: Air, slot: int, pair: int) -> bool:
    chance = uniform(derive(rules.keys[Purpose.ACK.value], slot), ints(pair))
    return lane(chance, 0) >= air.medium.ack_loss


@callee
def _survives(
    rules: Record, air: Air, slot: int, bursts: Records, pair: int, tolerated: float
) -> bool:
    """Whether the other bursts add at most `tolerated` times the noise at this pair's receiver."""
    if not air.medium.placed:
        return False
    ids = numbered() + pair // WIDTH * WIDTH
    key = derive(rules.keys[Purpose.INTERFERENCE.value], slot)
    room_mw = tolerated * air.medium.data_noise_mw
    for other in bursts:
        if other.pair != pair:
            gain = cross_gain(rules, air, other.pair, air.places[pair // WIDTH], ids)
            gain *= exponential(derive(key, other.pair), ids)
            room_mw -= other.power_mw * lane(gain, pair % WIDTH)
            if room_mw < 0:
                return False
    return True
