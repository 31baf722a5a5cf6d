"""What checkpoints and the live view cost, beside the same run without them.

Checkpoints are taken far more often than by default, to lift their cost above the noise.
"""

import io
import os
import tempfile
from pathlib import Path

from harness import in_turns
from rich.console import Console

from d2demu.launch import Scenario
from d2demu.launch.cluster import session
from d2demu.launch.jobs.job import Job, ProgressObserver
from d2demu.launch.jobs.run import run
from d2demu.launch.options import Options
from d2demu.launch.terminal.live import progress_display

OFTEN_S = 0.5


def run_s(scenario, engine, interval_s=0, observer=None):
    with tempfile.TemporaryDirectory() as folder:
        options = Options(engine, checkpoint_seconds=interval_s).checked(engine)
        job = Job(options, folder=Path(folder), observer=observer or ProgressObserver())
        return run(scenario, job).summary["execution"]["run_s"]


def checkpoints(scenario, engine):
    rivals = [lambda: run_s(scenario, engine), lambda: run_s(scenario, engine, OFTEN_S)]
    extra = in_turns(rivals, 3)[1][1] - 1
    usual = extra * OFTEN_S / Options.checkpoint_seconds
    print(
        f"checkpoints, {engine}, {scenario.pairs:,} pairs: {extra:+.1%} every {OFTEN_S} s, "
        f"which is {usual:+.2%} at the default interval"
    )


def live_view(scenario, engine):
    def viewed():
        with progress_display(Console(file=io.StringIO(), force_terminal=True)) as view:
            return run_s(scenario, engine, observer=view)

    extra = in_turns([lambda: run_s(scenario, engine), viewed], 9)[1][1] - 1
    print(f"live view, {engine}: {extra:+.1%}")


os.environ["TERM"] = "xterm"
checkpoints(Scenario(slots=10**7), "local")
checkpoints(Scenario(pairs=100_000, slots=10_000), "local")
live_view(Scenario(slots=5 * 10**6), "local")
with session.cluster(None):
    checkpoints(Scenario(slots=10_000), "ray")
    checkpoints(Scenario(pairs=100_000, slots=5_000), "ray")
    live_view(Scenario(slots=5_000), "ray")
