"""FPLinQ, of Shen and Yu: "FPLinQ: a cooperative spectrum sharing strategy for device-to-device
communications", ISIT 2017.

Fractional programming on each link's share x of its power, with the pairs' prices as weights w.
With g_ij the power from transmitter j at receiver i over the noise, and from x = 1:

    z_i = SINR_i(x)
    y_i = sqrt(w_i (1 + z_i) g_ii x_i) / (1 + sum over j of g_ij x_j)
    x_i = min(1, w_i (1 + z_i) g_ii y_i^2 / (sum over j of y_j^2 g_ji)^2)

A link then sends if x is over 1/4.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

YARDSTICK = True
PARAMS = {
    "headroom_db": {"default": 3.0, "range": (0, 60), "tune": (0.5, 1, 2, 3, 6, 10)},
    "iterations": {"default": 100, "range": (0, 100_000)},
}
STATE = {"power_mw": 0.0}


def rounds(params: Any) -> list[str]:
    return ["tx->centre"]


def signal(pair: "Pair") -> None:
    if pair.benefit_mw > 0:
        wanted_mw = pair.burst_mw * 10 ** (pair.params.headroom_db / 10)
        pair.state.power_mw = min(wanted_mw, pair.max_power_mw)
        pair.report(0, pair.price, pair.state.power_mw)


def schedule(bs: Any) -> None:
    reports, snrs = bs.reports, bs.snrs
    weights = np.array([price for _, price in reports])
    x, y2, worth = np.ones(len(snrs)), np.ones(len(snrs)), np.ones(len(snrs))
    unit = weights.sum()  # any will do; this keeps the sums in range
    for _ in range(bs.params.iterations):
        others = bs.interference(x)
        for i in range(len(x)):
            total = 1 + others[i] + snrs[i] * x[i]
            worth[i] = weights[i] / unit * total / (1 + others[i]) * snrs[i]
            y2[i] = worth[i] * x[i] / total**2
        harm = bs.harm(y2)
        for i in range(len(x)):
            x[i] = min(1.0, worth[i] * y2[i] / max((harm[i] + y2[i] * snrs[i]) ** 2, 1e-300))
    interference = bs.interference((x > 0.25).astype(np.float64))
    for i, (sender, _) in enumerate(reports):
        if x[i] > 0.25:
            bs.tell(sender, interference[i])


def decide(pair: "Pair") -> None:
    """The centre has told it its INR."""
    if pair.told:
        pair.send_within(pair.state.power_mw, pair.message * pair.noise_mw)


def explain(pair: "Pair") -> str:
    return f"its share of its power ended {'over' if pair.told else 'under'} 1/4"
