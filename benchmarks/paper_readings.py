"""The tables of docs/paper.md that `d2demu paper` does not print.

python benchmarks/paper_readings.py readings   other readings of the paper's text
python benchmarks/paper_readings.py refresh    the cost of scheduler.poll_refresh_slots
python benchmarks/paper_readings.py bethe      the error of the corrected collision figure
"""

import sys

import numpy as np

from d2demu.analysis import claims, collisions
from d2demu.launch import Scenario, compare
from d2demu.launch.engine.plugins import Plugins
from d2demu.launch.engine.survey import survey

THRESHOLDS_DB, DROPS = [2, 8], 1
DISTRIBUTED_ONLY = [
    {"scheduler.remap_on": "any"},
    {"mode": "autonomous"},
    {"mode": "autonomous", "scheduler.remap_on": "any"},
    {"scheduler.period_slots": 100},
    {"scheduler.period_slots": 10_000},
    {"scheduler.v": 1e12},
    {"scheduler.v": 1e18},
    {"feedback.resource_blocks": 8},
    {"scheduler.mapping": "tracking"},
]
ALL_MODES = [
    {},
    {"feedback.power_levels_mw": []},
    {"feedback.resource_blocks": 1},
    {"radio.carrier_mhz": 2000},
    {"scheduler.v": 1e14},
    {"radio.power_limit": "strict", "scheduler.allow_idle": True},
]


def curves(scenario, modes, key, values):
    rows = compare(scenario, modes=modes, vary={key: values}).realizations.to_pylist()
    return [
        [claims.Point(x, [r for r in rows if (r["mode"], r[key]) == (mode, x)]) for x in values]
        for mode in modes
    ]


def saved(own, baseline):
    found = map(claims.saving, own, baseline)
    return ", ".join(f"{each.value:.0%}" if each else "not met" for each in found)


def readings():
    print(f"At {THRESHOLDS_DB} dB; drops: {DROPS}")
    print("changes | distributed: demand | delivered | no winner | saving: centralized | ideal")
    for changes in DISTRIBUTED_ONLY + ALL_MODES:
        scenario = Scenario.read("paper", {"realizations": DROPS, **changes})
        modes = [scenario.mode] + ["round-robin", "centralized", "ideal"] * (changes in ALL_MODES)
        own, *others = curves(scenario, modes, "demand.snr_db", THRESHOLDS_DB)
        delivered = [claims.ratio(p.each("throughput_kbps"), p.each("demand_kbps")) for p in own]
        cells = [
            ", ".join(point.verdict for point in own),
            ", ".join(f"{each.value:.1%}" for each in delivered),
            ", ".join(f"{claims.collision_share(point).value:.3f}" for point in own),
            *(saved(curve, others[0]) for curve in others[1:]),
        ]
        print(changes, *cells, sep=" | ", flush=True)


def refresh():
    scenario = Scenario(slots=50_000, realizations=8)
    key = "scheduler.poll_refresh_slots"
    (curve,) = curves(scenario, ["centralized"], key, [1, 2, 4, 8, 16, 64])
    ((rotation,),) = curves(scenario, ["round-robin"], key, [1])
    for name, point in [*((point.x, point) for point in curve), ("round-robin", rotation)]:
        extra = claims.saving(point, curve[0])
        text = claims.Estimate(-extra.value, extra.ci95).text(".1%") if extra else "-"
        print(name, point.verdict, f"{np.mean(point.each('power_mw')):.1f} mW", text, sep=" | ")


def bethe():
    """Over the first slots of ten drops. Beyond 20 pairs the truth is sampled, where it can be."""
    scenario = Scenario.read("paper", {"demand.load": 0.5})
    problems = [survey(scenario, Plugins(), drop).problem for drop in range(10)]
    for pairs, res in [(17, 12), (17, 72), (50, 12), (50, 24)]:
        errors = []
        for problem in problems:
            need_mw = problem.snr[-1] * problem.unit_power_mw[:pairs]
            contest = collisions.first_slot(need_mw, res, problem.max_power_mw)
            chances = collisions.re_chances(contest)
            if pairs <= 20:
                truth = collisions.exact(chances)
            else:
                truth = collisions.monte_carlo(contest, 1_000_000, len(errors)).share
            errors.append((collisions.bethe(chances), collisions.sign_mended(chances), truth))
        own, mended, truth = np.transpose(errors)
        print(
            f"N = {pairs}, K = {res}: truth {truth.min():.2g} to {truth.max():.2g}; "
            f"Bethe's error {(own / truth - 1).min():+.1%} to {(own / truth - 1).max():+.1%}, "
            f"at most {np.abs(own - truth).max():.2g}; "
            f"sign mended, up to {np.abs(mended - truth).max():.2g} off"
        )


if __name__ == "__main__":
    tables = {"readings": readings, "refresh": refresh, "bethe": bethe}
    if len(sys.argv) != 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]]()
