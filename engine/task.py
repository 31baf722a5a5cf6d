"""One realization from start to finish, as a task for a thread or a cluster."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..scenario.scenario import Scenario
from .local import strides
from .realization import Realization
from .results import RealizationResult, Tables, collect_result
from .setup import Setup
from .world import build


class TaskSpec(NamedTuple):
    """The realization that a task is to run."""

    setup: Setup
    realization: int
    tables: Tables


def sample_realization(setup: Setup) -> Realization:
    """Returns a realization of one pair. It is never run, but loads the scheme's machine code."""
    cells = min(setup.scenario.network.cells, 2)
    scenario = Scenario(pairs=1, slots=1, network={"cells": cells}, demand={"load": 0.1})
    return Realization(build(replace(setup, scenario=scenario, own_loss=None), 0))


def run_task(spec: TaskSpec, beat: Callable[[int], None]) -> RealizationResult:
    """Runs a task. `beat` is told the slot several times a second, and may raise to stop it."""
    realization = Realization(build(spec.setup, spec.realization))
    for slot in strides(realization, spec.setup.scenario.slots):
        beat(slot)
    return collect_result(realization, spec.tables)
