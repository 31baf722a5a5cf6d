"""The tables of docs/cells.md.

python benchmarks/cells.py load     where `city` breaks as its load rises
python benchmarks/cells.py reach    what the automatic reach changes, against no limit
"""

import sys

from harness import city, wide_cell

from d2demu.launch import compare

CELLS, SLOTS = 61, 50_000


def load():
    for load in (0.5, 0.6, 0.7, 0.8, 1, 1.5, 2):
        for row in compare(city(CELLS, slots=SLOTS, **{"demand.load": load})).summary["rows"]:
            met = row["demand"]["pairs_met"] / row["pairs"]
            figures = row["demand"]["verdict"], f"{met:.1%}", f"{row['total_power_mw']:.3g}"
            print(load, row["mode"], *figures, sep=" | ", flush=True)


def reach():
    wide = wide_cell(2000, slots=20_000, realizations=1, **{"compare.modes": ["autonomous"]})
    for name, scenario in (("cells", city(CELLS, slots=20_000)), ("one wide cell", wide)):
        cut, whole = (
            compare(scenario.set({"radio.reach_m": reach})).summary["rows"]
            for reach in ("auto", "inf")
        )
        for a, b in zip(cut, whole, strict=True):
            changes = (f"{a[k] / b[k] - 1:+.2%}" for k in ("total_power_mw", "throughput_kbps"))
            print(name, a["mode"], a["reach_m"], *changes, sep=" | ", flush=True)


TABLES = {"load": load, "reach": reach}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    TABLES[sys.argv[1]]()
