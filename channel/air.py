"""The air's steps in a slot. It carries signals, and decides nothing.

What listeners make of a round is in `readings`, `reports` or `energy`, as the scheme chooses. Each
has `to_bs`, which gives the BS's reading and its number of reports, and `to_pairs`.
"""

from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline, step
from ..jit.lanes import ints, lane, numbered
from .draws import exponential, uniform
from .events import JAMMED
from .hearing import gather_tones
from .medium import Air, cross_gain
from .signals import NOBODY
from .streams import Purpose, derive


@step
def open_round(air: Air, slot: int, asks: Records, broadcast: Record) -> None:
    """Takes the round's signals. The BS is silent until it has its turn."""
    while air.changes[air.medium.next_change].slot <= slot:
        change = air.changes[air.medium.next_change]
        air.medium.next_change += 1
        if change.kind == JAMMED:
            air.medium.jammed[change.target] = change.value
    gather_tones(air, asks)
    clear(broadcast)


@inline
def clear(broadcast: Record) -> None:
    broadcast.on_air = broadcast.reading = broadcast.messages = broadcast.lost = 0
    broadcast.grant, broadcast.value = NOBODY, 0


@inline
def carry_grant(rules: Record, air: Air, slot: int, broadcast: Record) -> None:
    if air.medium.grant_loss > 0 and broadcast.grant != NOBODY:
        chance = uniform(derive(rules.keys[Purpose.GRANT.value], slot), ints(0))
        broadcast.lost = lane(chance, 0) < air.medium.grant_loss


@step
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
