"""This module runs `d2demu explain`, which reruns a job to one slot and says what happened."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...analysis.statistics.counters import outcome_of
from ...channel.config import SLOT_S
from ...channel.outcomes import OUTCOMES
from ...channel.signals import LOST_TO_NOISE, NOBODY
from ...engine.setup import Setup
from ...engine.slot_view import SlotView, watch_slot
from ...scenario.errors import InputError
from ...scenario.scenario import Scenario, sites
from ...schemes.explaining import explainer_for
from ...schemes.explaining.granting import Facts
from ...schemes.plugins.files import Plugins
from ...schemes.table import set_up
from ..store.trails import Trails
from .again import SecondPlay
from .compare import stored_runs
from .job import ProgressObserver
from .stored import reopen
from .summary import SCHEMA

UNCOVERED = "uncovered"


class StoredRun(NamedTuple):
    """A StoredRun is one mode at one point of a stored job, set up to be played again."""

    setup: Setup
    place: int  # among the job's points and modes
    labels: dict[str, Any]
    trails: Trails

    def played_to(
        self, realization: int, slot: int, subband: int, observer: ProgressObserver
    ) -> SecondPlay:
        """Returns a realization that has been run up to `slot`, so that this slot can be watched.

        A slot, realization or subband that is out of range raises InputError.
        """
        scenario = self.setup.scenario
        for name, value, limit in (
            ("slot", slot, scenario.slots),
            ("realization", realization, scenario.realizations),
            ("subband", subband, scenario.radio.subbands),
        ):
            if not 0 <= value < limit:
                raise InputError(f"--{name} {value}: give 0 to {limit - 1:,}")
        trail = self.trails.of(self.place, self.labels, scenario, realization)
        play = SecondPlay(self.setup, realization, trail, self.trails.folder)
        play.run_to(slot, observer)
        return play


def chosen_runs(
    folder: Path, plugins: Plugins, wanted: Sequence[str] | None, point: int, maximum: int
) -> list[StoredRun]:
    """Returns the runs of the `wanted` modes, at one point of a stored run or comparison.

    If no mode is named, they are those of the folder's first `maximum` modes.
    """
    runs, flag = stored_runs(folder, reopen(folder, plugins)), "--mode" + "s" * (maximum > 1)
    places = {each["mode"]: n for n, (each, _) in enumerate(runs) if each.get("point", 0) == point}
    if not places:
        raise InputError(f"--point {point}: give 0 to {runs[-1][0].get('point', 0)}")
    scenario, modes = runs[min(places.values())][1], list(places)
    named = {scenario.set({"mode": mode}).mode: mode for mode in wanted or modes[:maximum]}
    for name, given in named.items():
        if name not in modes:
            raise InputError(f"{flag} {given}: {folder} holds {' and '.join(modes)}")
    if len(named) > maximum:
        raise InputError(f"{flag}: give at most {maximum}")
    trails = Trails(folder)
    return [
        StoredRun(set_up(scenario, plugins, name), places[name], runs[places[name]][0], trails)
        for name in named
    ]


def cell_names(scenario: Scenario) -> list[str]:
    """Returns the name of each cell. Among many, a last name is for the pairs out of coverage."""
    return [*sites(scenario).ids, *[UNCOVERED] * (scenario.network.cells > 1)]


def explain(
    run: StoredRun,
    realization: int,
    slot: int,
    observer: ProgressObserver,
    subband: int = 0,
    cell: str | None = None,
) -> Facts:
    """Returns what happened in one slot, on one subband of one cell (by default the first).

    It raises InputError if the slots that it plays are not those that the job recorded.
    """
    setup = run.setup
    names = cell_names(setup.scenario)
    if cell is not None and cell not in names:
        valid = (
            "an id of the sites"
            if setup.scenario.network.sites
            else f"0 to {setup.scenario.network.cells - 1}"
        )
        more = f", or {UNCOVERED} for the pairs out of coverage" * (len(names) > 1)
        raise InputError(f"--cell {cell}: give {valid}{more}")
    number = names.index(cell or names[0])
    play = run.played_to(realization, slot, subband, observer)
    facts = facts_of(watch_slot(play.realization, subband).by_cell()[number], names[number])
    play.confirm()
    return facts


def facts_of(view: SlotView, cell: str) -> Facts:
    """Returns what `explain --json` prints, from the view of one slot in the cell named `cell`."""
    scenario, scheme, slot = view.world.scenario, view.world.scheme, view.slot
    outcome = list(OUTCOMES)[outcome_of(view.causes, slot, view.receptions.view(np.recarray))]
    broadcast, config = view.broadcast, view.world.config
    facts: Facts = {
        "schema": SCHEMA,
        "mode": scenario.mode,
        "realization": view.world.realization,
        "slot": slot,
        "subband": view.subband,
        "subbands": scenario.radio.subbands,
        "cell": cell,
        "cells": scenario.network.cells,
        "events": [
            event.kind
            for event in scenario.events
            if event.from_slot <= slot < (event.to_slot or np.inf)
            and cell in (event.cells or [cell])
        ],
        "pairs_decide": not scheme.has_station,
        "grant_delay_slots": int(config["delay_slots"]),
        "decision_delay_slots": int(config["decision_delay_slots"]),
        "bs": {"grant_lost": bool(broadcast["lost"])} if broadcast["on_air"] else None,
        "listeners": [],
        "requests": _requests(view),
        "reasons": [],
        "bursts": _bursts(view),
        "outcome": outcome,
        "meaning": OUTCOMES[outcome],
    }
    explainer_for(scheme).add_reasons(view, facts)
    facts["grant_delay_slots" if facts["pairs_decide"] else "decision_delay_slots"] = 0
    facts["requests"].sort(
        key=lambda r: (r["round"], r.get("repeat", 0), r["re"] or 0, r["metric_mw"] or 0)
    )
    return facts


def _requests(view: SlotView) -> list[Facts]:
    """Returns an entry for each signal that a pair sent, in the order of `view.signals`."""
    senders, metrics_mw = set(view.receptions["pair"].tolist()), view.metrics_mw
    return [
        {
            "id": view.names[n],
            "round": round,
            "re": re if resource == NOBODY else None,
            "metric_mw": float(metrics_mw[n]) if math.isfinite(metrics_mw[n]) else None,
            "queue_kbit": float(view.queues[n]) * SLOT_S / 1e3,
            "signal_mw": power_mw,
            "heard": None,
            "sent": n in senders,
        }
        for round, signals in view.signals.items()
        for n, re, resource, power_mw in signals[["pair", "re", "resource", "power_mw"]].tolist()
    ]


def _bursts(view: SlotView) -> list[Facts]:
    """Returns an entry for each burst, with its rate, power, SNR and fate."""
    needed = view.world.survey.problem.snr
    return [
        {
            "id": view.names[burst["pair"]],
            "rate_kbps": float(rate_bps) / 1e3,
            "power_mw": float(burst["power_mw"]),
            "snr_db": float(10 * np.log10(max(burst["snr"], 1e-30))),
            "needed_snr_db": float(10 * np.log10(needed[burst["rate"]])),
            "delivered": bool(burst["delivered"]),
            "answered": bool(burst["answered"]),
            "why": _fate(burst, view),
        }
        for burst, rate_bps in zip(
            view.receptions, view.shard.re_slot.rates_bps(view.receptions), strict=True
        )
    ]


def _fate(burst: Any, view: SlotView) -> str:
    """Returns the words that say whether a burst was delivered, and if not, why."""
    if burst["delivered"]:
        return "delivered" if burst["answered"] else "delivered, but its ACK was lost"
    return (
        "lost to a wrong estimate" if burst["loss"] == LOST_TO_NOISE else "lost to the other bursts"
    )
