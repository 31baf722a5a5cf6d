"""This module runs `d2demu check`: can the demand be met, and at what minimum power?"""

import math
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import hyperu

from ...analysis.theory.optimum import Problem, lone_rate_bps
from ...channel.drop import link_distance_m
from ...channel.pathloss import linear
from ...channel.rates import SHANNON
from ...engine.world import build
from ...jit.arrays import Floats
from ...scenario.drop.reach import reach_m
from ...scenario.drop.survey import settled_layout, survey
from ...scenario.errors import InputError
from ...scenario.scenario import Scenario, first_bs_position_m, ignored_columns, is_saturated
from ...schemes.plugins.files import Plugins
from ...schemes.table import with_plugins_mode
from ..options import Options
from .job import Job, one_blas_thread
from .notes import input_notes, unmet_demand_note
from .run import checked
from .summary import SCHEMA


def check(scenario: Scenario, plugins: Plugins, slot: int | None = None) -> dict[str, Any]:
    """Returns what `check --json` prints about the scenario's first drop, without running a slot.

    If `slot` is given, the result is about the pairs that are present in that slot, as if they
    stayed there.
    """
    setup = checked(with_plugins_mode(scenario, plugins), Job(Options("local"), plugins))
    scenario = setup.scenario
    if slot is not None and not 0 <= slot < scenario.slots:
        raise InputError(f"--slot {slot}: give 0 to {scenario.slots - 1:,}, or raise slots")
    with one_blas_thread():
        found = setup.first if slot is None else survey(scenario, setup.own_loss, 0, slot)
        v = float(build(setup, 0).start.v)
    best, layout = found.yardstick, settled_layout(scenario, setup.own_loss, 0, slot or 0)
    nowhere = np.full((len(layout), 2), np.nan)
    ends_m = np.hstack([nowhere if m is None else m for m in (layout.tx_m, layout.rx_m)])
    names = ("tx_x_m", "tx_y_m", "rx_x_m", "rx_y_m")
    columns = {
        "id": layout.ids,
        **{
            name: _finite_or_none(values)
            for name, values in zip(names, ends_m.T.tolist(), strict=True)
        },
        "distance_m": _finite_or_none(link_distance_m(layout).tolist()),
        "los": [los if los is None else bool(los) for los in _finite_or_none(layout.los.tolist())],
        "pathloss_db": layout.pathloss_db.tolist(),
        "demand_kbps": (found.problem.demand_bps / 1e3).tolist(),
        "lone_rate_kbps": (_lone_rate_bps(scenario, found.problem) / 1e3).tolist(),
    }
    pairs = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    listed = pairs if slot is None else list(compress(pairs, found.timeline.present(slot)))
    unmet_note = (
        []
        if best.feasible
        else [unmet_demand_note(scenario, best.load, best.max_load, found.pairs_at_fault)]
    )
    return {
        "schema": SCHEMA,
        "pairs": len(listed),
        "cells": scenario.network.cells,
        "reach_m": _finite_or_none([reach_m(scenario, setup.own_loss)])[0],
        "slot": slot,
        **dict(zip(("bs_x_m", "bs_y_m"), first_bs_position_m(scenario), strict=True)),
        "saturated": is_saturated(scenario),
        "feasible": best.feasible,
        "load": best.load,
        "max_load": best.max_load,
        "optimum_power_mw": best.power_mw,
        "v": v,
        "pairs_at_fault": found.pairs_at_fault,
        "notes": unmet_note + input_notes(setup),
        "ignored_columns": ignored_columns(scenario),
        "per_pair": listed,
    }


def _lone_rate_bps(scenario: Scenario, problem: Problem) -> Floats:
    """Returns (N,) each pair's mean rate in bit/s, if it sent at full power in every slot."""
    radio = scenario.radio
    problem = replace(problem, max_power_mw=radio.max_power_mw)
    snr = radio.max_power_mw / problem.unit_power_mw
    if radio.rates == SHANNON:
        snr /= linear(radio.snr_gap_db)
        faded = hyperu(1, 1, 1 / snr)  # the mean of ln(1 + snr |h|^2)
        nats = np.log1p(snr) if radio.fading == "none" else faded
        return nats * radio.bandwidth_mhz * 1e6 / np.log(2)
    if radio.fading == "none" and not problem.clip:
        return np.append(0, problem.rate_bps)[np.searchsorted(problem.snr, snr, "right")]
    return lone_rate_bps(problem)


def _finite_or_none(values: list[float]) -> list[float | None]:
    """Returns the values with None for each NaN or infinity, which JSON cannot hold."""
    return [value if math.isfinite(value) else None for value in values]
