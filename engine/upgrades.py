"""Upgrades the checkpoints and journal entries of earlier formats, one format at a time.

A figure that an earlier format did not keep is null.
"""

import numpy as np

from ..analysis.statistics.counters import ACTIVITIES
from ..analysis.statistics.metrics import delay_ms
from ..scenario.scenario import has_packets
from . import format_1
from .checkpoint import Stored
from .results import RealizationResult
from .setup import Setup
from .world import World


def upgraded_state(state: Stored, version: int, slot: int, world: World) -> Stored:
    """Returns the state that a checkpoint of this format holds for a slot, in today's format."""
    if version < 2:
        state = format_1.upgraded_state(state, world)
    if version < 3:  # the devices' activity is unknown, unless no slot has been measured yet
        zeros = np.zeros((world.scenario.pairs, len(ACTIVITIES)))
        active = zeros + (np.nan if slot > world.config["warmup_slots"] else 0)
        counts = {"accounts.active_slots": active, "accounts.counted_until": zeros}
        state = state | {"air": state["air"] | counts}
    return state


def upgraded_result(result: RealizationResult, version: int, setup: Setup) -> RealizationResult:
    """Returns a finished realization that a journal of this format holds, in today's format."""
    if version < 2:
        result = format_1.upgraded_result(result, setup)
    if version < 3:
        row, scenario = result.row, setup.scenario
        delay = delay_ms(row["mean_queue_kbit"] * scenario.pairs, row["demand_kbps"])
        added = {"device_power_mw": None, "mean_delay_ms": None if has_packets(scenario) else delay}
        result = result._replace(row=row | added)
    return result
