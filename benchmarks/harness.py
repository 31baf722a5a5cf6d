"""What the benchmarks share. Rivals take turns, so that a machine's moods fall on all alike."""

import contextlib
import statistics
import time

from d2demu.launch import Scenario
from d2demu.launch.engine.cell import Cell
from d2demu.launch.engine.clock import Timing
from d2demu.launch.engine.world import build
from d2demu.launch.options import Options
from d2demu.launch.plugins.files import read_plugins
from d2demu.launch.schemes.table import set_up

MODES = ("bs-assisted", "autonomous")
ENDLESS = 10**7  # slots


def cell_of(mode, pairs, channel="radio", seed=1, weight="adaptive", plugins=()):
    keys = {"feedback": {"channel": channel}, "scheduler": {"weight": weight}}
    scenario = Scenario(mode=mode, pairs=pairs, slots=ENDLESS, seed=seed, **keys)
    return Cell(build(set_up(scenario, read_plugins(plugins)), 0))


def seconds(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def in_turns(rivals, rounds):
    """Each rival returns a cost. Gives each one's median, and its median ratio to the first's."""
    costs = [[rival() for rival in rivals] for _ in range(rounds)]
    return [
        (statistics.median(c[i] for c in costs), statistics.median(c[i] / c[0] for c in costs))
        for i in range(len(rivals))
    ]


@contextlib.contextmanager
def actors_for(cell, **options):
    """Inside `session.cluster`."""
    from d2demu.launch.cluster.engine import RayEngine

    with contextlib.closing(RayEngine(Options(**options).checked("ray"))) as engine:
        engine.load([cell])
        yield engine


def timed(engine, for_s):
    """Runs an engine for a while, and gives the timing of that alone."""
    engine.timing, until = Timing(), time.perf_counter() + for_s
    engine.advance(lambda slot, recent: time.perf_counter() < until)
    return engine.timing


def slot_s(engine, for_s):
    timing = timed(engine, for_s)
    return timing.busy_s / timing.slots
