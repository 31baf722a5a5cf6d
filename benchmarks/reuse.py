"""The tables of docs/reuse.md.

python benchmarks/reuse.py linq       every scheme on the field's benchmark
python benchmarks/reuse.py lengths    indexed-reuse over FPLinQ, for other lengths of the links
python benchmarks/reuse.py studies    the page's conclusions under `--sensitivity`
python benchmarks/reuse.py cell       on the default cell, at loads 0.5 and 0.8
"""

import sys

from studies import study

from d2demu.analysis.display import number
from d2demu.analysis.wording import settings, with_interval
from d2demu.launch import Scenario, compare

WEIGHT, RANDOM = {"params.priority": "weight"}, {"params.priority": "random"}
SETTLING = {"slots": 1000, "warmup_fraction": 0.5}  # for schemes that learn from slot to slot
ONE_WINNER = ("ideal", "bs-assisted", "autonomous", "centralized", "round-robin")
LINQ = [
    *((mode, {}) for mode in ("fplinq", "greedy", "all-active", "indexed-reuse")),
    *((mode, order) for mode in ("flashlinq", "itlinq") for order in (WEIGHT, RANDOM)),
    *((mode, SETTLING) for mode in (*ONE_WINNER, "aloha", "q-csma")),
]
CELL = [
    *((mode, {}) for mode in (*ONE_WINNER, "aloha", "q-csma", "indexed-reuse", "flashlinq")),
    *((mode, {}) for mode in ("itlinq", "greedy", "fplinq", "all-active")),
]


def row(scenario, mode, changes):
    return compare(scenario.set(changes), modes=[mode]).summary["rows"][0]


def on_the_benchmark(mode, changes):
    for channel in ("ideal", "radio"):
        keys = {**changes, "feedback.channel": channel, "realizations": 300}
        found = row(Scenario.read("linq"), mode, keys)
        yield with_interval(found, "throughput_kbps", 1e3, 4)
        yield number(found["jain_fairness"], 2)
    yield f"{found['bursts_per_slot']:.1f}"
    yield f"{found['signalling_power_mw'] / found['power_mw']:.2g}"


def on_the_cell(mode, changes):
    for load, slots in ((0.5, 50_000), (0.8, 30_000)):
        found = row(Scenario(slots=slots, realizations=6, demand={"load": load}), mode, changes)
        yield f"met in {found['demand']['realizations_met']}"
        yield with_interval(found, "total_power_mw")
        yield f"{found['signalling_power_mw']:.2g}"
        yield f"{found['device_power_mw']:,.0f}"


def table(schemes, cells):
    for mode, changes in schemes:
        print(f"{mode} {settings(changes)}", *cells(mode, changes), sep=" | ", flush=True)


def lengths():
    for pairs, shortest_m, longest_m in ((50, 2, 65), (50, 30, 70), (50, 30, 30), (200, 30, 30)):
        keys = {"pairs": pairs, "cell.min_distance_m": shortest_m, "cell.max_distance_m": longest_m}
        scenario = Scenario.read("linq", {**keys, "realizations": 200})
        best_kbps = row(scenario, "fplinq", {})["throughput_kbps"]
        ours = (row(scenario, "indexed-reuse", {"params.sounding": on}) for on in (True, False))
        shares = (f"{each['throughput_kbps'] / best_kbps:.1%}" for each in ours)
        print(settings(keys), f"{best_kbps / 1e3:.0f} Mbit/s", *shares, sep=" | ", flush=True)


def studies():
    """The protocols' defaults are their tuned settings in the default cell."""
    linq = Scenario.read("linq", {"realizations": 50})
    study("linq", linq, ["fplinq", "indexed-reuse"], tune=False)
    cell = Scenario(slots=40_000, realizations=4)
    study("the default cell", cell, ["indexed-reuse", "bs-assisted", "autonomous"], tune=False)


TABLES = {
    "linq": lambda: table(LINQ, on_the_benchmark),
    "cell": lambda: table(CELL, on_the_cell),
    "lengths": lengths,
    "studies": studies,
}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    TABLES[sys.argv[1]]()
