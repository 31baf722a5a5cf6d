"""`d2demu explain`: replays a run up to one slot, and says what happened in it."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.state import decides_alone
from ...analysis.outcomes import OUTCOMES
from ...channel.arrays import take
from ...channel.rules import SLOT_S
from ...channel.signals import NOBODY, NONE, unpack_reading
from ..engine.cell import Cell
from ..engine.local import strides
from ..engine.plugins import Plugins
from ..engine.world import build
from ..errors import InputError
from ..scenario.scenario import Scenario, in_mode
from ..store.folder import SCENARIO
from .compare import stored_points
from .job import Watch, one_blas_thread
from .resume import reopen
from .summary import SCHEMA

Facts = dict[str, Any]


def chosen_scenario(folder: Path, plugins: Plugins, mode: str | None, point: int) -> Scenario:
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
    scenario = points[point].set({"mode": mode or modes[0]})
    if scenario.mode not in modes:
        raise InputError(f"--mode {mode}: {folder} holds {' and '.join(modes)}")
    return in_mode(scenario)


def explain(
    scenario: Scenario, plugins: Plugins, realization: int, slot: int, watch: Watch
) -> Facts:
    for name, value, limit in (
        ("slot", slot, scenario.slots),
        ("realization", realization, scenario.realizations),
    ):
        if not 0 <= value < limit:
            raise InputError(f"--{name} {value}: give 0 to {limit - 1:,}")
    with one_blas_thread():
        cell = Cell(build(scenario, plugins, realization))
    for reached in strides(cell, slot):
        watch.slots(reached, slot)
    queues, alone = cell.pairs.save()["queue"], decides_alone(cell.pairs.rules, cell.pairs.block)
    counts = cell.air.ledger.windows["outcomes"].sum(axis=0)
    cell.advance(slot + 1)
    outcome = list(OUTCOMES)[np.argmax(cell.air.ledger.windows["outcomes"].sum(axis=0) - counts)]
    alone = bool(alone and not cell.wires.broadcast["on_air"])
    facts: Facts = {
        "schema": SCHEMA,
        "mode": scenario.mode,
        "realization": realization,
        "slot": slot,
        "events": [e.kind for e in scenario.events if e.from_slot <= slot < (e.to_slot or np.inf)],
        "pairs_decide": alone,
        "grant_delay_slots": 0 if alone else cell.world.common.rules["delay_slots"],
        "decision_delay_slots": cell.world.common.rules["decision_delay_slots"] * alone,
        "bs": _station(cell),
        "listeners": _listeners(cell) if alone else [],
        "requests": _requests(cell, queues, alone),
        "bursts": _bursts(cell),
        "outcome": outcome,
        "meaning": OUTCOMES[outcome],
    }
    for request in facts["requests"]:
        request["sent"] = any(burst["id"] == request["id"] for burst in facts["bursts"])
        request["why"] = _why(request, facts, scenario.scheduler.autonomous_rule == "first")
    return facts


def _heard(reading: int) -> Facts:
    single, collided, senders = map(int, unpack_reading(reading))
    return {
        "lowest_single_re": None if single == NONE else single,
        "lowest_collided_re": None if collided == NONE else collided,
        "senders": senders,
    }


def _station(cell: Cell) -> Facts | None:
    broadcast, mode = cell.wires.broadcast, cell.world.scenario.mode
    if not broadcast["on_air"]:
        return None
    grant = None if broadcast["grant"] == NOBODY else int(broadcast["grant"])
    facts: Facts = {"grant_lost": bool(broadcast["lost"])}
    if mode == "bs-assisted":
        return {**facts, "heard": _heard(broadcast["reading"]), "granted_re": grant}
    return {**facts, "granted_id": None if grant is None else cell.world.survey.layout.ids[grant]}


def _listeners(cell: Cell) -> list[Facts]:
    """How many pairs came away with each reading."""
    readings = Counter(cell.wires.readings[: cell.pairs.count].tolist())
    return [{"pairs": count, **_heard(reading)} for reading, count in readings.most_common()]


def _requests(cell: Cell, queues: Any, alone: bool) -> list[Facts]:
    pairs, ids = cell.pairs, cell.world.survey.layout.ids
    metrics = take(pairs.tiles, "metric_mw", pairs.count)
    indexed = cell.world.scenario.mode in ("bs-assisted", "autonomous")
    requests = [
        {
            "id": ids[n],
            "re": int(ask["re"]) if indexed else None,
            "metric_mw": float(metrics[n]) if np.isfinite(metrics[n]) else None,
            "queue_kbit": float(queues[n]) * SLOT_S / 1e3,
            "signal_mw": float(ask["power_mw"]),
            "heard": _heard(cell.wires.readings[n]) if alone else None,
        }
        for ask in cell.wires.asks[: cell.asked]
        for n in [ask["pair"]]
    ]
    return sorted(requests, key=lambda r: (r["re"] or 0, r["metric_mw"] or 0))


def _bursts(cell: Cell) -> list[Facts]:
    found = cell.world.survey
    return [
        {
            "id": found.layout.ids[burst["pair"]],
            "rate_kbps": float(found.problem.rate_bps[burst["rate"]]) / 1e3,
            "power_mw": float(burst["power_mw"]),
            "snr_db": float(10 * np.log10(max(burst["snr"], 1e-30))),
            "needed_snr_db": float(10 * np.log10(found.problem.snr[burst["rate"]])),
            "delivered": bool(burst["delivered"]),
            "answered": bool(burst["answered"]),
            "why": _fate(burst, cell),
        }
        for burst in cell.air.echo
    ]


def _fate(burst: Any, cell: Cell) -> str:
    if burst["delivered"]:
        return "delivered" if burst["answered"] else "delivered, but its ACK was lost"
    needed = cell.air.rules["snr"][burst["rate"]] * cell.air.air.medium["tolerance"]
    return "lost to a wrong estimate" if burst["snr"] < needed else "lost to the other bursts"


def _why(request: Facts, facts: Facts, first_rule: bool) -> str:
    if facts["pairs_decide"]:
        return _why_alone(request, facts, first_rule)
    bs, re = facts["bs"], request["re"]
    if bs is None:
        return "the BS was silent"
    if bs.get("granted_id") == request["id"] or (re is not None and bs["granted_re"] == re):
        if bs["grant_lost"]:
            return "granted, but the grant was lost"
        if facts["grant_delay_slots"]:
            return f"granted, for slot {facts['slot'] + facts['grant_delay_slots']}"
        return "granted" if request["sent"] else "granted, but no rate was worth sending"
    if re is None:
        return "another report was better" if bs["granted_id"] else "the BS did not hear it"
    if bs["granted_re"] is not None and bs["granted_re"] < re:
        return f"the BS heard RE {bs['granted_re']} as single, which is lower"
    return "its RE collided" if _shared(request, facts) else "the BS did not hear it"


def _shared(request: Facts, facts: Facts) -> bool:
    return sum(other["re"] == request["re"] for other in facts["requests"]) > 1


def _why_alone(request: Facts, facts: Facts, first_rule: bool) -> str:
    re, heard = request["re"], request["heard"]
    single, collided = heard["lowest_single_re"], heard["lowest_collided_re"]
    delay_slots = facts["decision_delay_slots"]
    won = single == re and not (first_rule and collided is not None and collided < re)
    won |= first_rule and collided == re and (single is None or single > re)
    if won and delay_slots:
        return f"it won, for slot {facts['slot'] + delay_slots}"
    if won and request["sent"]:
        users = Counter(other["re"] for other in facts["requests"])
        below = [str(other) for other in sorted(users) if other < re and users[other] == 1]
        missed = f"; it missed RE {', '.join(below)}" * bool(below)
        missed += "; it missed the other user of its RE" * (single == re and users[re] > 1)
        return f"it heard no winner below its RE{missed}"
    if won:
        return "it won, but no rate was worth sending"
    if single is not None and single < re:
        return f"it heard RE {single} as single, which is lower"
    if first_rule:
        return f"it heard a collision on RE {collided}, which is lower"
    return "it heard a collision on its own RE"
