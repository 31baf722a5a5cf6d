"""Upgrades the checkpoints and journal entries of earlier formats, one format at a time.

A figure that an earlier format did not keep is null.
"""

import numpy as np

from ..agents.packets.state import unconfirmed_places
from ..analysis.statistics.counters import ACTIVITIES
from ..analysis.statistics.metrics import Row, delay_ms
from ..analysis.statistics.verdict import MET, TOO_SHORT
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
        traces = {  # 0 says that the windows so far have no running hash
            f"{table}.trace": np.zeros(len(state["air"][f"{table}.drift"]), np.uint64)
            for table in ("windows", "open")
            if f"{table}.drift" in state["air"]
        }
        state = state | {"air": state["air"] | counts | traces}
    if version < 3 and has_packets(world.scenario):  # bits without an ACK were not counted yet
        none = np.zeros((world.scenario.pairs, unconfirmed_places(world.config["subbands"])))
        ranges = {"unconfirmed.start": none, "unconfirmed.stop": none}
        state = state | {"pairs": state["pairs"] | ranges}
    return state


def upgraded_result(result: RealizationResult, version: int, setup: Setup) -> RealizationResult:
    """Returns a finished realization that a journal of this format holds, in today's format."""
    if version < 2:
        result = format_1.upgraded_result(result, setup)
    if version < 3:
        row, scenario = result.row, setup.scenario
        delay = delay_ms(row["mean_queue_kbit"] * scenario.pairs, row["demand_kbps"])
        added: Row = {"device_power_mw": None}
        added["mean_delay_ms"] = None if has_packets(scenario) else delay
        added["pairs_measured"] = None
        if row["verdict"] == MET and row["worst_ratio"] is None:  # nobody was measured
            added |= {"verdict": TOO_SHORT, "pairs_met": 0}
        result = result._replace(row=row | added)
    return result
