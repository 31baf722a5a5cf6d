"""A cheap look at a running realization, for the live view."""

from typing import NamedTuple

from ...channel.outcomes import OUTCOMES
from .parts.air import AirPart

_RECENT_WINDOWS = 5


class Snapshot(NamedTuple):
    """Means for each slot, over the last few windows."""

    re_use: list[float]
    outcomes: dict[str, float]
    power_mw: float
    signalling_power_mw: float
    throughput_kbps: float


def snapshot(air: AirPart, slot: int) -> Snapshot:
    last = max(slot - 1, 0) // air.spec.common.window_slots
    recent = air.ledger.windows[max(0, last + 1 - _RECENT_WINDOWS) : last + 1]
    subbands = int(air.rules["subbands"])
    slots = max(1, int(recent["outcomes"].sum()) // subbands)
    re_use, outcomes, power_mw, signalling_mw, rate_bps = (
        (recent[name].sum(axis=0) / slots).tolist()
        for name in ("re_use", "outcomes", "power_mw", "signalling_mw", "delivered_bps")
    )
    shares = {name: count / subbands for name, count in zip(OUTCOMES, outcomes, strict=True)}
    return Snapshot(
        re_use[: air.rules["res"] * subbands], shares, power_mw, signalling_mw, rate_bps / 1e3
    )
