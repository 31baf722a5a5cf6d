"""One realization from start to finish, as a task for a thread or a cluster."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..scenario.scenario import Scenario
from ..schemes.plugins.files import Plugins
from .local import strides
from .realization import Realization
from .results import RealizationResult, collect_result
from .scheme import Scheme
from .setup import Setup
from .world import build


class Order(NamedTuple):
    setup: Setup
    realization: int
    tables: bool


def sample_realization(scheme: Scheme, plugins: Plugins) -> Realization:
    """Of one pair. It is never run, and serves to load or compile a scheme's machine code."""
    cells = min(scheme.cells, 2)
    scenario = Scenario(pairs=1, slots=1, network={"cells": cells}, demand={"load": 0.1})
    scheme = replace(scheme, pairs=1, subbands=1, cells=cells)
    return Realization(build(Setup(scenario, plugins, scheme), 0))


def run_task(order: Order, beat: Callable[[int], None]) -> RealizationResult:
    """`beat` hears the slot reached, several times a second, and may raise to stop the run."""
    cell = Realization(build(order.setup, order.realization))
    for slot in strides(cell, order.setup.scenario.slots):
        beat(slot)
    return collect_result(cell, order.tables)
