"""Each role, made for one pair in the driver.

That compiles each kernel once for all the actors of this node. Each actor then makes its own role
likewise as it starts, so that the first real slot finds the machine code loaded.
"""

from typing import Any

from ...engine.clock import Clock
from ...engine.split import Piece
from ...engine.task import sample_realization
from ...engine.world import World
from .actors import BSActor, PairActor, SlotActor, slot_role
from .roles import Pairs, Station


def rehearse(world: World, shards: int) -> dict[tuple[type, bool], tuple[Any, ...]]:
    """The arguments of `warm_up`, by the kind of actor and whether it has this very processor."""
    cell = sample_realization(world.common.scheme, world.common.plugins)
    piece = Piece(cell.world.pairs, cell.world.air, cell.world.station, cell.save())
    if world.wide or shards > 1:
        cut = cell.cut(1)
        piece = cut.piece(cut.shares[0])
    scripts: dict[type, tuple[Any, ...]] = {
        PairActor: ([piece.pairs], 0, [piece.state["pairs"]]),
        BSActor: ([piece.station], 0, [piece.state["bs"]]),
        SlotActor: ([piece.air], 0, [piece.state["air"]], [1]),
    }
    slot_role(None, *scripts[SlotActor], None, Clock(False))
    if world.common.scheme.has_station:
        Station(*scripts[BSActor])
    pairs = Pairs(*scripts[PairActor])
    found = {(kind, alike): script for kind, script in scripts.items() for alike in (False, True)}
    if packed := pairs.packed():
        found[PairActor, True] = pairs.terms, packed.image
    return found
