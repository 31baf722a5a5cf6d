"""Spatial reuse by channel indexing, which is this project's own scheme.

The tests are FlashLinQ's (Wu et al., IEEE/ACM Trans. Networking 21(4), 2013): a receiver yields to
strong tones before its own, and a transmitter to an echo that shows harm. But FlashLinQ's order is
random. Here, as in the paper's channel indexing, a pair takes a lower RE for a better metric, so
the best links come first without a centre. Links on one RE add up, and count as before each other.

The metric is in dB, and laid evenly over the REs. With a demand, it is the pair's benefit over the
power limit. Saturated pairs have one price, and it is their SNR at the power limit.
"""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

PARAMS = {
    "rounds": {"default": 1, "range": (1, 400), "meaning": "of tones and echoes"},
    "sir_db": {"default": 9.0, "range": (-50, 50), "tune": (3, 6, 9, 12, 15, 20)},
    "tone_db": {"default": -10.0, "range": (-60, 0), "tune": (-25, -20, -15, -10, -5, 0)},
    "headroom_db": {"default": 3.0, "range": (0, 60), "tune": (0.5, 1, 2, 3, 6, 10)},
}
STATE = {"re": -1, "power_mw": 0.0, "drowned": False, "harmful": False}
BENEFITS_DB, SNRS_DB = (-60.0, 30.0), (0.0, 100.0)  # at the last RE, and at the first
ECHO = 0.2  # at an SNR of 1, over the power limit; so that an echo that matters is detected


def rounds(params: Any) -> list[Any]:
    return [(["tx->rx", "rx->tx"], params.rounds), "tx->rx"]


def index(pair: "Pair") -> int:
    """The dither parts equal pairs."""
    metric, (low_db, high_db) = pair.benefit_mw / pair.max_power_mw, BENEFITS_DB
    if pair.saturated:
        metric, (low_db, high_db) = pair.max_power_mw * pair.gain / pair.noise_mw, SNRS_DB
    place = (high_db - 10 * math.log10(metric)) / (high_db - low_db) * (pair.res - 1)
    return int(min(max(place, 0), pair.res - 2) + 2 * pair.random())


def signal(pair: "Pair") -> None:
    state, params = pair.state, pair.params
    if pair.round == 0 and pair.repeat == 0:
        state.re = index(pair) if pair.benefit_mw > 0 else -1
        state.drowned = state.harmful = False
        state.power_mw = min(pair.burst_mw * 10 ** (params.headroom_db / 10), pair.max_power_mw)
    if state.re < 0:
        return
    scale, sir = 10 ** (params.tone_db / 10), 10 ** (params.sir_db / 10)
    wanted_mw, echo = state.power_mw * pair.gain, ECHO * pair.noise_mw * pair.max_power_mw
    if pair.round == 1:
        state.drowned = wanted_mw <= sir * pair.heard_mw(0, state.re + 1) / scale
    elif pair.round == 2 or pair.repeat:
        state.harmful = state.power_mw * pair.strongest_mw(0, state.re + 1) * sir >= echo
    if not (state.drowned or state.harmful):
        power_mw = echo / wanted_mw if pair.round == 1 else state.power_mw * scale
        pair.tone(state.re * (pair.round < 2), min(power_mw, pair.max_power_mw))


def decide(pair: "Pair") -> None:
    """The last round's pilots, all on RE 0, have shown the interference."""
    state = pair.state
    if state.re >= 0 and not (state.drowned or state.harmful):
        pilots_mw = max(pair.heard_mw(0), pair.floor_mw)
        pair.send_within(state.power_mw, pilots_mw / 10 ** (pair.params.tone_db / 10))


def explain(pair: "Pair") -> str:
    state, why = pair.state, "no better link was in its way"
    if state.drowned or state.harmful:
        why = "better links would drown it" if state.drowned else "it would harm a better link"
    return f"its metric gave RE {state.re}, and {why}"
