"""Reading a long SUMO trace: peak memory, and time as a ratio to a bare pass of expat.

    python benchmarks/bench_trace.py [gigabytes]

Each trace is read in a new process. A quarter of the length shows whether memory grows with it.
"""

import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path
from xml.parsers import expat

import numpy as np

from d2demu.scenario.traces.trace import read_trace

VEHICLES = 10_000
STEP_S = 0.1
VEHICLE = (
    '        <vehicle id="veh{}" x="{:.2f}" y="{:.2f}" angle="90.00" type="DEFAULT_VEHTYPE" '
    'speed="{:.2f}" pos="123.45" lane="A0B0_1" slope="0.00"/>\n'
)


def write(path, size):
    """Vehicles that drive east. In each step, one leaves and a new one takes its place."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 3000, (2, VEHICLES))
    ids, speeds, step = np.arange(VEHICLES), rng.uniform(5, 30, VEHICLES), 0
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        while file.tell() < size:
            file.write(f'    <timestep time="{step * STEP_S:.2f}">\n')
            file.writelines(map(VEHICLE.format, *(a.tolist() for a in (ids, x, y, speeds))))
            file.write("    </timestep>\n")
            x += speeds * STEP_S
            ids[step % VEHICLES] = VEHICLES + step
            step += 1
        file.write("</fcd-export>\n")


def timed(action, *arguments):
    began = time.perf_counter()
    result = action(*arguments)
    return time.perf_counter() - began, result


def bare_pass(path):
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: None
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            parser.Parse(block)


def peak_mib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(path):
    bare_s, _ = timed(bare_pass, path)
    read_s, trace = timed(read_trace, path, None, None, 100)
    print(
        f"{path.stat().st_size / 1e9:.2f} GB, {len(trace.ids):,} pairs: read in {read_s:.1f} s, "
        f"{read_s / bare_s:.2f} times expat's {bare_s:.1f} s; peak {peak_mib():.0f} MiB"
    )
    again_s, _ = timed(read_trace, path, None, None, 100)
    cursor = trace.cursor()
    steps_s = [timed(cursor.at, time_s)[0] for time_s in np.arange(0, trace.duration_s, STEP_S)]
    seek_s, _ = timed(trace.cursor().at, trace.duration_s)
    print(
        f"  read again in {again_s * 1e3:.2f} ms; a cursor's step takes "
        f"{statistics.median(steps_s) * 1e3:.2f} ms, and a seek to the end {seek_s:.2f} s"
    )
    stored = path.with_suffix(".parquet"), path.with_suffix(".csv")
    write_s, _ = timed(trace.write, *stored)
    back_s, _ = timed(read_trace, *stored, None, 100)
    print(
        f"  stored in {write_s:.1f} s as {stored[0].stat().st_size / 1e6:.0f} MB, and read back in "
        f"{back_s:.1f} s; peak {peak_mib():.0f} MiB"
    )


def main(gigabytes):
    for share in (0.25, 1):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "fcd.xml"
            write(path, share * gigabytes * 1e9)
            reader = multiprocessing.get_context("spawn").Process(target=measure, args=(path,))
            reader.start()
            reader.join()
            if reader.exitcode:
                sys.exit(1)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1)
