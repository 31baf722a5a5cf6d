"""What the benchmarks share. Rivals take turns, so that a machine's moods fall on all alike."""

import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from d2demu.engine.clock import Timing
from d2demu.engine.realization import Realization
from d2demu.engine.world import build
from d2demu.launch import Scenario
from d2demu.launch.options import Options
from d2demu.schemes.plugins.files import read_plugins
from d2demu.schemes.table import set_up

MODES = ("bs-assisted", "autonomous")
ENDLESS = 10**7  # slots
OURS = Path(sys.executable).with_name("d2demu")


def realization_of(mode, pairs, channel="radio", seed=1, weight="adaptive", plugins=()):
    keys = {"feedback": {"channel": channel}, "scheduler": {"weight": weight}}
    scenario = Scenario(mode=mode, pairs=pairs, slots=ENDLESS, seed=seed, **keys)
    return Realization(build(set_up(scenario, read_plugins(plugins)), 0))


def numpy_loop(world, slots):
    """The ideal scheduler, written the obvious way: an N x M array each slot."""
    problem, queue, v = world.survey.problem, world.start.queue.copy(), world.start.v
    random, spent_mw = np.random.default_rng(1), 0.0
    for _ in range(slots):
        gain = random.exponential(size=len(queue))
        power_mw = (problem.unit_power_mw / gain)[:, None] * problem.snr
        metric = v * power_mw - queue[:, None] * problem.rate_bps
        metric[power_mw > problem.max_power_mw] = np.inf
        n, m = np.unravel_index(metric.argmin(), metric.shape)
        if metric[n, m] < 0:
            spent_mw += power_mw[n, m]
            queue[n] = max(queue[n] - problem.rate_bps[m], 0)
        queue += problem.demand_bps
    return spent_mw / slots


def city(cells, **changes):
    """The preset, with so many cells of its kind."""
    return Scenario.read("city", {"network.cells": cells, "pairs": 50 * cells, **changes})


def wide_cell(pairs, **changes):
    """At the default cell's density, and with its demand for each pair."""
    keys = {"pairs": pairs, "cell.radius_m": 500 * (pairs / 50) ** 0.5, "demand.rate_kbps": 254}
    return Scenario(mode="autonomous").set(keys | changes)


def warmed(scenario, slots):
    """So many slots in."""
    realization = Realization(build(set_up(scenario, read_plugins(())), 0))
    realization.split(2, threads=2)
    realization.advance(slots)
    realization.split(1)
    return realization


def copy_of(realization):
    copy = Realization(realization.world)
    copy.restore(realization.slot, realization.save())
    return copy


def command(line, program=OURS):
    """A run's summary; and the peak of the proportional set size of all its processes, in MiB."""
    with tempfile.TemporaryDirectory() as folder:
        words, peak = [program, "run", *line.split(), "--out", folder], 0
        process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_full_info().pss for member in family))
                process.wait(2)
        return json.loads(Path(folder, "summary.json").read_text()), peak / 2**20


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
def actors_for(realization, **options):
    """Inside `session.cluster`."""
    from d2demu.launch.cluster.engine import RayEngine

    with contextlib.closing(RayEngine(Options(**options).checked("ray"))) as engine:
        engine.load([realization])
        yield engine


def timed(engine, for_s):
    """Runs an engine for a while, and gives the timing of that alone."""
    engine.timing, until = Timing(), time.perf_counter() + for_s
    engine.advance(lambda slot, recent: time.perf_counter() < until)
    return engine.timing


def slot_s(engine, for_s):
    timing = timed(engine, for_s)
    return timing.busy_s / timing.slots
