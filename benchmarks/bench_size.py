"""Whole commands at size: 100,000 pairs, and 150 one-pair actors.

Memory is the peak of the proportional set size, summed over the command and all that it started.
"""

import contextlib
import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from harness import MODES, cell_of, seconds


def command(line):
    """The summary, and the peak memory in MiB."""
    with tempfile.TemporaryDirectory() as folder:
        words = [Path(sys.executable).with_name("d2demu"), "run", *line.split(), "--out", folder]
        process, peak = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_full_info().pss for member in family))
            time.sleep(2)
        return json.loads(Path(folder, "summary.json").read_text()), peak / 2**20


cell_of("ideal", 2)  # imports
seeds = itertools.count(1)  # always new, as the optimum of a drop is remembered
for mode in MODES:
    figures = []
    for pairs, slots in ((10_000, 20_000), (100_000, 5_000), (100_000, 25_000)):
        setup_s = min(seconds(cell_of, mode, pairs, "radio", next(seeds)) for _ in range(3))
        summary, mib = command(f"--mode {mode} --pairs {pairs} --slots {slots}")
        slot_ms, start_s = (
            1e3 / summary["execution"]["slots_per_s"],
            summary["execution"]["startup_s"],
        )
        figures.append((slot_ms, setup_s))
        print(
            f"{mode}, {pairs:,} pairs, {slots:,} slots: {slot_ms:.2f} ms a slot, {mib:,.0f} MiB, "
            f"start-up {start_s:.0f} s, of which the drop and optimum {setup_s:.2f} s"
        )
    growth = [large / small for small, large in zip(figures[0], figures[2], strict=True)]
    print(f"  from 10,000 to 100,000: time a slot x{growth[0]:.1f}, set-up x{growth[1]:.1f}")

line = "--pairs 150 --slots 500"
(many, mib), (local, _) = command(f"{line} --actors per-pair"), command(f"{line} --engine local")
execution = many["execution"]
print(
    f"{execution['pair_actors']} one-pair actors: start-up {execution['startup_s']:.0f} s, "
    f"{execution['slots_per_s']:.0f} slots/s, {mib:,.0f} MiB, {execution['restarts']} restarts; "
    f"digest {'equal to' if many['digest'] == local['digest'] else 'DIFFERS FROM'} the local one"
)
