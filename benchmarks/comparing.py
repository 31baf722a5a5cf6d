"""The tables of docs/comparing.md. Each row is a `d2demu compare --tune` with some keys changed.

python benchmarks/comparing.py choices    each modelling choice, flipped in turn
python benchmarks/comparing.py cells      other cells, links, loads and crowds
python benchmarks/comparing.py delays     late decisions on a channel that moves
python benchmarks/comparing.py packets    the highway preset's speed, deadline and grant delay
"""

import sys

from d2demu.analysis.statistics.summary import outcome_share
from d2demu.analysis.wording import settings
from d2demu.launch import Scenario, compare

MOVING = {"radio.doppler_hz": 65, "slots": 200_000, "realizations": 10}
LATE = {**MOVING, "feedback.grant_delay_slots": 4}
TABLES = {
    "choices": [
        {},
        {"radio.sinr_tolerance_db": 0.5},
        {"radio.adapt_margin": False},
        {"scheduler.weight": "linear"},
        {"feedback.uplink_power": "target", "feedback.sidelink_power": "fixed"},
        {"feedback.self_interference_on": "re"},
        {"feedback.self_interference_db": 90},
        {"feedback.capture_db": float("inf")},
        {"feedback.detection_snr_db": 2},
        {"feedback.ack_loss": 0.01},
        {"radio.estimation_snr_db": 20},
        {"radio.shadowing_db": 4, "cell.max_distance_m": 200},
        {"radio.rates": "lte-cqi", "demand.load": 0.3},
        {"radio.doppler_hz": 65},
        {"radio.doppler_hz": 65, "radio.doppler_model": "first-order"},
        {"feedback.channel": "ideal"},
    ],
    "cells": [
        *({"cell.radius_m": radius_m} for radius_m in (250, 1000, 2000)),
        {"cell.max_distance_m": 100},
        {"demand.load": 0.2, "slots": 200_000},
        {"demand.load": 0.7},
        {"pairs": 200, "slots": 300_000, "realizations": 8},
    ],
    "delays": [
        LATE,
        {**LATE, "feedback.decision_delay_slots": 1},
        {**LATE, "feedback.decision_delay_slots": 4},
        {**LATE, "radio.doppler_model": "first-order"},
        {**LATE, "radio.doppler_hz": 20},
    ],
    "packets": [
        {},
        *({"mobility.speed_kmh": speed_kmh} for speed_kmh in (5, 250)),
        *({"traffic.deadline_ms": deadline_ms} for deadline_ms in (20, 8)),
        {"feedback.grant_delay_slots": 0},
        {"feedback.grant_delay_slots": 0, "traffic.deadline_ms": 8},
    ],
}


def total(row):
    demand = row["demand"]
    missed = f", **{demand['verdict']}** (met in {demand['realizations_met']})"
    return f"{row['total_power_mw']:.3g}" + missed * (demand["verdict"] != "met")


def line(scenario, changes):
    summary = compare(scenario.set(changes), tune=True).summary
    (assisted, alone), (difference,) = summary["rows"], summary["differences"]
    gap = f"{difference['total_power_mw']:+.3g} ± {difference['ci95']['total_power_mw']:.2g}"
    packets = [row["packets"] for row in (assisted, alone) if row["packets"]]
    return [
        settings(changes) or "the defaults",
        f"{assisted['optimum_power_mw'] or float('nan'):.3g}",
        total(assisted),
        total(alone),
        gap if difference["demand_met"] else "not compared",
        difference["total_winner"] or "none",
        ", ".join(f"{row['signalling_power_mw']:.2g}" for row in (assisted, alone)),
        f"{outcome_share(alone, 'data_collision'):.0%}",
        *(f"{p['delivery_ratio']:.2%} in a median {p['latency_ms']['median']} ms" for p in packets),
    ]


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    print("changes | optimum | total, A | total, B | B - A | winner | signalling | overlap, B")
    base = Scenario.read("highway") if sys.argv[1] == "packets" else Scenario()
    for changes in TABLES[sys.argv[1]]:
        print(*line(base, changes), sep=" | ", flush=True)
