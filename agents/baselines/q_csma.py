"""Q-CSMA, of Ni, Tan and Srikant: "Q-CSMA: queue-length-based CSMA/CA algorithms for achieving
maximum throughput and low delay in wireless networks", IEEE/ACM Trans. Networking 20(3), 2012.

Each link is active or not, and stays so until it wins a contest among its neighbours. The winner
turns off if a neighbour is active, and otherwise is active with chance w / (1 + w). With fixed
weights w, a set of links without conflicts is active with a chance in proportion to their product.

    round 0   Active links send a busy tone, which stands for the paper's carrier sensing.
    round 1   Some links send an INTENT. The REs stand for the paper's mini-slots: a link wins if it
              hears no INTENT on its own RE or a lower one.

Two links conflict if each hears the other's tone above `sense_db`. All tones have one power, so
that this holds both ways. An active link sends at its best rate, if its price makes that worth it.
As a packet's deadline nears, its link contests more often and weighs more. With none, it turns off.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

PARAMS = {
    "weight": {
        "default": 1.0,
        "range": (1e-6, 1e6),
        "tune": (0.1, 0.3, 1, 3, 10, 30),
        "meaning": "w, for each burst's worth of queue",
    },
    "fixed": {"default": False, "meaning": "w is `weight` itself, whatever the queue"},
    "intents": {
        "default": 4.0,
        "range": (1e-3, 1e6),
        "tune": (1, 2, 4, 8, 16),
        "meaning": "that a cell's links together send in a slot",
    },
    "tone_mw": {
        "default": 3e-4,
        "range": (1e-9, 1e6),
        "tune": (1e-5, 1e-4, 3e-4, 1e-3, 0.01, 0.1, 1, 10),
        "meaning": "the power of every tone, which sets how far conflicts reach",
    },
    "sense_db": {
        "default": -25.0,
        "range": (-300, 300),
        "meaning": "a tone from a neighbour is above the data band's noise by this",
    },
}
STATE = {"active": False, "blocked": False, "backoff": -1}


def rounds(params: Any) -> list[str]:
    return ["tx->tx", "tx->tx"]


def hears(pair: "Pair", stop: int) -> bool:
    return pair.heard_mw(0, stop) > pair.noise_mw * 10 ** (pair.params.sense_db / 10)


def signal(pair: "Pair") -> None:
    state, power_mw = pair.state, min(pair.params.tone_mw, pair.max_power_mw)
    if pair.round == 0:
        if state.active:
            pair.tone(0, power_mw)
    else:
        state.blocked, state.backoff = hears(pair, 1), -1
        if pair.random() < pair.params.intents * pair.cells / pair.pairs + 8 / pair.slots_left:
            state.backoff = int(pair.random() * pair.res)
            pair.tone(state.backoff, power_mw)


def decide(pair: "Pair") -> None:
    state, fixed = pair.state, pair.params.fixed or pair.saturated
    if state.backoff >= 0 and not hears(pair, state.backoff + 1):
        bursts_owed = pair.queue_kbit / (pair.rate_kbps(pair.rates - 1) / 1000)
        bursts_owed += 1000 / pair.slots_left
        weight = pair.params.weight * (1 if fixed else bursts_owed)
        state.active = not state.blocked and pair.random() < weight / (1 + weight)
    if pair.queue_kbit == 0 and not fixed:
        state.active = False
    if state.active:
        pair.send()


def explain(pair: "Pair") -> str:
    state = pair.state
    contest = "sent no INTENT"
    if state.backoff >= 0:
        contest = "lost its contest" if hears(pair, state.backoff + 1) else "won its contest"
    beside = ", beside an active neighbour" if state.blocked else ""
    return f"it {contest}, and is {'active' if state.active else 'not active'}{beside}"
