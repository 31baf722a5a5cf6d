"""What the checks of a second play add to a job's time, beside the same job without them.

The baseline computes no marks, writes no table of them, hashes no outputs, and loads a plug-in
once and unwatched. Both sides keep the one store per cell and slot that feeds the marks; to see
that too, use against.py. Give a number of rounds as the argument, or 1 for a quick trial.
"""

import contextlib
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from harness import city, in_turns, seconds

from d2demu.launch import Scenario, compare, run
from d2demu.schemes.plugins.loading import Plugin

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 15
SCHEME = """import numpy as np
FADE = np.load(__file__.replace("table.py", "fade.npy"))
def decide(pair):
    if pair.fade > FADE[pair.number] and pair.benefit_mw > 0:
        pair.send()
"""


def read_plainly(path):
    source = path.read_text().replace("__file__", repr(str(path)))
    return Plugin(path.name, source.encode())


def nothing(*arguments):
    return None


WITHOUT_CHECKS = {
    "engine.results.marks_of": nothing,
    "launch.jobs.run.marks_table": nothing,
    "launch.jobs.compare.marks_table": nothing,
    "launch.store.result.record_hashes": nothing,
    "launch.store.folder.given_keys": nothing,
    "schemes.plugins.files.read_plugin": read_plainly,
}


def job_s(job, replaced):
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as patches:
        for name, function in replaced.items():
            patches.enter_context(mock.patch(f"d2demu.{name}", function))
        return seconds(job, folder)


def report(name, job):
    rivals = [lambda: job_s(job, WITHOUT_CHECKS), lambda: job_s(job, {})]
    in_turns(rivals, 1)  # which compiles
    (baseline_s, _), (_, ratio) = in_turns(rivals, ROUNDS)
    print(f"checks, {name}: {ratio:.3f} times the {baseline_s:.2f} s without them")


def local(scenario, **options):
    return lambda out: run(scenario, engine="local", out=out, **options)


report("a million slots", local(Scenario(slots=10**6)))
report("20 cells", local(city(20, slots=5_000)))
report("the default comparison", lambda out: compare(out=out))
report("400 short realizations", local(Scenario(slots=10_000, realizations=400)))
with tempfile.TemporaryDirectory() as home:
    np.save(Path(home, "fade.npy"), np.full(131_072, 4.0))
    Path(home, "table.py").write_text(SCHEME)
    plugins = [Path(home, "table.py")]
    report("a scheme with 1 MiB of data", local(Scenario(slots=10**6), plugins=plugins))
