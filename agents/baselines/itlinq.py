"""ITLinQ, of Naderializadeh and Avestimehr: "ITLinQ: a new approach for spectrum sharing in
device-to-device communication systems", IEEE J. Selected Areas in Communications 32(6), 2014.

A link yields if its INR from, or to, any one earlier link is over M SNR^eta. The rounds are
FlashLinQ's, with an RE for each link in the order of priority:

    tones    Each transmitter sends in proportion to the power of its burst, so a receiver measures
             the INR from each earlier link.
    echoes   The receivers that remain answer at one known power, so a transmitter measures its gain
             to each of them.
    pilots   The links that remain sound together, and each takes the rate that its SINR allows.

The published M suits links at full power. With a demand, links send at little more than the SNR
that their rate needs, and nearly all would pass, so M is then far lower.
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
    "m_db": {"default": 25.0, "range": (-100, 100), "tune": (5, 10, 15, 20, 25, 30)},
    "demand_m_db": {"default": -5.0, "range": (-100, 100), "tune": (-15, -10, -5, 0, 5)},
    "eta": {"default": 0.7, "range": (0, 2), "tune": (0.5, 0.6, 0.7, 0.8, 1)},
    "tone_db": {"default": -13.0, "range": (-60, 0), "tune": (-25, -20, -16, -13, -10, -5, 0)},
    "signal_cost": {"default": 2.0, "range": (0, 1e4), "tune": (0, 0.5, 1, 2, 4, 8)},
    "echo_db": {
        "default": -40.0,
        "range": (-60, 0),
        "tune": (-50, -45, -40, -35, -30, -25, -20, -15),
        "meaning": "an echo's power, over the power limit",
    },
    "headroom_db": {"default": 1.0, "range": (0, 60), "tune": (0.5, 1, 2, 3, 6, 10)},
}
STATE = {"re": -1, "power_mw": 0.0, "limit_mw": 0.0, "suffers": False, "harms": False}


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
    if step < 0 and pair.benefit_mw > 0:
        pair.report(0, pair.benefit_mw)
    if step == 0 and pair.repeat == 0:
        begin(pair)
    if step < 0 or state.re < 0:
        return
    scale, echo_mw = 10 ** (params.tone_db / 10), pair.max_power_mw * 10 ** (params.echo_db / 10)
    if step == 1:
        state.suffers = pair.strongest_mw(0, state.re + 1) / scale > state.limit_mw
    elif step == 2 or pair.repeat:
        state.harms = state.power_mw * pair.strongest_mw(0, state.re + 1) / echo_mw > state.limit_mw
    if not (state.suffers or state.harms):
        pair.tone(state.re * (step < 2), echo_mw if step == 1 else state.power_mw * scale)


def begin(pair: "Pair") -> None:
    """Takes an RE if the burst's benefit pays for the tone, the echo and the pilot."""
    state, params = pair.state, pair.params
    state.re, state.suffers, state.harms = -1, False, False
    if pair.benefit_mw > 0:
        state.power_mw = min(pair.burst_mw * 10 ** (params.headroom_db / 10), pair.max_power_mw)
        echo_mw = pair.max_power_mw * 10 ** (params.echo_db / 10)
        signals_mw = 2 * state.power_mw * 10 ** (params.tone_db / 10) + echo_mw
        if pair.benefit_mw > params.signal_cost * signals_mw or pair.slots_left < math.inf:
            state.re = int(pair.message) if pair.told else pair.turn * pair.res // pair.pairs
        snr = state.power_mw * pair.gain / pair.noise_mw
        m_db = params.m_db if pair.saturated else params.demand_m_db
        state.limit_mw = 10 ** (m_db / 10) * snr**params.eta * pair.noise_mw


def decide(pair: "Pair") -> None:
    state = pair.state
    if state.re >= 0 and not (state.suffers or state.harms):
        pilots_mw = max(pair.heard_mw(0), pair.floor_mw)
        pair.send_within(state.power_mw, pilots_mw / 10 ** (pair.params.tone_db / 10))


def explain(pair: "Pair") -> str:
    if pair.state.suffers or pair.state.harms:
        return f"its INR {'from' if pair.state.suffers else 'to'} an earlier link was too high"
    return "its INRs with all earlier links were low enough to treat as noise"
