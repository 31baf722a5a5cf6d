"""Channel-aware slotted ALOHA: a pair sends when its own gain is good, with no signalling.

The threshold on the fade is that of Qin and Berry, "Exploiting multiuser diversity for medium
access control in wireless networks", 2003. Here a pair sets it from its own demand: it may send in
its best slots, `spare` times as many as it would need at the top rate. Within those, its price says
whether a burst is worth it, and its margin rises when bursts are lost. With packets, the price
already waits for a good fade as long as the deadline allows; after a loss, a pair tosses a coin.
Saturated pairs need a tenth of the slots between them. Without fading, chance takes its place.
"""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

PARAMS = {
    "spare": {
        "default": 10.0,
        "range": (0.01, 1e6),
        "tune": (2, 3, 4, 6, 10, 20, 40),
        "meaning": "the slots in which a pair may send, over those that it needs",
    },
}
STATE = {"threshold": math.inf}


def decide(pair: "Pair") -> None:
    if pair.state.threshold == math.inf:  # a Rayleigh fade is above -ln p with chance p
        needed = pair.demand_kbps / pair.rate_kbps(pair.rates - 1)
        chance = (0.1 * pair.cells / pair.pairs if pair.saturated else needed) * pair.params.spare
        pair.state.threshold = -math.log(max(chance, 1e-300))
    if pair.slots_left < math.inf:
        if not pair.unacked or pair.random() < 0.5:
            pair.send()
    elif (pair.fade if pair.fading else -math.log(1 - pair.random())) > pair.state.threshold:
        pair.send()


def explain(pair: "Pair") -> str:
    if not pair.fading:
        return "chance gave it the slot"
    return f"its fade was {pair.fade:.2f}, and its threshold {pair.state.threshold:.2f}"
