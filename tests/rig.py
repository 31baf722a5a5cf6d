"""Drives the protocol slot by slot, and looks inside it."""

from typing import NamedTuple

import numpy as np

from d2demu.channel.outcomes import OUTCOMES
from d2demu.jit.arrays import take
from d2demu.launch.cluster.roles import Pairs, Station
from d2demu.launch.cluster.roles import Slot as AirRole
from d2demu.launch.engine.cell import Cell
from d2demu.launch.engine.clock import Clock
from d2demu.launch.engine.world import build
from d2demu.launch.plugins.files import Plugins
from d2demu.launch.scenario.scenario import Scenario
from d2demu.launch.schemes.table import names, set_up

NO_PLUGINS = Plugins()
PAPER_MODES = ["bs-assisted", "autonomous", "centralized", "round-robin", "ideal"]
STARTER = "mine"  # needs the fixture `starter`
SCHEMES = [*names(NO_PLUGINS), STARTER]


class Slot(NamedTuple):
    res: dict[int, int]  # of each pair that asked
    bursts: np.ndarray
    outcome: str

    @property
    def sent(self):
        """For each pair that sent, whether it got through."""
        return {int(burst["pair"]): bool(burst["delivered"]) for burst in self.bursts}


def make_cell(changes, realization=0, plugins=NO_PLUGINS):
    return Cell(build(set_up(Scenario().set(changes), plugins), realization))


def held(cell, name):
    """A field of the pairs' state, with a row for each pair."""
    return take(cell.pairs.tiles, name, cell.pairs.count)


def kept(cell, name):
    """A field that the scheme adds to the pairs' state."""
    return cell.pairs.memory.save()[name]


def step(cell):
    """Runs one slot."""
    before = cell.air.ledger.windows["outcomes"].sum(0)
    cell.watch_slot()
    (booked,) = np.flatnonzero(cell.air.ledger.windows["outcomes"].sum(0) - before)
    res = {
        int(ask["pair"]): int(ask["re"]) for asks in cell.subbands[0].asks.values() for ask in asks
    }
    return Slot(res, cell.air.echo, list(OUTCOMES)[booked])


def play(cells, ends, stop, tap=None):
    """The actors' roles, without Ray, with blocks of pairs up to `ends`. Returns their timing.

    The cells are left in the state that the roles reach. `tap` gets the messages to the blocks, and
    their replies.
    """
    worlds, states, slot = [c.world for c in cells], [c.save() for c in cells], cells[0].slot
    blocks = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
    peers = [
        Pairs(
            [world.pairs.cut(block) for world in worlds],
            slot,
            [{name: rows[block] for name, rows in state["pairs"].items()} for state in states],
        )
        for block in blocks
    ]
    peers.append(Station([w.station for w in worlds], slot, [s["bs"] for s in states]))

    def exchange(first, messages):
        replies = [peers[n].handle(message) for n, message in enumerate(messages, first)]
        if tap and first == 0:
            tap(messages, replies)
        return replies

    airs = [w.air for w in worlds], slot, [s["air"] for s in states]
    air = AirRole(*airs, [b.stop - b.start for b in blocks], exchange, Clock(False))
    while air.slot < stop:
        air.step(go_on=air.slot + 1 < stop)
    for r, cell in enumerate(cells):
        saved = [peer.save()[r] for peer in peers[:-1]]
        pairs = {name: np.concatenate([s[name] for s in saved]) for name in saved[0]}
        cell.restore(stop, {"pairs": pairs, "air": air.save()[r], "bs": peers[-1].save()[r]})
    return air.clock.timing
