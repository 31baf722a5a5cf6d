"""Drives the protocol slot by slot, and looks inside it."""

from typing import NamedTuple

import numpy as np

from d2demu.analysis.outcomes import OUTCOMES
from d2demu.channel.arrays import take
from d2demu.launch.engine.cell import Cell
from d2demu.launch.engine.plugins import Plugins
from d2demu.launch.engine.world import build
from d2demu.launch.scenario.scenario import Scenario


class Slot(NamedTuple):
    res: dict[int, int]  # of each pair that asked
    bursts: np.ndarray
    outcome: str

    @property
    def sent(self):
        """For each pair that sent, whether it got through."""
        return {int(burst["pair"]): bool(burst["delivered"]) for burst in self.bursts}


def make_cell(changes, realization=0):
    return Cell(build(Scenario().set(changes), Plugins(), realization))


def held(cell, name):
    """A field of the pairs' state, with a row for each pair."""
    return take(cell.pairs.tiles, name, cell.pairs.count)


def step(cell):
    """Runs one slot."""
    before = cell.air.ledger.windows["outcomes"].sum(0)
    cell.advance(cell.slot + 1)
    (booked,) = np.flatnonzero(cell.air.ledger.windows["outcomes"].sum(0) - before)
    res = {int(ask["pair"]): int(ask["re"]) for ask in cell.wires.asks[: cell.asked]}
    return Slot(res, cell.air.echo, list(OUTCOMES)[booked])
