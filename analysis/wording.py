"""These functions turn summaries into sentences and table cells, for the terminal and the report.

A `row` is the summary of one mode at one point, with the keys that docs/outputs.md lists.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..channel.outcomes import OUTCOMES
from .display import escaped, number, outcome_label, percent, served_percent
from .statistics.metrics import Row
from .statistics.summary import has_no_demand, outcome_share
from .statistics.trend import STARTING
from .statistics.verdict import MET, MIN_SERVED_RATIO, NO_DEMAND


def with_interval(row: Row, name: str, unit: float = 1, digits: int = 3) -> str:
    """Formats the figure `name`, divided by `unit`, with ± its 95% interval if it has one."""
    value, spread = row[name], row["ci95"][name]
    text = number(value and value / unit, digits)
    return text if spread is None else f"{text} ± {number(spread / unit, 2)}"


def sum_rate_cells(row: Row) -> dict[str, str]:
    """Returns the table cells, by heading, of saturated pairs, whose aim is the sum rate."""
    return {
        "sum rate, Mbit/s": with_interval(row, "throughput_kbps", 1e3, 4),
        "fairness": number(row["jain_fairness"]),
        "bursts a slot": number(row["bursts_per_slot"]),
        "data, mW": number(row["power_mw"]),
        "signalling, mW": number(row["signalling_power_mw"]),
        "devices, mW": number(row["device_power_mw"]),
    }


def over_optimum(row: Row, name: str = "total_power_mw") -> str:
    """Formats the ratio of the power `name` to the optimum, or returns "-".

    A ratio is a claim, so none is given unless the demand was met at settled prices.
    """
    claimed = row["demand"]["verdict"] == MET and row["queue_trend"] != STARTING
    if not (row["optimum_power_mw"] and claimed):
        return "-"
    return f"{row[name] / row['optimum_power_mw']:.3f}"


def delivery_cells(row: Row) -> list[str]:
    """Returns two table cells: the packets' delivery ratio, and their p99 latency in ms."""
    if not (packets := row["packets"]):
        return ["-", "-"]
    return [
        _delivery_percent(packets["delivery_ratio"]),
        _integer(packets["latency_ms"]["p99"]),
    ]


def delay_cell(row: Row) -> str:
    """Returns the mean delay in ms: that of packets, or else that of the bits that are owed."""
    return number(row["packets"]["latency_ms"]["mean"] if row["packets"] else row["mean_delay_ms"])


def _delivery_percent(ratio: float | None) -> str:
    """Formats a delivery ratio as a percentage, rounded down so that no loss reads as 100%."""
    return "-" if ratio is None else f"{math.floor(ratio * 1e4) / 100:.2f}%"


def _integer(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}"


def _packet_cells(row: Row) -> dict[str, str]:
    """Returns the cells, by label, on the delivery, latency and age of packets."""
    packets, spread = row["packets"], row["ci95"]["delivery_ratio"]
    ratio, latency = packets["delivery_ratio"], packets["latency_ms"]
    interval = "" if None in (ratio, spread) else f" ± {100 * spread:.2f}"
    return {
        "Packets delivered in time": _delivery_percent(ratio) + interval,
        "  expired, dropped": f"{packets['expired']:,}, {packets['dropped']:,}",
        "  latency: median, 99%, ms": f"{_integer(latency['median'])} / {_integer(latency['p99'])}",
        "  peak age, ms": number(packets["peak_age_ms"]),
    }


def _result_column(row: Row) -> dict[str, str]:
    """Returns one summary's column of the results table, as a cell for each label."""
    demand, gaps, signalling = row["demand"], row["gap_slots"], row["signalling_per_slot"]
    efficiency = row["energy_efficiency_bit_per_j"]
    if has_no_demand(row):
        return {
            "Demand": demand["verdict"],
            **{name[0].upper() + name[1:]: cell for name, cell in sum_rate_cells(row).items()},
            "Messages, bits a slot": f"{signalling['messages']:.1f}, {signalling['bits']:.0f}",
        }
    pilots = with_interval(row, "pilot_power_mw") if row["pilot_power_mw"] else "not counted"
    judged = demand.get("pairs_measured") or row["pairs"]  # earlier releases did not count them
    optimum = "Sum of the cells' optima" if row["cells"] > 1 else "The optimum"
    return {
        "Demand": demand["verdict"],
        f"  pairs with {MIN_SERVED_RATIO:.0%} of theirs": (
            f"{demand['pairs_met']:,} of {judged:,}" + " measured" * (judged < row["pairs"])
        ),
        "  the worst pair got": served_percent(demand["worst_ratio"]),
        **(_packet_cells(row) if row["packets"] else {}),
        "Transmit power, mW": with_interval(row, "total_power_mw"),
        "  data": with_interval(row, "power_mw"),
        "  signalling": with_interval(row, "signalling_power_mw"),
        "  pilots": pilots,
        f"{optimum}, mW": number(row["optimum_power_mw"]),
        "  transmit power over it": over_optimum(row),
        "  data power over it": over_optimum(row, "power_mw"),
        "Device power, mW": with_interval(row, "device_power_mw"),
        "Messages, bits a slot": f"{signalling['messages']:.1f}, {signalling['bits']:.0f}",
        "Throughput, kbit/s": number(row["throughput_kbps"]),
        "  within the demand": number(row["useful_kbps"]),
        "Data efficiency, Mbit/J": number(efficiency and efficiency / 1e6),
        "Jain's fairness": number(row["jain_fairness"], 4),
        **({} if row["packets"] else {"Mean delay, ms": with_interval(row, "mean_delay_ms")}),
        "Gap: median, 99%, longest": " / ".join(map(_integer, gaps.values())),
    }


def side_by_side(rows: Sequence[Row]) -> list[list[str]]:
    """Returns the lines of the results table, which has a column for each summary.

    A line holds a figure's label and then its cells. The verdicts come first, and the shares of the
    slots' outcomes last.
    """
    columns = [_result_column(row) for row in rows]
    lines = [[name, *(column[name] for column in columns)] for name in columns[0]]
    if any(row.get("handovers") for row in rows):
        lines.append(["Handovers", *(f"{row['handovers']:,}" for row in rows)])
    per_cell = ", in each cell" if rows[0]["cells"] > 1 else ""
    per_subband = ", on each subband" if rows[0].get("subbands", 1) > 1 else ""
    lines.append([f"Slots{per_cell}{per_subband}"])
    return lines + [
        [f"  {outcome_label(name)}", *(percent(outcome_share(row, name)) for row in rows)]
        for name in OUTCOMES
        if any(row["slots_by_outcome"][name] for row in rows)
    ]


def heading(row: Row) -> str:
    """Returns one line on what was run: the pairs, cells, slots, seed and realizations."""
    drops = f", {row['realizations']} realizations (± 95%)" if row["realizations"] > 1 else ""
    cells = f" in {row['cells']:,} cells" if row["cells"] > 1 else ""
    return (
        f"{row['pairs']:,} pairs{cells}, {row['slots']:,} slots "
        f"({row['measured_slots']:,} measured), seed {row['seed']}{drops}"
    )


def notes(rows: Sequence[Row]) -> Iterator[str]:
    """Yields each distinct note once, and names the rows that it concerns unless it is all."""
    concerned: dict[str, list[Row]] = {}
    for row in rows:
        for note in row["notes"]:
            concerned.setdefault(note, []).append(row)
    for note, some in concerned.items():
        names = "; ".join(f"{row['mode']}{point_suffix(row)}" for row in some[:3])
        if len(some) > 3:
            names += "; ..."
        yield f"Note ({names}): {note}" if len(some) < len(rows) else f"Note: {note}"


def tuning_table(tuned: Sequence[Row]) -> list[list[str]]:
    """Returns the table of what `--tune` found at one point, with a column for each mode.

    The first line holds the headings. A line for each setting follows, and then the result before
    and after the tuning.
    """

    def result(row: Row, prefix: str) -> str:
        if saturated:
            return number(row[f"{prefix}throughput_kbps"] / 1e3, 4)
        return f"{number(row[f'{prefix}total_power_mw'])} {row[f'{prefix}verdict']}"

    def cell(value: object) -> str:
        return "-" if value is None else f"{value:g}" if type(value) is float else escaped(value)

    saturated = tuned[0]["verdict"] == NO_DEMAND
    unit = "Mbit/s" if saturated else "mW"
    keys = dict.fromkeys(key for row in tuned for key in row["settings"])
    return [
        [f"Tuned{point_suffix(tuned[0])}", *(row["mode"] for row in tuned)],
        *([key, *(cell(row["settings"].get(key)) for row in tuned)] for key in keys),
        [f"{unit} on the tuning's drops, before", *(result(row, "untuned_") for row in tuned)],
        ["  and after", *(result(row, "") for row in tuned)],
    ]


def by_point(rows: Sequence[Row] | None) -> list[list[Row]]:
    """Groups consecutive rows by their point of the sweep."""
    return [list(group) for _, group in groupby(rows or (), lambda row: row["point"])]


def distinct_points(rows: Sequence[Row]) -> list[Row]:
    """Returns one row of a scaling test for each mode, number of pairs and number of cells.

    The rows that are left out differ only in how they were run.
    """
    return list({(row["mode"], row["pairs"], row["cells"]): row for row in rows}.values())


def settings(varied: Row) -> str:
    """Formats the varied keys of a point as "key = value, key = value"."""
    return ", ".join(f"{key} = {_setting(value)}" for key, value in varied.items())


def _setting(value: object) -> str:
    """Formats a key's value as it would be typed after `--set`."""
    return "none" if value is None else escaped(value)


def point_suffix(row: Row) -> str:
    """Returns " at key = value" to say where in a sweep a row lies, or "" outside a sweep."""
    return f" at {settings(row['varied'])}" if row.get("varied") else ""
