"""This module converts a result that release 1 stored to the current form.

A figure that release 1 did not keep is null.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...analysis.statistics.intervals import half_width
from ...analysis.statistics.trend import STEADY
from ...channel.outcomes import OUTCOMES
from .result import Result

_MISSING_IN_RELEASE_1 = (
    "pilot_power_mw",
    "useful_kbps",
    "lost_power_mw",
    "lost_acks_per_slot",
    "queue_change",
    "bursts_per_slot",
)


def for_display(result: Result) -> Result:
    """Returns a result with all the keys that pages and reports read. Its files stay as they are.

    A result of release 1 gains a total power, which is its data plus its signalling power. A newer
    result is returned unchanged.
    """
    table = result.realizations
    if "total_power_mw" in table.column_names:
        return result
    table = table.append_column(
        "total_power_mw", pc.add(table["power_mw"], table["signalling_power_mw"])
    )

    def totals(row: dict[str, Any], mode: str) -> Any:
        """Returns a mode's total power in mW in each realization, at the point of `row`."""
        own = table.filter(pc.field("mode") == mode)
        for name in {"point", "pairs"} & set(table.column_names):
            own = own.filter(pc.field(name) == row[name])
        return own["total_power_mw"].to_numpy()

    def upgraded(row: dict[str, Any]) -> dict[str, Any]:
        """Returns a summary, or a difference between two modes, with the missing keys added."""
        each = totals(row, row["mode"]) - (totals(row, row["baseline"]) if "baseline" in row else 0)
        return {
            **dict.fromkeys(_MISSING_IN_RELEASE_1),
            "queue_trend": STEADY,
            "packets": None,
            "cells": 1,
            "has_bs": row["mode"] != "autonomous",
            **row,
            "slots_by_outcome": dict.fromkeys(OUTCOMES, 0) | row.get("slots_by_outcome", {}),
            "total_power_mw": float(np.mean(each)),
            "ci95": {
                **row["ci95"],
                "total_power_mw": half_width(list(each)),
                "pilot_power_mw": None,
            },
        }

    summary = result.summary
    if "rows" in summary:
        lists = {
            name: [*map(upgraded, summary[name])]
            for name in ("rows", "differences")
            if name in summary
        }
        return replace(result, summary=summary | lists, realizations=table)
    return replace(result, summary=upgraded(summary), realizations=table)
