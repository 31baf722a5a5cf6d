"""FlashLinQ, of Wu et al.: "FlashLinQ: a synchronous distributed scheduler for peer-to-peer ad hoc
networks", IEEE/ACM Trans. Networking 21(4), 2013.

Each link has an RE of its own, lower for a higher priority.

    tones    Each transmitter sends in proportion to the power of its burst. A receiver yields if
             the tones before its own add up to an SIR under `sir_db`.
    echoes   The other receivers answer in inverse proportion to what they got. So an echo tells a
             transmitter the SIR that it would leave that link, and it yields if that is too low.
    pilots   The links that remain sound together, and each takes the rate that its SINR allows.

A link may yield to one that yields too. Further rounds let it back in, and once they have settled,
each link has been tested against just those before it that send.
"""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

PARAMS = {
    "priority": {
        "default": "random",
        "choices": ("random", "weight"),
        "meaning": "new in each slot; or the most benefit first, which takes a centre",
    },
    "rounds": {"default": 0, "range": (0, 400), "meaning": "of tones and echoes; 0 to settle"},
    "sir_db": {"default": 9.0, "range": (-50, 50), "tune": (3, 6, 9, 12, 15, 20)},
    "tone_db": {"default": -13.0, "range": (-60, 0), "tune": (-25, -20, -16, -13, -10, -5, 0)},
    "echo": {
        "default": 0.001,
        "range": (1e-6, 1e3),
        "tune": (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5),
        "meaning": "an echo's power at an SNR of 1, over the power limit",
    },
    "signal_cost": {"default": 1.0, "range": (0, 1e4), "tune": (0, 0.5, 1, 2, 4, 8)},
    "headroom_db": {"default": 1.0, "range": (0, 60), "tune": (0.5, 1, 2, 3, 6, 10)},
}
STATE = {"re": -1, "power_mw": 0.0, "rx_yields": False, "tx_yields": False}


def rounds(params: Any) -> list[Any]:
    centre = ["tx->centre"] * (params.priority == "weight")
    return [*centre, (["tx->rx", "rx->tx"], params.rounds), "tx->rx"]


def schedule(bs: Any) -> None:
    ranked = sorted([(-benefit_mw, sender) for sender, benefit_mw in bs.reports])
    for rank, (_, sender) in enumerate(ranked):
        bs.tell(sender, rank * bs.res // max(bs.res, len(ranked)))


def signal(pair: "Pair") -> None:
    state, params = pair.state, pair.params
    step = pair.round - (params.priority == "weight")
    if step < 0:
        if pair.benefit_mw > 0:
            pair.report(0, pair.benefit_mw)
        return
    if step == 0 and pair.repeat == 0:
        begin(pair)
    if state.re < 0:
        return
    scale, sir = 10 ** (params.tone_db / 10), 10 ** (params.sir_db / 10)
    echo = params.echo * pair.noise_mw * pair.max_power_mw
    if step == 1:
        state.rx_yields = state.power_mw * pair.gain <= sir * pair.heard_mw(0, state.re + 1) / scale
    elif step == 2 or pair.repeat:
        state.tx_yields = state.power_mw * pair.strongest_mw(0, state.re + 1) * sir >= echo
    if state.rx_yields or state.tx_yields:
        return
    if step == 1:
        pair.tone(state.re, min(echo / (state.power_mw * pair.gain), pair.max_power_mw))
    else:
        pair.tone(state.re * (step == 0), state.power_mw * scale)


def begin(pair: "Pair") -> None:
    """Takes an RE if the burst's benefit pays for the tone, the echo and the pilot."""
    state, params = pair.state, pair.params
    state.re, state.rx_yields, state.tx_yields = -1, False, False
    if pair.benefit_mw > 0:
        state.power_mw = min(pair.burst_mw * 10 ** (params.headroom_db / 10), pair.max_power_mw)
        echo_mw = params.echo * pair.max_power_mw * pair.noise_mw / (state.power_mw * pair.gain)
        signals_mw = 2 * state.power_mw * 10 ** (params.tone_db / 10) + echo_mw
        if pair.benefit_mw > params.signal_cost * signals_mw or pair.slots_left < math.inf:
            state.re = int(pair.message) if pair.told else pair.turn * pair.res // pair.pairs


def decide(pair: "Pair") -> None:
    state = pair.state
    if state.re >= 0 and not (state.rx_yields or state.tx_yields):
        pilots_mw = max(pair.heard_mw(0), pair.floor_mw)
        pair.send_within(state.power_mw, pilots_mw / 10 ** (pair.params.tone_db / 10))


def explain(pair: "Pair") -> str:
    if pair.state.rx_yields:
        return "its receiver yielded: the tones before its own were too strong"
    if pair.state.tx_yields:
        return "its transmitter yielded: an echo showed that it would harm an earlier link"
    return "no earlier link was in its way"
