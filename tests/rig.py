"""Drives the protocol slot by slot, and looks inside it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import Queue
from typing import NamedTuple

import numpy as np

from d2demu.channel.outcomes import OUTCOMES
from d2demu.engine.clock import Clock
from d2demu.engine.realization import Realization
from d2demu.engine.slot_view import watch_slot
from d2demu.engine.world import build
from d2demu.jit.arrays import take
from d2demu.jit.image import processor
from d2demu.launch.cluster.actors import Progress, slot_role
from d2demu.launch.cluster.light import LightPairs
from d2demu.launch.cluster.loading import Load
from d2demu.launch.cluster.nodes import Node
from d2demu.launch.cluster.placement import cast
from d2demu.launch.cluster.roles import Pairs, Station
from d2demu.launch.cluster.sizing import Resources
from d2demu.scenario.scenario import Scenario
from d2demu.schemes.plugins.files import Plugins
from d2demu.schemes.table import names, set_up

NO_PLUGINS = Plugins()
PAPER_MODES = ["bs-assisted", "autonomous", "centralized", "round-robin", "ideal"]
STARTER = "mine"  # needs the fixture `starter`
SCHEMES = [*names(NO_PLUGINS), STARTER]


class Slot(NamedTuple):
    res: dict[int, int]  # of each pair that asked
    bursts: np.ndarray
    outcome: str
    asks: dict[int, np.ndarray]  # by round

    @property
    def sent(self):
        """For each pair that sent, whether it got through."""
        return {int(burst["pair"]): bool(burst["delivered"]) for burst in self.bursts}


def make_realization(changes, realization=0, plugins=NO_PLUGINS):
    return Realization(build(set_up(Scenario().set(changes), plugins), realization))


def held(cell, name):
    """A field of the pairs' state, with a row for each pair."""
    return take(cell.pairs.tiles, name, cell.pairs.count)


def kept(cell, name):
    """A field that the scheme adds to the pairs' state."""
    return cell.pairs.memory.save()[name]


def step(cell):
    """Runs one slot."""
    before = cell.air.counters.windows["outcomes"].sum(0)
    look = watch_slot(cell)
    (booked,) = np.flatnonzero(cell.air.counters.windows["outcomes"].sum(0) - before)
    res = {int(ask["pair"]): int(ask["re"]) for asks in look.asks.values() for ask in asks}
    return Slot(res, cell.air.echo, list(OUTCOMES)[booked], look.asks)


def assert_alike(one, other):
    np.testing.assert_equal(one.save(), other.save())


def play(cells, ends, stop, tap=None, shards=1, light=False):
    """The actors' roles, without Ray, with blocks of pairs up to `ends`. Returns their timing.

    With shards, `ends` is the number of pair actors. The cells are left in the state that the roles
    reach. `tap` gets the messages to the blocks, and their replies.
    """
    node = Node("", "", 1, Resources(), processor() if light else "")
    load, pairs = Load(cells, shards), cells[0].pairs.count
    teams = cast([node], pairs, ends if isinstance(ends, int) else len(ends), shards, bs=True)
    for member, a, b in (
        zip(teams[0], [0, *ends], ends, strict=False) if isinstance(ends, list) else ()
    ):
        member.block = slice(a, b)
    roles, boxes = {}, {(a, b): Queue() for a in range(shards) for b in range(shards)}

    def exchange(team, first, messages):
        replies = [roles[team[n]].handle(message) for n, message in enumerate(messages, first)]
        if tap and first == 0:
            tap(messages, replies)
        return replies

    def swap(me, messages):
        for shard, message in messages.items():
            boxes[me, shard].put(message)
        return [boxes[shard, me].get(timeout=60) for shard in messages]

    for shard, team in enumerate(teams):
        pieces = load.pieces(shard)
        *peers, station, air = (load.arguments(member, team, pieces) for member in team)
        for member, given in zip(team, peers, strict=False):
            roles[member] = (LightPairs if len(given) == 2 else Pairs)(*given)
        roles[team[-2]] = Station(*station)
        roles[team[-1]] = slot_role(
            partial(swap, shard), *air, partial(exchange, team), Clock(False)
        )
    slots = [roles[team[-1]] for team in teams]
    with ThreadPoolExecutor(shards) as pool:
        list(pool.map(lambda s, fed: s.run(stop, True, fed), slots, load.frames(load.slot, stop)))
    if hasattr(slots[0], "closed"):
        load.book([Progress(stop, 0, None, None, each.closed) for each in slots])
    load.restore(stop, teams, {member: role.save() for member, role in roles.items()})
    return slots[0].clock.timing
