"""This module builds the report for a run, a comparison, a scaling test or the paper's claims."""

from collections import Counter
from collections.abc import Sequence

from ..display import number, percent, served_percent
from ..figures.case import Case
from ..figures.scaling import scaling
from ..figures.style import VERDICT_LABELS
from ..figures.sweep import chart, curves, main_key, slices
from ..statistics.claims import DRAWING_TITLES
from ..statistics.metrics import Row
from ..statistics.summary import has_no_demand, outcome_share
from ..statistics.verdict import MET, MIN_SERVED_RATIO, worst
from ..wording import (
    by_point,
    delay_cell,
    delivery_cells,
    distinct_points,
    heading,
    notes,
    over_optimum,
    point_suffix,
    settings,
    side_by_side,
    sum_rate_cells,
    tuning_table,
    with_interval,
)
from .detail import detail
from .page import Badge, Part, Picture, Plot, Remarks, Report, Section, Table
from .sensitivity import sensitivity_section

_MAX_SLICES = 3  # A sweep with more slices than this plots only those with a point shown in detail.
_INTERVALS = "± is half the 95% interval of the mean over realizations."
_CAVEAT = (
    f"The demand is met when every pair got {MIN_SERVED_RATIO:.0%} of its own, in every "
    f"realization. A power is a result only then. {_INTERVALS}"
)


def _caveat(rows: Sequence[Row]) -> str:
    """Returns the caption that says how to read a table of these rows."""
    return _INTERVALS if all(map(has_no_demand, rows)) else _CAVEAT


def emulation_report(summary: Row, shown: Sequence[Sequence[Case]]) -> Report:
    """Returns the report on a run or a comparison.

    `shown` holds, for each point that is drawn in detail, a case for each mode.
    """
    rows, keys = summary.get("rows", [summary]), summary.get("vary", [])
    modes = list(dict.fromkeys(row["mode"] for row in rows))
    title = " against ".join(modes) if len(modes) <= 2 else f"{len(modes)} modes compared"
    subtitle = heading(rows[0])
    if keys:
        alike = all(heading(row) == subtitle for row in rows)
        points = f"{len(rows) // len(modes):,} points over {', '.join(keys)}"
        subtitle = f"{points}; {subtitle}" if alike else points
    differences = summary.get("differences", [])
    parts: list[Part] = [
        Remarks(
            [
                (f"{d['mode']} against {d['baseline']}{point_suffix(d)}", d["sentence"])
                for d in differences
            ]
        ),
        _sweep_table(rows)
        if keys
        else Table("Figures", ["", *modes], side_by_side(rows), 1, _caveat(rows)),
    ]
    if differences:
        parts.append(_difference_table(differences))
    for tuned in by_point(summary.get("tuned")):
        (name, *headings), *lines = tuning_table(tuned)
        caption = f"Found on other drops than those above. {tuned[0]['file']} holds them."
        parts.append(Table(name, ["", *headings], lines, 1, caption, folded=bool(keys)))
    parts.append(Remarks([("", note) for note in notes(rows)], quiet=True))
    sections = [Section("result", "Result", parts)]
    if summary.get("sensitivity") is not None:
        sections.append(sensitivity_section(summary))
    if keys:
        sections.append(_sweep_section(rows, {cases[0].summary["point"] for cases in shown}))
    return Report(title, subtitle, _badges(rows), sections + [detail(cases) for cases in shown])


def _badges(rows: Sequence[Row]) -> list[Badge]:
    """Returns a badge for each mode, with its worst verdict and a sentence on its result."""
    badges = []
    for mode in dict.fromkeys(row["mode"] for row in rows):
        own = [row for row in rows if row["mode"] == mode]
        counts = Counter(row["demand"]["verdict"] for row in own)
        verdict, demand = worst(counts), own[0]["demand"]
        if len(own) > 1:
            text = "; ".join(
                f"{label} at {counts[name]:,} of {len(own):,} points"
                for name, label in VERDICT_LABELS.items()
                if counts[name]
            )
            badges.append(Badge(verdict, mode, f"{text.capitalize()}."))
            continue
        if has_no_demand(own[0]):
            text = "Sum rate {} Mbit/s, at a fairness of {}.".format(
                *sum_rate_cells(own[0]).values()
            )
        elif verdict == MET:
            text = f"Transmit power {with_interval(own[0], 'total_power_mw')} mW, of which "
            text += f"signalling is {number(own[0]['signalling_power_mw'])} mW."
        else:
            text = f"The worst pair got {served_percent(demand['worst_ratio'])} of its demand."
            if (drops := own[0]["realizations"]) > 1:
                text += f" It was met in {demand['realizations_met']} of {drops} realizations."
        badges.append(Badge(verdict, f"{mode}: {VERDICT_LABELS[verdict]}", text))
    return badges


def _sweep_table(rows: Sequence[Row]) -> Table:
    """Returns the table of a sweep, with a line for each point and mode."""
    keys = list(rows[0]["varied"])
    if all(map(has_no_demand, rows)):
        cells = [
            [r["point"], *r["varied"].values(), r["mode"], *sum_rate_cells(r).values()]
            for r in rows
        ]
        names = ["point", *keys, "mode", *sum_rate_cells(rows[0])]
        return Table("Figures", names, cells, len(keys) + 2, _INTERVALS)
    headings = [
        *("point", *keys, "mode", "demand", "worst pair", "transmit power, mW", "optimum, mW"),
        *("over the optimum", "data, mW", "signalling, mW", "device power, mW"),
        *("mean delay, ms", "bursts overlap"),
    ]
    packets = any(row["packets"] for row in rows)
    if packets:
        headings += ["packets in time", "latency, 99%, ms"]
    lines = [
        [
            *(row["point"], *row["varied"].values(), row["mode"], row["demand"]["verdict"]),
            *(served_percent(row["demand"]["worst_ratio"]), with_interval(row, "total_power_mw")),
            *(number(row["optimum_power_mw"]), over_optimum(row), with_interval(row, "power_mw")),
            *(with_interval(row, name) for name in ("signalling_power_mw", "device_power_mw")),
            *(delay_cell(row), percent(outcome_share(row, "data_collision"))),
            *(delivery_cells(row) if packets else []),
        ]
        for row in rows
    ]
    return Table("Figures", headings, lines, len(keys) + 3, _CAVEAT)


def _difference_table(differences: Sequence[Row]) -> Table:
    """Returns the table of each mode's paired differences from the baseline."""

    def signed(row: Row, name: str) -> str:
        claimed = row["demand_met"] or row.get("aim") == "sum-rate" or name == "throughput_kbps"
        if not claimed or row[name] is None:
            return "-"
        return ("+" if row[name] > 0 else "") + with_interval(row, name)

    keys = list(differences[0]["varied"])
    names = {
        "total_power_mw": "transmit power, mW",
        "power_mw": "data, mW",
        "signalling_power_mw": "signalling, mW",
        "device_power_mw": "device power, mW",
        "throughput_kbps": "throughput, kbit/s",
    }
    return Table(
        f"Paired differences from {differences[0]['baseline']}",
        [*keys, "mode", *names.values()],
        [[*d["varied"].values(), d["mode"], *(signed(d, n) for n in names)] for d in differences],
        len(keys) + 1,
        "The modes face the same drops and fading, so judge a difference by these intervals, and "
        "not by whether the modes' own overlap. Powers are compared only if both met the demand.",
        folded=True,
    )


def _sweep_section(rows: Sequence[Row], points: set[int]) -> Section:
    """Returns the section that plots a sweep. `points` are those that are shown in detail."""
    key = main_key(rows)
    groups = slices(rows, key)
    parts: list[Part] = []
    if len(groups) > 1 and not any(map(has_no_demand, rows)):
        caption = "Only a point that met its demand, and has an optimum, is coloured."
        parts.append(Plot("grid", "All points", caption, chart(rows, key)))
    caption = (
        "Means over realizations, with 95% intervals in the upper row; the worst pair is the worst "
        "of any realization. The optimum is missing where some drop cannot meet the demand. A slot "
        "is lost if it is neither idle, nor delivers, nor holds overlapping bursts."
    )
    for others, group in groups:
        if len(groups) <= _MAX_SLICES or any(row["point"] in points for row in group):
            name = f"sweep-from-point-{group[0]['point']}" if len(groups) > 1 else "sweep"
            title = f"Along {key}, at {settings(others)}" if others else f"Along {key}"
            parts.append(Plot(name, title, caption, curves(group, key)))
    lead = ""
    if len(points) <= rows[-1]["point"]:
        lead = (
            f"In detail below: point {' and point '.join(map(str, sorted(points)))}. "
            "Choose others with --point, by their numbers in the table."
        )
    return Section("sweep", "Sweep", parts, lead)


def scaling_report(summary: Row, lines: Sequence[Row]) -> Report:
    """Returns the report on a scaling test, from its summary and the lines of scale.csv."""
    points = distinct_points(summary["rows"])
    caption = (
        "The upper two rows time the actors for a few seconds at each point. The last row is the "
        "protocol over all slots, on the local engine, which agreed with the actors as far as "
        "they got."
    )
    timed = {
        "slots_per_s": "slots a second",
        "pair_slots_per_s": "pair-slots a second",
        "slot_p50_ms": "median slot, ms",
        "slot_p99_ms": "99th percentile, ms",
        "bytes_per_slot": "bytes a slot",
        "memory_mib": "memory, MiB",
    }
    realtime = "missed_deadline_share" in lines[0]
    actors = Table(
        "The actors",
        [
            *("mode", "limited by", "pairs", "cells", "pair actors", "shards"),
            *timed.values(),
            *(["late slots"] if realtime else []),
        ],
        [
            [line["mode"], line["limited_by"]]
            + [f"{line[name]:,}" for name in ("pairs", "cells", "pair_actors", "shards")]
            + [number(line[name]) for name in timed]
            + ([percent(line.get("missed_deadline_share"))] if realtime else [])
            for line in lines
        ],
        2,
    )
    protocol = Table(
        "The protocol",
        [
            *("mode", "demand", "pairs", "cells", "transmit power, mW", "over the optimum"),
            *("lost to collisions", "bursts overlap", "indicators a slot"),
        ],
        [
            [
                *(row["mode"], row["demand"]["verdict"], f"{row['pairs']:,}", f"{row['cells']:,}"),
                *(with_interval(row, "total_power_mw"), over_optimum(row)),
                *(
                    percent(outcome_share(row, name))
                    for name in ("feedback_collision", "data_collision")
                ),
                number(row["signalling_per_slot"]["indicators"]),
            ]
            for row in points
        ],
        2,
        _CAVEAT,
    )
    remarks = Remarks(
        [("", note) for note in notes([{**r, "varied": {"pairs": r["pairs"]}} for r in points])],
        quiet=True,
    )
    parts: list[Part] = [
        Plot("scale", "Scaling", caption, scaling(lines)),
        actors,
        protocol,
        remarks,
    ]
    subtitle = f"{lines[0]['slots']:,} slots, on Ray actors with the {lines[0]['link']} link"
    return Report("Scaling test", subtitle, _badges(points), [Section("result", "Result", parts)])


def paper_report(summary: Row, pictures: Sequence[Picture]) -> Report:
    """Returns the report on the paper's claims, with the figures that the campaign drew."""
    tables = []
    for drawing, title in DRAWING_TITLES.items():
        lines = [
            [
                *(claim[name] for name in ("claim", "paper", "measured")),
                *(f"{claim['points_met']} of {claim['points']} points", claim["verdict"]),
            ]
            for claim in summary["claims"]
            if claim["drawing"] == drawing
        ]
        first = next(row for row in summary["rows"] if row["drawing"] == drawing)
        headings = ["claim", "the paper", "measured", "demand met at", "verdict"]
        caption = f"The sweep of the threshold: {heading(first)}."
        tables.append(Table(title, headings, lines, len(headings), caption))
    sections = [
        Section("claims", "Claims", tables, _CAVEAT),
        Section("figures", "Figures", pictures, "Each is in the run folder as PNG, PDF and CSV."),
    ]
    return Report("The paper's claims", "Judged as printed, and with our defaults", [], sections)
