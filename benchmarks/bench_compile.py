"""The processor time of a first command, with an empty cache, over that of the same command again.

Give another installation's `d2demu` as an argument, to have it take turns with this one.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import OURS, in_turns

SMALL = "--slots 100 --realizations 1"


def cpu_s(program, line, folder):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    env = {**os.environ, "D2DEMU_CACHE_DIR": folder}
    subprocess.run([program, *line.split()], cwd=folder, env=env, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def compiling_s(program, line, folder):
    return cpu_s(program, line, folder) - cpu_s(program, line, folder)


def first_compare(program):
    with tempfile.TemporaryDirectory() as folder:
        return compiling_s(program, f"compare {SMALL}", folder)


programs = [OURS, *sys.argv[1:]]
results = in_turns([lambda p=p: first_compare(p) for p in programs], 3)
for program, (took_s, ratio) in zip(programs, results, strict=True):
    print(f"a first compare compiles for {took_s:.1f} s, {ratio:.2f} times ours: {program}")
with tempfile.TemporaryDirectory() as folder:
    scheme = subprocess.run([OURS, "init", "--scheme"], capture_output=True, check=True).stdout
    for label, text in (("a first scheme", scheme), ("an edit of it", scheme + b"\n")):
        Path(folder, "mine.py").write_bytes(text)
        line = f"run --engine local --plugin mine.py {SMALL}"
        print(f"{label} compiles for {compiling_s(OURS, line, folder):.1f} s")
