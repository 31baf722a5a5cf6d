"""This module converts a result that an earlier release stored to the current form.

A figure that its release did not keep is null.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...analysis.statistics.intervals import half_width
from ...analysis.statistics.trend import STEADY
from ...channel.outcomes import OUTCOMES
from ...scenario.errors import InputError
from .result import Result

_MISSING_IN_RELEASE_1 = (
    "pilot_power_mw",
    "useful_kbps",
    "lost_power_mw",
    "lost_acks_per_slot",
    "queue_change",
    "bursts_per_slot",
)
_MISSING_IN_FORMAT_2 = dict.fromkeys(("device_power_mw", "mean_delay_ms"))


def for_display(result: Result) -> Result:
    """Returns a result with all the keys that pages and reports read. It changes no file."""

    def upgraded(row: dict[str, Any]) -> dict[str, Any]:
        intervals = {"ci95": _MISSING_IN_FORMAT_2 | row["ci95"]} if "ci95" in row else {}
        return _MISSING_IN_FORMAT_2 | row | intervals

    try:
        result = _with_transmit_power(result)
        return replace(result, summary=_with_each_row(result.summary, upgraded))
    except KeyError as error:  # only a folder without hashes of its outputs gets this far
        raise InputError(f"{result.folder} is damaged, as it lacks {error}; restore it") from None


def _with_each_row(
    summary: dict[str, Any], upgraded: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Any]:
    """Returns a job's summary in which each mode's figures, and each difference, are upgraded."""
    if "rows" not in summary:
        return upgraded(summary)
    lists = {"rows", "differences"} & set(summary)
    return summary | {name: [*map(upgraded, summary[name])] for name in lists}


def _with_transmit_power(result: Result) -> Result:
    """Gives a result of release 1 a transmit power, which is its data plus its signalling power."""
    table = result.realizations
    if "total_power_mw" in table.column_names:
        return result
    table = table.append_column(
        "total_power_mw", pc.add(table["power_mw"], table["signalling_power_mw"])
    )

    def totals(row: dict[str, Any], mode: str) -> Any:
        """Returns a mode's transmit power in mW in each realization, at the point of `row`."""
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

    return replace(result, summary=_with_each_row(result.summary, upgraded), realizations=table)
