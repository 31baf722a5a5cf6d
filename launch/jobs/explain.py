"""`d2demu explain`: replays a run up to one slot, and says what happened in it."""

from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.statistics.ledger import outcome_of
from ...channel.outcomes import OUTCOMES
from ...channel.rules import SLOT_S
from ...channel.signals import NOBODY
from ...jit.arrays import Floats, take
from ..engine.cell import Cell, Subband
from ..engine.local import strides
from ..engine.scheme import Facts
from ..engine.setup import Setup
from ..engine.world import build
from ..errors import InputError
from ..plugins.files import Plugins
from ..scenario.scenario import Scenario
from ..schemes.table import set_up
from ..store.folder import SCENARIO
from .compare import stored_points
from .job import Watch, one_blas_thread
from .resume import reopen
from .summary import SCHEMA


def chosen_setup(folder: Path, plugins: Plugins, mode: str | None, point: int) -> Setup:
    manifest = reopen(folder, plugins)
    if manifest["job"] == "compare":
        points, modes = stored_points(folder, manifest["plan"]), manifest["plan"]["modes"]
    elif manifest["job"] == "run":
        points = [Scenario.read(folder / SCENARIO)]
        modes = [points[0].mode]
    else:
        raise InputError(f"{folder} holds a `d2demu {manifest['job']}`; give a run or comparison")
    if not 0 <= point < len(points):
        raise InputError(f"--point {point}: give 0 to {len(points) - 1}")
    named = points[point].set({"mode": mode or modes[0]}).mode
    if named not in modes:
        raise InputError(f"--mode {mode}: {folder} holds {' and '.join(modes)}")
    return set_up(points[point], plugins, named)


def explain(setup: Setup, realization: int, slot: int, watch: Watch, subband: int = 0) -> Facts:
    scenario = setup.scenario
    for name, value, limit in (
        ("slot", slot, scenario.slots),
        ("realization", realization, scenario.realizations),
        ("subband", subband, scenario.radio.subbands),
    ):
        if not 0 <= value < limit:
            raise InputError(f"--{name} {value}: give 0 to {limit - 1:,}")
    with one_blas_thread():
        cell = Cell(build(setup, realization))
    for reached in strides(cell, slot):
        watch.slots(reached, slot)
    queues = take(cell.pairs.tiles, "queue", cell.pairs.count)
    cell.watch_slot()
    return facts_of(cell.subbands[subband], slot, queues)


def facts_of(cell: Subband, slot: int, queues: Floats) -> Facts:
    """Of the slot that has just been watched. `queues` are those before it."""
    scenario, scheme = cell.world.scenario, cell.world.common.scheme
    outcome = list(OUTCOMES)[outcome_of(cell.air.ledger, slot, cell.air.echo.view(np.recarray))]
    broadcast, rules = cell.wires.broadcast, cell.pairs.rules
    cell.pairs.tune_in()
    facts: Facts = {
        "schema": SCHEMA,
        "mode": scenario.mode,
        "realization": cell.world.realization,
        "slot": slot,
        "subband": int(rules["subband"]),
        "subbands": scenario.radio.subbands,
        "events": [e.kind for e in scenario.events if e.from_slot <= slot < (e.to_slot or np.inf)],
        "pairs_decide": not scheme.has_station,
        "grant_delay_slots": int(rules["delay_slots"]),
        "decision_delay_slots": int(rules["decision_delay_slots"]),
        "bs": {"grant_lost": bool(broadcast["lost"])} if broadcast["on_air"] else None,
        "listeners": [],
        "requests": _requests(cell, queues),
        "reasons": [],
        "bursts": _bursts(cell),
        "outcome": outcome,
        "meaning": OUTCOMES[outcome],
    }
    scheme.account(cell, facts)
    facts["grant_delay_slots" if facts["pairs_decide"] else "decision_delay_slots"] = 0
    facts["requests"].sort(
        key=lambda r: (r["round"], r.get("repeat", 0), r["re"] or 0, r["metric_mw"] or 0)
    )
    return facts


def _requests(cell: Subband, queues: Floats) -> list[Facts]:
    """In the order of `cell.asks`."""
    pairs, ids = cell.pairs, cell.world.survey.layout.ids
    metrics, senders = take(pairs.tiles, "metric_mw", pairs.count), set(cell.air.echo["pair"])
    return [
        {
            "id": ids[n],
            "round": round,
            "re": int(ask["re"]) if ask["resource"] == NOBODY else None,
            "metric_mw": float(metrics[n]) if np.isfinite(metrics[n]) else None,
            "queue_kbit": float(queues[n]) * SLOT_S / 1e3,
            "signal_mw": float(ask["power_mw"]),
            "heard": None,
            "sent": n in senders,
        }
        for round, asks in cell.asks.items()
        for ask in asks
        for n in [ask["pair"]]
    ]


def _bursts(cell: Subband) -> list[Facts]:
    found = cell.world.survey
    return [
        {
            "id": found.layout.ids[burst["pair"]],
            "rate_kbps": float(rate_bps) / 1e3,
            "power_mw": float(burst["power_mw"]),
            "snr_db": float(10 * np.log10(max(burst["snr"], 1e-30))),
            "needed_snr_db": float(10 * np.log10(found.problem.snr[burst["rate"]])),
            "delivered": bool(burst["delivered"]),
            "answered": bool(burst["answered"]),
            "why": _fate(burst, cell),
        }
        for burst, rate_bps in zip(cell.air.echo, cell.air.rates_bps(cell.air.echo), strict=True)
    ]


def _fate(burst: Any, cell: Subband) -> str:
    if burst["delivered"]:
        return "delivered" if burst["answered"] else "delivered, but its ACK was lost"
    needed = cell.air.rules["snr"][burst["rate"]] * cell.air.air.medium["tolerance"]
    return "lost to a wrong estimate" if burst["snr"] < needed else "lost to the other bursts"
