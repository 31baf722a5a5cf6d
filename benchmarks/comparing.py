"""The tables of docs/comparing.md. Each study tunes the modes, and then runs `--sensitivity`.

python benchmarks/comparing.py cells      other radii, and shorter links
python benchmarks/comparing.py delays     late decisions on a channel that moves
python benchmarks/comparing.py packets    the highway preset, also less crowded
python benchmarks/comparing.py patience   power against delay, at a pedestrian's Doppler
"""

import sys

from studies import figures, study

from d2demu.analysis.wording import settings
from d2demu.launch import Scenario, compare

CELLS = [
    *({"cell.radius_m": radius_m} for radius_m in (250, 1000, 2000)),
    {"cell.max_distance_m": 100},
]
SHORT_LINKS = {
    "pairs": 50,
    "cell.radius_m": 500,
    "cell.min_distance_m": 20,
    "cell.max_distance_m": 200,
}


def cells():
    for changes in CELLS:
        study(settings(changes), Scenario(realizations=10).set(changes))


def delays():
    study("vehicles", Scenario.read("vehicles", {"slots": 100_000, "realizations": 6}))


def packets():
    for changes in ({}, {"pairs": 50}, SHORT_LINKS):
        scenario = Scenario.read("highway", {**changes, "realizations": 4})
        study(settings(changes) or "highway", scenario, ["bs-assisted", "autonomous", "aloha"])


def patience():
    scenario = Scenario(slots=400_000).set({"radio.doppler_hz": 2})
    modes, vary = ["ideal", "bs-assisted", "autonomous"], {"scheduler.patience": [0, 2, 8]}
    for row in compare(scenario, modes=modes, vary=vary).summary["rows"]:
        print(settings(row["varied"]), "|", figures(row))


TABLES = {table.__name__: table for table in (cells, delays, packets, patience)}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    TABLES[sys.argv[1]]()
