"""Summaries in words and cells, which the terminal and the report both show."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..channel.outcomes import OUTCOMES
from .display import number, outcome_label, percent, served, spelt
from .statistics.metrics import Row
from .statistics.summary import has_no_demand, share
from .statistics.trend import STARTING
from .statistics.verdict import ENOUGH, MET, NO_DEMAND


def with_interval(row: Row, name: str, unit: float = 1, digits: int = 3) -> str:
    value, spread = row[name], row["ci95"][name]
    text = number(value and value / unit, digits)
    return text if spread is None else f"{text} ± {number(spread / unit, 2)}"


def on_sum_rate(row: Row) -> dict[str, str]:
    return {
        "sum rate, Mbit/s": with_interval(row, "throughput_kbps", 1e3, 4),
        "fairness": number(row["jain_fairness"]),
        "bursts a slot": number(row["bursts_per_slot"]),
        "data, mW": number(row["power_mw"]),
        "signalling, mW": number(row["signalling_power_mw"]),
    }


def over_optimum(row: Row, name: str = "total_power_mw") -> str:
    """A ratio is a claim, so there is none unless the demand was met at settled prices."""
    claimed = row["demand"]["verdict"] == MET and row["queue_trend"] != STARTING
    if not (row["optimum_power_mw"] and claimed):
        return "-"
    return f"{row[name] / row['optimum_power_mw']:.3f}"


def in_time(row: Row) -> list[str]:
    """The delivery ratio and the 99th percentile of latency, for a table of many rows."""
    if not (packets := row["packets"]):
        return ["-", "-"]
    return [_delivered(packets["delivery_ratio"]), _whole(packets["latency_ms"]["p99"])]


def _delivered(ratio: float | None) -> str:
    """Rounded down, so that a loss never reads as 100%."""
    return "-" if ratio is None else f"{math.floor(ratio * 1e4) / 100:.2f}%"


def _whole(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}"


def _of_packets(row: Row) -> dict[str, str]:
    packets, spread = row["packets"], row["ci95"]["delivery_ratio"]
    ratio, latency = packets["delivery_ratio"], packets["latency_ms"]
    interval = "" if None in (ratio, spread) else f" ± {100 * spread:.2f}"
    return {
        "Packets delivered in time": _delivered(ratio) + interval,
        "  expired, dropped": f"{packets['expired']:,}, {packets['dropped']:,}",
        "  latency: median, 99%, ms": f"{_whole(latency['median'])} / {_whole(latency['p99'])}",
        "  peak age, ms": number(packets["peak_age_ms"]),
    }


def _figures(row: Row) -> dict[str, str]:
    demand, gaps, signalling = row["demand"], row["gap_slots"], row["signalling_per_slot"]
    efficiency = row["energy_efficiency_bit_per_j"]
    if has_no_demand(row):
        return {
            "Demand": demand["verdict"],
            **{name[0].upper() + name[1:]: cell for name, cell in on_sum_rate(row).items()},
            "Messages, bits a slot": f"{signalling['messages']:.1f}, {signalling['bits']:.0f}",
        }
    pilots = with_interval(row, "pilot_power_mw") if row["pilot_power_mw"] else "not counted"
    optimum = "Sum of the cells' optima" if row["cells"] > 1 else "The optimum"
    return {
        "Demand": demand["verdict"],
        f"  pairs with {ENOUGH:.0%} of theirs": f"{demand['pairs_met']:,} of {row['pairs']:,}",
        "  the worst pair got": served(demand["worst_ratio"]),
        **(_of_packets(row) if row["packets"] else {}),
        "Total power, mW": with_interval(row, "total_power_mw"),
        "  data": with_interval(row, "power_mw"),
        "  signalling": with_interval(row, "signalling_power_mw"),
        "  pilots": pilots,
        f"{optimum}, mW": number(row["optimum_power_mw"]),
        "  total, data over it": f"{over_optimum(row)}, {over_optimum(row, 'power_mw')}",
        "Messages, bits a slot": f"{signalling['messages']:.1f}, {signalling['bits']:.0f}",
        "Throughput, kbit/s": number(row["throughput_kbps"]),
        "  within the demand": number(row["useful_kbps"]),
        "Data efficiency, Mbit/J": number(efficiency and efficiency / 1e6),
        "Jain's fairness": number(row["jain_fairness"], 4),
        "Gap: median, 99%, longest": " / ".join(map(_whole, gaps.values())),
    }


def side_by_side(rows: Sequence[Row]) -> list[list[str]]:
    """A line for each figure, with its name and a cell for each row. The verdicts come first."""
    columns = [_figures(row) for row in rows]
    lines = [[name, *(column[name] for column in columns)] for name in columns[0]]
    if any(row.get("handovers") for row in rows):
        lines.append(["Handovers", *(f"{row['handovers']:,}" for row in rows)])
    where = ", in each cell" * (rows[0]["cells"] > 1)
    lines.append([f"Slots{where}" + ", on each subband" * (rows[0].get("subbands", 1) > 1)])
    return lines + [
        [f"  {outcome_label(name)}", *(percent(share(row, name)) for row in rows)]
        for name in OUTCOMES
        if any(row["slots_by_outcome"][name] for row in rows)
    ]


def heading(row: Row) -> str:
    drops = f", {row['realizations']} realizations (± 95%)" * (row["realizations"] > 1)
    cells = f" in {row['cells']:,} cells" * (row["cells"] > 1)
    return (
        f"{row['pairs']:,} pairs{cells}, {row['slots']:,} slots "
        f"({row['measured_slots']:,} measured), seed {row['seed']}{drops}"
    )


def notes(rows: Sequence[Row]) -> Iterator[str]:
    """Each once, with the rows that it concerns unless that is all of them."""
    concerned: dict[str, list[Row]] = {}
    for row in rows:
        for note in row["notes"]:
            concerned.setdefault(note, []).append(row)
    for note, some in concerned.items():
        names = "; ".join(f"{row['mode']}{at(row)}" for row in some[:3]) + "; ..." * (len(some) > 3)
        yield f"Note{f' ({names})' * (len(some) < len(rows))}: {note}"


def tuning(tuned: Sequence[Row]) -> list[list[str]]:
    """A line for each setting and a cell for each mode, at one point. The headings come first."""

    def power(row: Row, prefix: str) -> str:
        if saturated:
            return number(row[f"{prefix}throughput_kbps"] / 1e3, 4)
        return f"{number(row[f'{prefix}total_power_mw'])} {row[f'{prefix}verdict']}"

    def cell(value: object) -> str:
        return "-" if value is None else f"{value:g}" if type(value) is float else spelt(value)

    saturated = tuned[0]["verdict"] == NO_DEMAND
    unit = "Mbit/s" if saturated else "mW"
    keys = dict.fromkeys(key for row in tuned for key in row["settings"])
    return [
        [f"Tuned{at(tuned[0])}", *(row["mode"] for row in tuned)],
        *([key, *(cell(row["settings"].get(key)) for row in tuned)] for key in keys),
        [f"{unit} on the tuning's drops, before", *(power(row, "untuned_") for row in tuned)],
        ["  and after", *(power(row, "") for row in tuned)],
    ]


def by_point(rows: Sequence[Row] | None) -> list[list[Row]]:
    return [list(group) for _, group in groupby(rows or (), lambda row: row["point"])]


def distinct_points(rows: Sequence[Row]) -> list[Row]:
    """Of a scaling test, where several rows differ only in how they were run."""
    return list({(row["mode"], row["pairs"], row["cells"]): row for row in rows}.values())


def settings(varied: Row) -> str:
    return ", ".join(f"{key} = {spelt(value)}" for key, value in varied.items())


def at(row: Row) -> str:
    """Where in a sweep a row lies; nothing outside one."""
    return f" at {settings(row['varied'])}" if row.get("varied") else ""
