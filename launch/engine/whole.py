"""One realization from start to finish, as a task for a thread or a cluster."""

from collections.abc import Callable
from typing import NamedTuple

from ..scenario.scenario import Scenario
from .books import Books, close_books
from .cell import Cell
from .local import strides
from .plugins import Plugins
from .world import build


class Order(NamedTuple):
    scenario: Scenario
    plugins: Plugins
    realization: int
    tables: bool


def warm_up() -> None:
    """Loads the machine code, or compiles it, so that no realization's time holds that."""
    Cell(build(Scenario(pairs=1, slots=1), Plugins(), 0)).advance(1)


def run_whole(order: Order, beat: Callable[[int], None]) -> Books:
    """`beat` hears the slot reached, several times a second, and may raise to stop the run."""
    cell = Cell(build(order.scenario, order.plugins, order.realization))
    for slot in strides(cell, order.scenario.slots):
        beat(slot)
    return close_books(cell, order.tables)
