"""Links are tried by falling weight times lone rate, and admitted if the weighted sum rate rises.

It is the greedy baseline of Cui, Shen and Yu, "Spatial deep learning for wireless scheduling", IEEE
J. Selected Areas in Communications 37(6), 2019. The weights are the pairs' prices.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair

YARDSTICK = True
PARAMS = {
    "headroom_db": {"default": 3.0, "range": (0, 60), "tune": (0.5, 1, 2, 3, 6, 10)},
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
    alone = np.array([reports[i][1] * bs.rate_kbps(snrs[i]) for i in range(len(reports))])
    admitted, interference, best = np.zeros(0, np.int64), np.zeros(len(reports)), 0.0
    for new in np.argsort(-alone, kind="mergesort"):
        tried, raised, total = np.append(admitted, new), interference + bs.inrs(new), 0.0
        for i in tried:
            total += reports[i][1] * bs.rate_kbps(snrs[i] / (1 + raised[i]))
        if total > best:
            admitted, interference, best = tried, raised, total
    for i in admitted:
        bs.tell(reports[i][0], interference[i])


def decide(pair: "Pair") -> None:
    """The centre has told it its INR."""
    if pair.told:
        pair.send_within(pair.state.power_mw, pair.message * pair.noise_mw)


def explain(pair: "Pair") -> str:
    return "it raised the weighted sum rate" if pair.told else "it would have lowered the sum rate"
