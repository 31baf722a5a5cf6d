"""Release 1's checkpoints and journal entries, in today's forms. What they did not keep is null."""

import numpy as np

from ...agents import price
from ...analysis.verdict import MET, MISSED
from ...channel.arrays import Floats
from ..scenario.scenario import Scenario
from .books import Books, drop_figures, pilots
from .plugins import Plugins
from .specs import State
from .survey import survey
from .world import World

_UNKNOWN = ("useful_kbps", "lost_power_mw", "queue_change")


def upgraded_state(state: State, world: World) -> State:
    pairs, air, bs = (dict(state[part]) for part in ("pairs", "air", "bs"))
    for part in (pairs, bs):
        part |= {name: np.zeros(len(part["queue"])) for name in price.CARRIED if name not in part}
    pairs["boost"] = np.ones(len(pairs["queue"]))
    if len(bs["queue"]):
        bs["drained"][bs["assumed_pair"]] = bs["assumed_drain"]
    last_slot = air["accounts.last_slot"]
    air |= {
        "totals.lost_acks": np.array(0),
        "totals.lost_mw": np.array(np.nan),
        "totals.next_change": np.array(0),
        "accounts.away_slots": np.zeros_like(last_slot),
        "accounts.last_slot": last_slot - world.survey.timeline.away_slots(last_slot),
        "echo.answered": np.ones_like(air["echo.delivered"]),
    }
    return {"pairs": pairs, "air": air, "bs": bs}


def upgraded_books(books: Books, scenario: Scenario, plugins: Plugins) -> Books:
    row, pairs, over_time = dict(books.row), dict(books.pairs), dict(books.over_time)
    pilot, at_fault = None, books.at_fault
    if scenario.radio.margin_db or scenario.radio.estimation_snr_db is not None or scenario.events:
        found = survey(scenario, plugins, row["realization"])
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

    row |= {**dict.fromkeys(_UNKNOWN), "lost_acks_per_slot": 0.0}
    row["pilot_power_mw"] = pilot and float(pilot.pair_mw.sum())
    with_total(row, row["pilot_power_mw"])
    with_total(pairs, pilot and pilot.pair_mw)
    with_total(over_time, pilot and pilot.window_mw)
    return Books(row, books.gaps, pairs, over_time, at_fault)
