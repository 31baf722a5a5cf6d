"""This module lays out the results of `run`, `compare`, `check`, `report` and `replay`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from ...analysis.display import served_percent, signed_with_interval
from ...analysis.statistics.sensitivity import conclusion, studies, table_of
from ...analysis.statistics.summary import has_no_demand
from ...analysis.wording import (
    by_point,
    delay_cell,
    delivery_cells,
    heading,
    notes,
    point_suffix,
    settings,
    side_by_side,
    sum_rate_cells,
    tuning_table,
    with_interval,
)
from .console import number, percent, plain, table, verdict_text
from .live import duration

Summary = dict[str, Any]  # what --json prints, or a part of that
_TRANSMIT_POWER = "total_power_mw", "transmit power, mW"
Page = Iterator[RenderableType]  # lines and tables, in the order in which they are printed
_SHOWN_PAIRS = 5  # how many of the weakest links `check` lists


def _side_by_side_table(rows: Sequence[Summary]) -> RenderableType:
    """Returns a table of the main figures, with a column for each mode's summary."""
    (name, *verdicts), *lines = side_by_side(rows)
    return table(
        ["", *(row["mode"] for row in rows)], [[name, *map(verdict_text, verdicts)], *lines]
    )


def _heading(row: Summary) -> Text:
    """Returns the bold line that says what was run."""
    return plain(heading(row), "bold")


def _notes(rows: Sequence[Summary]) -> Page:
    """Yields the summaries' notes as dimmed lines."""
    return (plain(note, "dim") for note in notes(rows))


def execution_lines(execution: Summary) -> Page:
    """Yields lines that say where a job ran, how fast, and whether it met real-time deadlines."""
    where = "the local engine" if execution["engine"] == "local" else "Ray tasks"
    if actors := execution["pair_actors"]:
        where = f"{actors:,} pair actor{'s' if actors > 1 else ''} ({execution['link']} link)"
    if execution.get("shards", 1) > 1:
        where += f" in {execution['shards']:,} shards"
    if execution["nodes"] > 1:
        nodes = ", ".join(node["address"] for node in execution.get("placement", ())[:8])
        where += f" on {execution['nodes']} nodes ({nodes})"
    count = execution["restarts"]
    restarts = f", with {count} restart{'s' if count > 1 else ''}" if count else ""
    yield plain(
        f"Ran on {where}: {execution['slots_per_s']:,.0f} slots a second for "
        f"{duration(execution['run_s'])}, after {duration(execution['startup_s'])} of start-up"
        f"{restarts}."
    )
    if "missed_deadline_share" in execution:
        yield plain(
            f"Real time: {percent(execution['missed_deadline_share'])} of deadlines missed; a slot "
            f"took {number(execution['slot_p50_ms'], 2)} ms at the median and "
            f"{number(execution['slot_p99_ms'], 2)} ms at the 99th percentile."
        )


def run_page(summary: Summary) -> Page:
    """Yields the page of `d2demu run`: the figures, the notes, the speed and the digest."""
    yield _heading(summary)
    yield _side_by_side_table([summary])
    yield ""
    yield from _notes([summary])
    yield from execution_lines(summary["execution"])
    yield plain(f"Digest {summary['digest']}")


def compare_page(summary: Summary) -> Page:
    """Yields the page of `d2demu compare`: any tuning, each mode's figures and the differences."""
    rows, keys = summary["rows"], summary["vary"]
    packets = any(row["packets"] for row in rows)
    for tuned in by_point(summary.get("tuned")):
        headings, *lines = tuning_table(tuned)
        yield table(headings, lines)
        yield plain(
            f"To use these again, give {tuned[0]['file']} in the folder as the scenario.\n", "dim"
        )
    if all(map(has_no_demand, rows)):
        yield from () if keys else [_heading(rows[0])]
        yield table(
            [*(key.rpartition(".")[2] for key in keys), "mode", *sum_rate_cells(rows[0])],
            ([*row["varied"].values(), row["mode"], *sum_rate_cells(row).values()] for row in rows),
            left=len(keys) + 1,
        )
    elif keys:
        yield table(
            [
                *(key.rpartition(".")[2] for key in keys),
                *("mode", "demand", "worst\npair", "transmit\nmW, ± 95%"),
                *("signalling\nmW", "devices\nmW"),
                *(["in\ntime", "latency\n99%, ms"] if packets else ["delay\nms"]),
            ],
            (
                [
                    *row["varied"].values(),
                    row["mode"],
                    verdict_text(row["demand"]["verdict"]),
                    served_percent(row["demand"]["worst_ratio"]),
                    with_interval(row, "total_power_mw"),
                    number(row["signalling_power_mw"]),
                    number(row["device_power_mw"]),
                    *(delivery_cells(row) if packets else [delay_cell(row)]),
                ]
                for row in rows
            ),
            left=len(keys) + 2,
        )
    else:
        yield _heading(rows[0])
        yield _side_by_side_table(rows)
    for difference in summary["differences"]:
        label = f"{difference['mode']} against {difference['baseline']}{point_suffix(difference)}: "
        yield ""
        yield plain(label, "bold") + plain(difference["sentence"])
    if summary.get("point_differences"):
        yield from _between_points(summary)
    if summary.get("sensitivity") is not None:
        yield from _sensitivity(summary)
    yield ""
    yield from _notes(rows)
    yield from execution_lines(summary["execution"])


def _between_points(summary: Summary) -> Page:
    """Yields a table of each mode's paired change from the first point, where it is a result."""
    saturated = has_no_demand(summary["rows"][0])
    key, label = ("throughput_kbps", "sum rate, kbit/s") if saturated else _TRANSMIT_POWER
    lines = [
        [settings(row["varied"]), row["mode"], signed_with_interval(row, key)]
        for row in summary["point_differences"]
        if row["demand_met"] or saturated
    ]
    if lines:
        yield ""
        yield plain(f"Change from {settings(summary['rows'][0]['varied'])}, drop by drop", "bold")
        yield table(["at", "mode", f"{label}, ± 95%"], lines, left=2)


def _sensitivity(summary: Summary) -> Page:
    """Yields a table and a conclusion for each pair of modes, under the changed assumptions."""
    for study in studies(summary):
        headings, *lines = table_of(study)
        yield ""
        yield plain(f"Sensitivity of {study.title}", "bold")
        yield plain(
            f"Figures are {study.given['mode']} less {study.given['baseline']}. A star marks a "
            "change of the winner or of a verdict.",
            "dim",
        )
        yield table([heading.replace(", ", "\n") for heading in headings], lines, left=2)
        yield ""
        yield plain(conclusion(study))


def check_page(summary: Summary) -> Page:
    """Yields the page of `d2demu check`: whether the demand can be met, and the weakest links."""
    slot, optimum_mw = summary["slot"], summary["optimum_power_mw"]
    where = f" in {summary['cells']:,} cells" if summary["cells"] > 1 else ""
    when = "" if slot is None else f" in slot {slot:,}"
    yield plain(f"The scenario is valid: {summary['pairs']:,} pairs{where}{when}.", "bold")
    if summary["saturated"]:
        yield "The pairs are saturated, so there is no demand to meet; the sum rate is the aim."
    elif summary["max_load"] is None:
        alone = ""
        if optimum_mw:
            alone = f" Each alone, the pairs would need {number(optimum_mw, 4)} mW."
        yield f"The load is {summary['load']:.3g}; only a run can tell whether it is met.{alone}"
    elif summary["feasible"]:
        power = "" if optimum_mw is None else f", with no less than {number(optimum_mw, 4)} mW"
        yield Text("The demand can be met", "green") + plain(
            f"{power}. The load is "
            f"{summary['load']:.3g}, and the largest that can be met is {summary['max_load']:.3g}."
        )
    if where and optimum_mw:
        yield "That takes each cell alone. Only a run can tell what they do to each other."
    if summary["reach_m"]:
        yield f"Signals are left out beyond {summary['reach_m']:,.0f} m."
    for index, note in enumerate(summary["notes"]):
        unmet = index == 0 and not summary["feasible"]
        yield plain(note, "red") if unmet else plain(f"Note: {note}", "yellow")
    weakest = sorted(summary["per_pair"], key=lambda pair: -pair["pathloss_db"])[:_SHOWN_PAIRS]
    yield f"\nThe weakest links of the first drop{when}:"
    show_positions = slot is not None and all(pair["distance_m"] is not None for pair in weakest)
    ends = ["tx", "rx"] if show_positions else []
    yield table(
        [
            "pair",
            *(f"{end}, m" for end in ends),
            "length, m",
            "LOS",
            "loss, dB",
            "demand, kbit/s",
            "if alone, kbit/s",
        ],
        (
            [
                pair["id"],
                *(f"{pair[f'{end}_x_m']:.1f}, {pair[f'{end}_y_m']:.1f}" for end in ends),
                number(pair["distance_m"]),
                {True: "yes", False: "no", None: "-"}[pair["los"]],
                f"{pair['pathloss_db']:.1f}",
                number(pair["demand_kbps"]),
                number(pair["lone_rate_kbps"]),
            ]
            for pair in weakest
        ),
    )


def report_page(summary: Summary) -> Page:
    """Yields lines that name the files that `d2demu report` wrote."""
    yield plain(f"Wrote {summary['report']}")
    if figures := summary["figures"]:
        yield plain(f"Wrote {len(figures)} PNG and PDF files in {Path(figures[0]).parent}")


def replay_page(summary: Summary) -> Page:
    """Yields a line that names the file that `d2demu replay` wrote, with its slots and size."""
    last = summary["slot"] + summary["slots"] - 1
    stretch = f"{' and '.join(summary['modes'])}, slots {summary['slot']:,} to {last:,}"
    yield plain(f"Wrote {summary['replay']}: {stretch}, {number(summary['bytes'] / 1e6, 2)} MB")
