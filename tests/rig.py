"""Drives the protocol slot by slot, and looks inside it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import Queue
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from d2demu.channel.outcomes import OUTCOMES
from d2demu.engine.realization import Realization
from d2demu.engine.slot_view import watch_slot
from d2demu.engine.world import build
from d2demu.jit.arrays import take
from d2demu.jit.machine_code import processor
from d2demu.launch.cluster.loading import Loader
from d2demu.launch.cluster.messages import RunUntil
from d2demu.launch.cluster.nodes import Node
from d2demu.launch.cluster.placement import place_actors
from d2demu.launch.cluster.sizing import Resources
from d2demu.scenario.scenario import Scenario
from d2demu.schemes.plugins.files import Plugins
from d2demu.schemes.table import names, set_up

NO_PLUGINS = Plugins()
PAPER_MODES = ["bs-assisted", "autonomous", "centralized", "round-robin", "ideal"]
STARTER = "mine"  # needs the fixture `starter`
SCHEMES = [*names(NO_PLUGINS), STARTER]


class Slot(NamedTuple):
    res: dict[int, int]  # the RE of each pair that signalled
    bursts: np.ndarray  # their receptions
    outcome: str
    signals: dict[int, np.ndarray]  # by round

    @property
    def sent(self):
        """For each pair that sent, whether it got through."""
        return {int(burst["pair"]): bool(burst["delivered"]) for burst in self.bursts}


def make_realization(changes, realization=0, plugins=NO_PLUGINS):
    return Realization(build(set_up(Scenario().set(changes), plugins), realization))


def pair_field(realization, name):
    """Returns a field of the pairs' state, with a row for each pair."""
    return take(realization.pairs.tiles, name, realization.pairs.count)


def scheme_field(realization, name):
    """Returns a field that the scheme adds to the pairs' state."""
    return realization.pairs.schemes[0].save()[name]


def step(realization):
    """Runs one slot, and returns what happened in it."""
    before = realization.recorder.counters.windows["outcomes"].sum(0)
    view = watch_slot(realization)
    (outcome,) = np.flatnonzero(realization.recorder.counters.windows["outcomes"].sum(0) - before)
    signals = [signal for of_round in view.signals.values() for signal in of_round]
    res = {int(signal["pair"]): int(signal["re"]) for signal in signals}
    return Slot(res, realization.re_slot.receptions(), list(OUTCOMES)[outcome], view.signals)


def finished(realization, shards=1):
    """Runs a realization to its end on the local engine, and returns it."""
    realization.split(shards, threads=2)
    realization.advance(realization.world.scenario.slots)
    return realization


def assert_alike(one, other):
    np.testing.assert_equal(one.save(), other.save())


def loaded(kind, load, **link):
    """Returns an actor in this process. Its `__init__` is left out, as that sets up a process."""
    actor = object.__new__(kind)
    vars(actor).update(link)
    actor.load(load)
    return actor


def play(realizations, ends, stop, tap=None, shards=1, light=False):
    """Runs realizations up to a slot on the actors' classes, without Ray, and returns the timing.

    `ends` lists where each block of pairs ends, or is the number of pair actors. `tap` gets the
    messages to the pair actors, and their replies. `light` actors run from machine code.
    """
    node, first = Node("", "", 1, Resources(), processor() if light else ""), realizations[0]
    count = ends if isinstance(ends, int) else len(ends)
    placed = place_actors([node], first.pairs.count, count, shards, first.world.scheme.has_station)
    if isinstance(ends, list):
        placed[0].blocks[:] = map(slice, [0, *ends], ends)
    loader = Loader(realizations, placed, first.world.needs_shards or shards > 1)
    actors, inboxes = {}, {(a, b): Queue() for a in range(shards) for b in range(shards)}

    def ask_peers(peers, first, messages):
        replies = [actors[peers[n]].handle(message) for n, message in enumerate(messages, first)]
        if tap and first == 0:
            tap(messages, replies)
        return replies

    def exchange(own, messages):
        for shard, message in messages.items():
            inboxes[own, shard].put(message)
        return [inboxes[shard, own].get(timeout=60) for shard in messages]

    def run(number):
        until = RunUntil(stop, True, loader.frames(number, loader.slot, stop))
        return actors[placed[number].re_slot].run(until)

    for number, shard in enumerate(placed):
        mesh = SimpleNamespace(exchange=partial(exchange, number), hang_up=lambda: None)
        link = {"_ask_peers": partial(ask_peers, shard.peers), "_mesh": mesh}
        for member, load in loader.loads(number, realtime=False).items():
            actors[member] = loaded(member.kind, load, **link)
    with ThreadPoolExecutor(shards) as pool:
        progress = list(pool.map(run, range(shards)))
    loader.take_progress(progress)
    loader.restore(stop, {member: actor.save() for member, actor in actors.items()})
    return progress[0].timing
