"""The tables of docs/paper.md that `d2demu paper` does not print.

python benchmarks/paper_readings.py readings   other readings of the paper's text
python benchmarks/paper_readings.py baselines  the noise, and the round-robin, that would save most
python benchmarks/paper_readings.py zooms      queues that last, and the zoom of the paper's prose
python benchmarks/paper_readings.py refresh    the cost of scheduler.poll_refresh_slots
python benchmarks/paper_readings.py bethe      the error of the corrected collision figure
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from d2demu.analysis.statistics import claims
from d2demu.analysis.theory import collisions
from d2demu.engine.realization import Realization
from d2demu.engine.results import collect_result
from d2demu.engine.world import build
from d2demu.launch import Scenario, compare, run
from d2demu.scenario.drop.survey import survey
from d2demu.schemes.plugins.files import Plugins
from d2demu.schemes.table import set_up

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


def baselines():
    """Over 5 drops. Less noise is the same as a smaller unit of power, and savings have no unit."""
    preset, quieter = Scenario.read("paper", {"realizations": 5}), 10e6 / 180e3
    one_rb = preset.set(
        {
            "radio.max_power_mw": 250 * quieter,
            "scheduler.v": 1e15 / quieter,
            "scheduler.mapping": "tracking",
        }
    )
    for levels_mw in ([50, 100, 150, 200], []):
        scenario = one_rb.set({"feedback.power_levels_mw": [mw * quieter for mw in levels_mw]})
        modes = ["round-robin", "centralized", "bs-assisted"]
        rotation, *others = curves(scenario, modes, "demand.snr_db", [0, 8])
        savings = (f"{m} {saved(own, rotation)}" for m, own in zip(modes[1:], others, strict=True))
        print(f"noise over one RB, levels {levels_mw}, at 0 and 8 dB:", *savings, sep=" | ")
    modes, thresholds_db = ["centralized", "ideal"], [0, 2, 8]
    rotation = [one_pair_a_slot(preset.set({"demand.snr_db": db})) for db in thresholds_db]
    others = curves(preset, modes, "demand.snr_db", thresholds_db)
    savings = (f"{m} {saved(own, rotation)}" for m, own in zip(modes, others, strict=True))
    print(f"round-robin of one pair a slot, at {thresholds_db} dB:", *savings, sep=" | ")


def one_pair_a_slot(scenario):
    """No key gives fewer than 12 polls, so the constant is set by hand."""
    rows = []
    for drop in range(scenario.realizations):
        world = build(set_up(scenario, Plugins(), "round-robin"), drop)
        world.config["polls"] = 1
        cell = Realization(world)
        cell.advance(scenario.slots)
        rows.append(collect_result(cell, tables=False).row)
    return claims.Point(scenario.demand.snr_db, rows)


# The printed mapping as a plug-in, which never empties a queue. Its state is t, and the part of the
# range from v_min that the REs cover.
ZOOM = """
START = (1.0, 1.0, 0.0)

def place(metric_mw, state, noise, res):
    low = -state[0] * {step_mw}
    return int(min(max((metric_mw - low) / (({high_mw} - low) * state[1]), 0.0), 1.0) * (res - 1))

def update(state, single, collided, senders, res):
    state[0] += 1
    if state[0] > {period_slots}:
        state[0], state[1], state[2] = START
    elif single < 0 and collided == res - 1:
        state[1], state[2] = res, 0
    elif single < 0 and collided >= 0:
        state[2] = min(state[2] + 1, 16)
        prose = max(state[1] * collided / (res - 1), 1e-30)
        state[1] = prose if {prose} else (collided + 1) / float(res) ** state[2]
"""


def zooms():
    print(f"At {THRESHOLDS_DB} dB: verdict, delivered, no winner")
    for prose, period_slots in [(False, 100), (False, 10_000), (True, 10**6), (True, 100)]:
        cells = []
        for snr_db in THRESHOLDS_DB:
            scenario = Scenario.read("paper", {"demand.snr_db": snr_db})
            problem = survey(scenario, Plugins(), 0).problem
            worth_mw = problem.demand_bps.max() * problem.rate_bps / scenario.scheduler.v
            text = ZOOM.format(
                step_mw=worth_mw[-1],
                high_mw=problem.max_power_mw - worth_mw[0],
                period_slots=period_slots,
                prose=prose,
            )
            with tempfile.TemporaryDirectory() as folder:
                (plugin := Path(folder, "zoom.py")).write_text(text)
                row = run(scenario, engine="local", plugins=[plugin]).realizations.to_pylist()[0]
            collided = claims.collision_share(claims.Point(snr_db, [row])).value
            delivered = row["throughput_kbps"] / row["demand_kbps"]
            cells.append(f"{row['verdict']}, {delivered:.1%}, {collided:.3f}")
        name = "the prose's zoom" if prose else "eq.vmax"
        print(f"{name}, lasting queues, a period of {period_slots:,}", *cells, sep=" | ")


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
    tables = {table.__name__: table for table in (readings, baselines, zooms, refresh, bethe)}
    if len(sys.argv) != 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]]()
