"""This module runs `d2demu paper`, which redraws the paper's figures and judges its claims.

The experiment has two versions, called drawings: as printed in the paper, and with our defaults.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...analysis.statistics import claims
from ...analysis.statistics.claims import DEFAULTS, DISTRIBUTED, PRINTED, Point
from ...analysis.statistics.metrics import Row
from ...analysis.statistics.verdict import MET
from ...analysis.theory import collisions
from ...channel.layout import Layout
from ...engine.results import Tabled
from ...engine.setup import Setup
from ...scenario.scenario import Scenario
from ..cluster.limits import local_cpus
from ..store.files import write_bytes
from ..store.folder import SCENARIO
from ..store.given import read_scenario
from ..store.progress import Progress, clear_progress
from ..store.result import Result, write_result, write_table
from .campaign import Bases, CampaignPoint, bases_from, campaign_points, cpu_seconds, sample_costs
from .job import Job, one_blas_thread
from .run import checked, write_drop
from .summary import SCHEMA, summary_of
from .sweep import sweep
from .tables import tables_of

_FILES = {DEFAULTS: SCENARIO, PRINTED: "printed.toml"}
_MAX_TRIALS = 1_000_000  # for the Monte Carlo check of the collision formulas

Points = Sequence[tuple[CampaignPoint, Point]]


def paper(
    changes: Mapping[str, Any],
    full: bool,
    job: Job,
    announce: Callable[[dict[str, float], int], None] = lambda cpu_s, cores: None,
) -> Result:
    """Runs both drawings with `changes` applied to their scenarios, and returns the result.

    `full` selects the paper's own size. Before the run, `announce` is called with the CPU seconds
    that each drawing should take, and with the number of cores that the job can use here.
    """
    bases = bases_from(changes, full)
    points = campaign_points(bases, full)
    with one_blas_thread():
        setups = [checked(place.scenario(bases), job) for place in points]
        job.observer.stage("Timing a sample")
        costs = sample_costs(bases, job.plugins)
    plan = {"full": full, "places": [place._asdict() for place in points], "costs": costs}
    with job.in_new_folder("paper", {_FILES[name]: base for name, base in bases.items()}, plan):
        announce(cpu_seconds(bases, points, costs), min(job.threads, local_cpus()))
        return _finish(bases, setups, plan, job)


def finish(manifest: dict[str, Any], job: Job) -> Result:
    """Finishes the interrupted campaign in the job's folder, and returns its result."""
    assert job.folder
    plan = manifest["plan"]
    bases = {d: read_scenario(job.folder, _FILES[d], manifest) for d in (PRINTED, DEFAULTS)}
    setups = [checked(CampaignPoint(**place).scenario(bases), job) for place in plan["places"]]
    return _finish(bases, setups, plan, job)


def _finish(bases: Bases, setups: Sequence[Setup], plan: dict[str, Any], job: Job) -> Result:
    """Runs the missing realizations, judges the claims, draws the plots, and returns the result."""
    progress, planned = Progress(job.folder), [CampaignPoint(**place) for place in plan["places"]]
    swept = sweep(setups, job, progress, Tabled(1, 1))
    rows, labelled, points = [], [], []
    for index, (place, results) in enumerate(zip(planned, swept.results, strict=True)):
        labels = {"point": index, "study": place.study, "drawing": place.drawing}
        varied = {place.study: place.x}
        rows.append({**labels, "varied": varied, **summary_of(setups[index], results)})
        labelled.append(({"mode": place.mode, **labels, **varied}, results))
        points.append((place, Point(place.x, [each.row for each in results])))
    job.observer.stage("Working out the collision formulas")
    printed = checked(bases[PRINTED], job)
    write_drop(printed, job)
    with one_blas_thread():
        formulas = [
            _collision_formulas(place, setup)
            for place, setup in zip(planned, setups, strict=True)
            if place.drawing == PRINTED and place.study in ("res", "pairs")
        ]
    summary = {
        "schema": SCHEMA,
        "full": plan["full"],
        "rows": rows,
        "claims": _claims(points),
        "collision_formulas": formulas,
        "execution": {**swept.execution, "costs": plan["costs"]},
    }
    if job.folder:
        job.observer.stage("Drawing")
        write_table(job.folder / "claims.csv", summary["claims"])
        _draw(job.folder, _plot_rows(points), formulas, printed.first.layout, bases[PRINTED])
    result = Result(summary, bases[DEFAULTS], folder=job.folder, **tables_of(labelled))
    write_result(result)
    clear_progress(job.folder)
    return result


def _claims(points: Points) -> list[Row]:
    """Returns a row with the verdict on each claim, for each drawing that tests the claim."""

    def curve(*wanted: str) -> list[Point]:
        return [point for place, point in points if place[:3] == wanted]

    found = [
        {"drawing": drawing, **claim}
        for drawing in (PRINTED, DEFAULTS)
        for claim in claims.threshold_claims(
            *(curve("snr_db", drawing, m) for m in (DISTRIBUTED, "centralized", "round-robin"))
        )
    ]
    ideal = curve("v", DEFAULTS, "ideal")
    bounds = (claims.power_within_bound(ideal), claims.backlog_linear(ideal))
    return found + [{"drawing": DEFAULTS, **claim} for claim in bounds]


def _collision_formulas(place: CampaignPoint, setup: Setup) -> Row:
    """Returns one point's collision probability by each formula, and by Monte Carlo trials.

    All are for the first slot of the first drop, with the top rate as the only rate.
    """
    scenario, problem, res = setup.scenario, setup.first.problem, setup.scenario.feedback.res
    contest = collisions.first_slot(
        problem.snr[-1] * problem.unit_power_mw, res, problem.max_power_mw
    )
    chances, trials = collisions.re_chances(contest), min(scenario.slots, _MAX_TRIALS)
    measured = collisions.monte_carlo(contest, trials, scenario.seed)
    return {
        "study": place.study,
        "pairs": scenario.pairs,
        "res": res,
        "printed": collisions.printed(chances),
        "sign_mended": collisions.sign_mended(chances),
        "corrected": collisions.corrected(chances),
        "corrected_is_exact": scenario.pairs <= collisions.EXACT_PAIRS,
        "monte_carlo": measured.share,
        "monte_carlo_low": measured.low,
        "monte_carlo_high": measured.high,
        "trials": trials,
    }


def _plot_rows(points: Points) -> list[Row]:
    """Returns a flat row for each point, with the figures for the plots and their CSV files."""
    baselines = {(p.drawing, p.x): point for p, point in points if p.mode == "round-robin"}
    lines = []
    for place, point in points:
        power_mw, throughput_kbps = point.each("power_mw"), point.each("throughput_kbps")
        figures = {
            name: None if None in point.each(name) else claims.estimate(point.each(name))
            for name in (
                *("power_mw", "signalling_power_mw", "optimum_power_mw", "drift_bound_mw"),
                *("mean_queue_kbit", "throughput_kbps"),
            )
        }
        figures["energy_efficiency_bit_per_j"] = (
            claims.ratio([1e6 * t for t in throughput_kbps], power_mw) if any(power_mw) else None
        )
        figures["collision_share"] = claims.collision_share(point)
        if place.study == "snr_db":
            baseline = baselines[place.drawing, place.x]
            figures["saving_against_round_robin"] = claims.saving(point, baseline)
        line = {
            "study": place.study,
            "drawing": place.drawing,
            "mode": place.mode,
            place.study: place.x,
            "verdict": point.verdict,
            "realizations_met": sum(row["verdict"] == MET for row in point.rows),
            "realizations": len(point.rows),
            "demand_kbps": claims.estimate(point.each("demand_kbps")).value,
        }
        for name, figure in figures.items():
            line[name], line[f"{name}_ci95"] = figure or (None, None)
        lines.append(line)
    return lines


def _draw(
    folder: Path, lines: Sequence[Row], formulas: Sequence[Row], layout: Layout, base: Scenario
) -> None:
    """Writes each of the paper's plots to the folder as PNG and PDF, and its data as CSV."""
    from ...analysis.figures import paper as plots
    from ...analysis.figures.style import render

    for name, figure, table in plots.all_figures(lines, formulas, layout, base.cell.radius_m):
        for form in ("png", "pdf"):
            write_bytes(folder / f"{name}.{form}", render(figure, form))
        write_table(folder / f"{name}.csv", table)
