"""Upgrades release 1's checkpoints and journal entries. A figure that they did not keep is null."""

import numpy as np

from ..agents import price
from ..analysis.statistics import delivery
from ..analysis.statistics.counters import CELL
from ..analysis.statistics.verdict import MET, MISSED
from ..jit.arrays import Floats
from .checkpoint import Stored
from .results import RealizationResult, drop_figures, pilots
from .setup import Setup
from .world import World

_UNKNOWN = (*delivery.COLUMNS, "useful_kbps", "lost_power_mw", "queue_change", "bursts_per_slot")
_ONE_CELL = {"handovers": 0, "pairs_uncovered": 0}


def upgraded_state(state: Stored, world: World) -> Stored:
    """Returns a checkpoint's state of format 1, under the stored names of format 2."""
    pairs, channel, bs = (dict(state[part]) for part in ("pairs", "air", "bs"))
    for part in (pairs, bs):
        part |= {name: np.zeros(len(part["queue"])) for name in price.CARRIED if name not in part}
    pairs["played"] = np.zeros((len(pairs["queue"]), 2))
    pairs["boost"] = np.ones(len(pairs["queue"]))
    if len(bs["queue"]):
        bs["drained"][bs["assumed_pair"]] = bs["assumed_drain"]
    last_slot = channel["accounts.last_slot"]
    channel |= {
        # Only a BS that polls has queues, and only it gets reports.
        "totals.reports": channel["totals.asks"] * bool(len(bs["queue"])),
        "totals.outcomes": np.append(channel["totals.outcomes"], 0),
        "windows.outcomes": np.pad(channel["windows.outcomes"], [(0, 0), (0, 1)]),
        "totals.repeats": np.array(0),
        "totals.lost_acks": np.array(0),
        "totals.lost_mw": np.array(np.nan),
        "accounts.away_slots": np.zeros_like(last_slot),
        "accounts.last_slot": last_slot - world.survey.timeline.away_slots(last_slot),
        "echo.bits": np.zeros_like(channel["echo.pair"]),
        "echo.answered": np.ones_like(channel["echo.delivered"]),
    }
    for name in CELL.names or ():
        channel[f"cells.{name}"] = np.array([channel.get(f"totals.{name}", 0)])
    channel |= {"causes": channel["totals.causes"], "accounts.handovers": np.zeros_like(last_slot)}
    return {"pairs": pairs, "air": channel, "bs": bs}


def upgraded_result(result: RealizationResult, setup: Setup) -> RealizationResult:
    """Returns a finished realization of format 1, with the figures that came later."""
    row, pairs, over_time = dict(result.row), dict(result.pairs), dict(result.over_time)
    scenario, pilot, at_fault = setup.scenario, None, result.at_fault
    if scenario.radio.margin_db or scenario.radio.estimation_snr_db is not None or scenario.events:
        found = setup.survey(row["realization"])
        row |= drop_figures(found)
        at_fault = found.pairs_at_fault
        pilot = pilots(scenario, found)
    present = not any(event.kind in ("join", "leave") for event in scenario.events)
    alone = not row["overlapped_deliveries_per_slot"]
    if present and alone and row["optimum_power_mw"] is None and row["verdict"] == MET:
        row["verdict"] = MISSED

    def with_total(figures: dict[str, Floats], pilot_mw: Floats | float | None) -> None:
        if figures:
            total_mw = figures["power_mw"] + figures["signalling_power_mw"]
            figures["total_power_mw"] = total_mw if pilot_mw is None else total_mw + pilot_mw

    row |= {**dict.fromkeys(_UNKNOWN), "lost_acks_per_slot": 0.0, **_ONE_CELL, "slots_held_back": 0}
    if over_time:
        over_time["slots_held_back"] = np.zeros_like(over_time["slots_idle"])
    row["pilot_power_mw"] = pilot and float(pilot.pair_mw.sum())
    with_total(row, row["pilot_power_mw"])
    with_total(pairs, pilot and pilot.pair_mw)
    with_total(over_time, pilot and pilot.window_mw)
    return RealizationResult(row, result.gaps, pairs, over_time, at_fault)
