"""This module lays out the result of `d2demu scale` for a terminal."""

from ...analysis.statistics.summary import outcome_share
from ...analysis.statistics.trend import STARTING
from ...analysis.statistics.verdict import TOO_SHORT
from ...analysis.wording import distinct_points, over_optimum
from ..jobs.scale import flat_row
from .console import number, percent, plain, table, verdict_text
from .live import duration
from .summaries import Page, Summary

_UNSETTLED_NOTE = (
    "Note: no power is given for a run too short to settle. Add --slots, or grow by --cells, "
    "where each pair sends as often as before."
)


def scale_page(summary: Summary) -> Page:
    """Yields the page of `d2demu scale`: the actors' speed by mode, then the protocol's figures.

    The columns of cells and of shards are left out if they are 1 in every row.
    """
    rows = [flat_row(row) for row in summary["rows"]]
    left_out = {name for name in ("cells", "shards") if all(row[name] == 1 for row in rows)}
    for mode in dict.fromkeys(row["mode"] for row in rows):
        yield plain(f"The actors, {mode}", "bold")
        yield from _table([_actor_columns(row) for row in rows if row["mode"] == mode], left_out, 0)
        yield ""
    yield plain(f"The protocol, over {rows[0]['slots']:,} slots", "bold")
    yield from _table(
        [_protocol_columns(row) for row in distinct_points(summary["rows"])], left_out, 1
    )
    yield ""
    if any(row["verdict"] == TOO_SHORT or row["queue_trend"] == STARTING for row in rows):
        yield plain(_UNSETTLED_NOTE, "dim")
    yield plain(f"Ray itself took {duration(summary['ray_start_s'])} to start.")


def _table(lines: list[Summary], left_out: set[str], left: int) -> Page:
    """Yields a table whose headings are the keys of `lines`, except those in `left_out`."""
    names = [name for name in lines[0] if name not in left_out]
    yield table(names, ([line[name] for name in names] for line in lines), left)


def _actor_columns(row: Summary) -> Summary:
    """Returns one point's size, speed, messages and memory as text, by column heading."""
    late = row.get("missed_deadline_share")
    return {
        "pairs": f"{row['pairs']:,}",
        "cells": f"{row['cells']:,}",
        "actors": f"{row['pair_actors']:,}",
        "shards": f"{row['shards']:,}",
        "start\ns": f"{row['setup_s'] + row['startup_s']:.1f}",
        "slots\n/s": f"{row['slots_per_s']:,.0f}",
        "M pair-\nslots/s": number(row["pair_slots_per_s"] / 1e6, 2),
        "p50\nms": number(row["slot_p50_ms"], 2),
        "p99\nms": number(row["slot_p99_ms"], 2),
        "msgs\n/slot": f"{row['messages_per_slot']:,.0f}",
        "bytes\n/slot": f"{row['bytes_per_slot']:,.0f}",
        "MiB": f"{row['memory_mib']:,.0f}",
        "limit": row["limited_by"],
        **({} if late is None else {"late": percent(late)}),
    }


def _protocol_columns(row: Summary) -> Summary:
    """Returns one point's collisions, signalling, verdict and power as text, by column heading."""
    return {
        "mode": row["mode"],
        "pairs": f"{row['pairs']:,}",
        "cells": f"{row['cells']:,}",
        "collisions\nno winner": percent(outcome_share(row, "feedback_collision")),
        "bursts\noverlap": percent(outcome_share(row, "data_collision")),
        "indicators\na slot": f"{row['signalling_per_slot']['indicators']:.1f}",
        "demand": verdict_text(row["demand"]["verdict"]),
        "transmit power\nover optimum": over_optimum(row),
    }
