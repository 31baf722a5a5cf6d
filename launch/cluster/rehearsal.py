"""One slot of one pair, played in the driver and recorded.

It compiles each kernel once for all the actors of this node. Each actor then replays its own part
as it starts, so that the first real slot finds the machine code loaded.
"""

from collections.abc import Sequence
from functools import cache

from ..engine.cell import Cell
from ..engine.clock import Clock
from ..engine.plugins import Plugins
from ..engine.world import build
from ..scenario.scenario import Scenario
from .actors import BSActor, PairActor, Script, SlotActor
from .roles import Pairs, Slot, Station


@cache
def rehearse() -> dict[type, Script]:
    cell = Cell(build(Scenario(pairs=1, slots=1), Plugins(), 0))
    world, state = cell.world, cell.save()
    pairs = Script(([world.pairs], 0, [state["pairs"]]), [])
    station = Script(([world.station], 0, [state["bs"]]), [])
    slot = Script(([world.air], 0, [state["air"]], [1]), [])
    peers: list[Pairs | Station] = [Pairs(*pairs.arguments), Station(*station.arguments)]

    def exchange(first: int, messages: Sequence[bytes]) -> list[bytes]:
        (pairs, station)[first].received.append(messages[0])
        slot.received.append(peers[first].handle(messages[0]))
        return slot.received[-1:]

    Slot([world.air], 0, [state["air"]], [1], exchange, Clock(False)).step(go_on=False)
    return {PairActor: pairs, BSActor: station, SlotActor: slot}
