"""Spatial reuse by channel indexing, which is this project's own scheme.

The tests are FlashLinQ's (Wu et al., IEEE/ACM Trans. Networking 21(4), 2013): a receiver yields to
strong tones before its own, and a transmitter to an echo that shows harm. But FlashLinQ's order is
random. Here, as in the paper's channel indexing, a pair takes a lower RE for a better metric, so
the best links come first without a centre. Links on one RE add up, and count as before each other.

The metric is in dB, and laid evenly over the REs. With a demand, it is the pair's benefit over the
power limit. Saturated pairs have one price, so they first all sound together, and the metric is the
SINR that a receiver then measures. That parts links of equal length, which their SNRs would not.
"""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

PARAMS = {
    "rounds": {"default": 1, "range": (1, 400), "meaning": "of tones and echoes"},
    "sounding": {"default": True, "meaning": "without that first round, the metric is the SNR"},
    "sir_db": {"default": 10.0, "range": (-50, 50), "tune": (3, 6, 8, 10, 12, 15, 20)},
    "tone_db": {"default": -13.0, "range": (-60, 0), "tune": (-25, -20, -16, -13, -10, -5, 0)},
    "echo": {
        "default": 0.003,
        "range": (1e-6, 1e3),
        "tune": (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5),
        "meaning": "an echo's power at an SNR of 1, over the power limit",
    },
    "signal_cost": {"default": 1.0, "range": (0, 1e4), "tune": (0, 0.5, 1, 2, 4, 8)},
    "headroom_db": {"default": 3.0, "range": (0, 60), "tune": (0.5, 1, 2, 3, 6, 10)},
}
STATE = {"re": -1, "power_mw": 0.0, "drowned": False, "harmful": False}
# Each metric's value at the last RE, and at the first
BENEFITS_DB, SINRS_DB, SNRS_DB = (-60.0, 30.0), (-35.0, 45.0), (0.0, 100.0)


def rounds(params: Any) -> list[Any]:
    sounding = ["tx->rx"] * params.sounding
    return [*sounding, (["tx->rx", "rx->tx"], params.rounds), "tx->rx"]


def index(pair: "Pair") -> int:
    """Returns the RE for the pair's metric. A little noise parts equal pairs."""
    metric, (low_db, high_db) = pair.benefit_mw / pair.max_power_mw, BENEFITS_DB
    if pair.saturated and pair.params.sounding:
        others_mw = pair.heard_mw(0) / 10 ** (pair.params.tone_db / 10)
        metric = pair.max_power_mw * pair.gain / (pair.noise_mw + others_mw)
        low_db, high_db = SINRS_DB
    elif pair.saturated:
        metric, (low_db, high_db) = pair.max_power_mw * pair.gain / pair.noise_mw, SNRS_DB
    place = (high_db - 10 * math.log10(metric)) / (high_db - low_db) * (pair.res - 1)
    return int(min(max(place, 0), pair.res - 2) + 2 * pair.random())


def signal(pair: "Pair") -> None:
    """Sends the sounding (step -1), the tone (0), the echo (1) or the pilot (2)."""
    state, params = pair.state, pair.params
    step, scale = pair.round - params.sounding, 10 ** (params.tone_db / 10)
    if step < 0:
        if pair.saturated:
            pair.tone(0, pair.max_power_mw * scale)
        return
    if step == 0 and pair.repeat == 0:
        begin(pair)
    if state.re < 0:
        return
    sir, echo = 10 ** (params.sir_db / 10), params.echo * pair.noise_mw * pair.max_power_mw
    wanted_mw = state.power_mw * pair.gain
    if step == 1:
        state.drowned = wanted_mw <= sir * pair.heard_mw(0, state.re + 1) / scale
    elif step == 2 or pair.repeat:
        state.harmful = state.power_mw * pair.strongest_mw(0, state.re + 1) * sir >= echo
    if not (state.drowned or state.harmful):
        power_mw = echo / wanted_mw if step == 1 else state.power_mw * scale
        pair.tone(state.re * (step < 2), min(power_mw, pair.max_power_mw))


def begin(pair: "Pair") -> None:
    """Takes an RE if the burst's benefit pays for the tone, the echo and the pilot."""
    state, params = pair.state, pair.params
    state.re, state.drowned, state.harmful = -1, False, False
    state.power_mw = min(pair.burst_mw * 10 ** (params.headroom_db / 10), pair.max_power_mw)
    if pair.benefit_mw > 0:
        echo_mw = params.echo * pair.max_power_mw * pair.noise_mw / (state.power_mw * pair.gain)
        signals_mw = 2 * state.power_mw * 10 ** (params.tone_db / 10) + echo_mw
        if pair.benefit_mw > params.signal_cost * signals_mw or pair.slots_left < math.inf:
            state.re = index(pair)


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
