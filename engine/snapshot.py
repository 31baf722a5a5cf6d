"""A cheap summary of a running realization, for the live view."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..channel.outcomes import OUTCOMES
from ..jit.arrays import Records

_RECENT_WINDOWS = 5


class Snapshot(NamedTuple):
    """A realization's means per slot, over its last few windows."""

    re_use: list[float]
    outcomes: dict[str, float]
    power_mw: float
    signalling_power_mw: float
    throughput_kbps: float


def snapshot(config: Mapping[str, Any], windows: Records, slot: int) -> Snapshot:
    """Returns the snapshot of a realization that has reached a slot."""
    last = max(slot - 1, 0) // config["window_slots"]
    recent = windows[max(0, last + 1 - _RECENT_WINDOWS) : last + 1]
    outcomes_per_slot = config["subbands"] * config["cells"]
    slots = max(1, int(recent["outcomes"].sum()) // outcomes_per_slot)
    re_use, outcomes, power_mw, signalling_mw, rate_bps = (
        (recent[name].sum(axis=0) / slots).tolist()
        for name in ("re_use", "outcomes", "power_mw", "signalling_mw", "delivered_bps")
    )
    shares = {
        name: count / outcomes_per_slot for name, count in zip(OUTCOMES, outcomes, strict=True)
    }
    return Snapshot(
        re_use[: config["res"] * config["subbands"]],
        shares,
        power_mw,
        signalling_mw,
        rate_bps / 1e3,
    )
