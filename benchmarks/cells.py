"""The tables of docs/cells.md.

python benchmarks/cells.py modes    seven cells under `--sensitivity`
python benchmarks/cells.py load     where `city` breaks as its load rises
python benchmarks/cells.py reach    what the automatic reach changes, against no limit
"""

import sys

import numpy as np
from harness import city
from studies import study

from d2demu.analysis.statistics.intervals import half_width
from d2demu.launch import Scenario, compare

CELLS, SLOTS = 61, 50_000


def modes():
    study("links up to 100 m", city(7, slots=40_000, realizations=4))
    long_links = Scenario(pairs=350, slots=SLOTS, realizations=2, network={"cells": 7})
    study("links up to 350 m", long_links, ["bs-assisted", "ideal"], tune=False)


def load():
    for load in (0.8, 1, 2, 4):
        for row in compare(city(CELLS, slots=SLOTS, **{"demand.load": load})).summary["rows"]:
            met = row["demand"]["pairs_met"] / row["pairs"]
            carried = load * row["useful_kbps"] / row["demand"]["total_kbps"]
            figures = row["demand"]["verdict"], f"{met:.1%}", f"{row['total_power_mw']:.3g}"
            print(load, row["mode"], *figures, f"carries {carried:.2f}", sep=" | ", flush=True)


def reach():
    """A small change sends a run another way, so this takes several drops."""
    scenario = city(19, slots=20_000, realizations=4)
    cut, whole = (compare(scenario.set({"radio.reach_m": reach})) for reach in ("auto", "inf"))
    for row in cut.summary["rows"]:
        own = np.array(cut.realizations["mode"]) == row["mode"]
        figures = [row["mode"], row["reach_m"], row["demand"]["verdict"]]
        for key in ("total_power_mw", "throughput_kbps"):
            change = (np.divide(cut.realizations[key], whole.realizations[key]) - 1)[own]
            figures.append(f"{change.mean():+.2%} ± {half_width(change):.2%}")
        print(*figures, sep=" | ", flush=True)


TABLES = {"modes": modes, "load": load, "reach": reach}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    TABLES[sys.argv[1]]()
