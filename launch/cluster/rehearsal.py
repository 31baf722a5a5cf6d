"""Each role, made for one pair in the driver.

That compiles each kernel once for all the actors of this node. Each actor then makes its own role
likewise as it starts, so that the first real slot finds the machine code loaded.
"""

from typing import Any

from ..engine.clock import Clock
from ..engine.specs import Common
from ..engine.task import sample_cell
from .actors import BSActor, PairActor, SlotActor
from .roles import Pairs, Slot, Station


def rehearse(common: Common) -> dict[type, tuple[Any, ...]]:
    """The arguments of each kind of actor's `warm_up`."""
    cell = sample_cell(common.scheme, common.plugins)
    world, state = cell.world, cell.save()
    pairs = [world.pairs], 0, [state["pairs"]]
    station = [world.station], 0, [state["bs"]]
    slot = [world.air], 0, [state["air"]], [1]
    Pairs(*pairs)
    Slot(*slot, lambda *_: [], Clock(False))
    if common.scheme.has_station:
        Station(*station)
    return {PairActor: pairs, BSActor: station, SlotActor: slot}
