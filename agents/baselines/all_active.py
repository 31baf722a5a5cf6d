"""Every link sends that has anything to gain, with no regard for the others.

It is the "all active" baseline of Shen and Yu, "FPLinQ: a cooperative spectrum sharing strategy for
device-to-device communications", ISIT 2017. A centre tells each link its interference.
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
    reports = bs.reports
    interference = bs.interference(np.ones(len(reports)))
    for i, (sender, _) in enumerate(reports):
        bs.tell(sender, interference[i])


def decide(pair: "Pair") -> None:
    """The centre has told it its INR."""
    if pair.told:
        pair.send_within(pair.state.power_mw, pair.message * pair.noise_mw)


def explain(pair: "Pair") -> str:
    return "it had something to gain"
