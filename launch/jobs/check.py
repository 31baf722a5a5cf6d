"""`d2demu check`: whether the demand can be met, and at what least power."""

import math
from typing import Any

from ...analysis.theory.optimum import lone_rate_bps
from ...channel.drop import link_distance_m
from ..engine.world import build
from ..options import Options
from ..plugins.files import Plugins
from ..scenario.scenario import Scenario, ignored_columns
from ..schemes.table import with_plugins_mode
from .job import Job, one_blas_thread
from .notes import on_the_inputs, unmet
from .run import checked
from .summary import SCHEMA


def check(scenario: Scenario, plugins: Plugins) -> dict[str, Any]:
    setup = checked(with_plugins_mode(scenario, plugins), Job(Options("local"), plugins))
    with one_blas_thread():
        scenario, found = setup.scenario, setup.first
        v = float(build(setup, 0).start.v)
    best, layout = found.yardstick, found.layout
    columns = {
        "id": layout.ids,
        "distance_m": _known(link_distance_m(layout).tolist()),
        "los": [los if los is None else bool(los) for los in _known(layout.los.tolist())],
        "pathloss_db": layout.pathloss_db.tolist(),
        "demand_kbps": (found.problem.demand_bps / 1e3).tolist(),
        "lone_rate_kbps": (lone_rate_bps(found.problem) / 1e3).tolist(),
    }
    return {
        "schema": SCHEMA,
        "pairs": scenario.pairs,
        "feasible": best.feasible,
        "load": best.load,
        "max_load": best.max_load,
        "optimum_power_mw": best.power_mw,
        "v": v,
        "pairs_at_fault": found.pairs_at_fault,
        "notes": [unmet(scenario, best.load, best.max_load, found.pairs_at_fault)]
        * (not best.feasible)
        + on_the_inputs(setup),
        "ignored_columns": ignored_columns(scenario),
        "per_pair": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
    }


def _known(values: list[float]) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values]
