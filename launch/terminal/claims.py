"""This module lays out the result of `d2demu paper` for a terminal.

A drawing is one of the two versions of the paper's experiment: as printed, or with our defaults.
"""

from collections.abc import Mapping, Sequence

from rich.control import Control
from rich.segment import ControlType
from rich.table import Table
from rich.text import Text

from ...analysis.statistics.claims import (
    DISTRIBUTED,
    DRAWING_TITLES,
    NOT_REPRODUCED,
    PRINTED,
    REPRODUCED,
    UNDECIDED,
)
from ...analysis.statistics.verdict import MISSED
from ..jobs.campaign import FULL, MODES
from .console import console, number, percent, plain, table, verdict_text
from .live import duration
from .summaries import Page, Summary, execution_lines

_VERDICT_STYLES = {REPRODUCED: "green", UNDECIDED: "yellow", NOT_REPRODUCED: "bold red"}
_MODE_HEADINGS = ["distributed" if mode == DISTRIBUTED else mode for mode in MODES]


def print_time_estimate(cpu_s: Mapping[str, float], cores: int) -> None:
    """Prints how long the campaign should take on `cores`, given each drawing's CPU seconds."""
    parts = " and ".join(
        f"{duration(seconds / cores)} {DRAWING_TITLES[drawing].lower()}"
        for drawing, seconds in cpu_s.items()
    )
    errors = console(stderr=True)
    # This erases the line of the live view's spinner.
    errors.control(Control(ControlType.CARRIAGE_RETURN, (ControlType.ERASE_IN_LINE, 2)))
    errors.print(
        f"Estimated time on {cores} idle core{'s' if cores > 1 else ''} like this machine's: "
        f"{duration(sum(cpu_s.values()) / cores)} ({parts}).",
        soft_wrap=True,
    )


def paper_page(summary: Summary) -> Page:
    """Yields the page of `d2demu paper`: power against SNR, the speed, and the claims' verdicts."""
    for drawing, heading in DRAWING_TITLES.items():
        rows = [r for r in summary["rows"] if (r["study"], r["drawing"]) == ("snr_db", drawing)]
        first = rows[0]
        yield plain(
            f"{heading}: {first['pairs']:,} pairs, {first['realizations']} "
            f"drop{'s' if first['realizations'] > 1 else ''} of {first['slots']:,} slots",
            "bold",
        )
        yield "Data power in mW, and the demand's verdict over all drops"
        yield table(["SNR, dB", *_MODE_HEADINGS], _power_lines(rows), left=0)
        yield from _remarks(drawing, rows)
        yield ""
    costs = summary["execution"]["costs"]
    yield table(
        ["Slots a CPU second", *_MODE_HEADINGS],
        (
            [name.lower(), *(f"{1e6 / c['slot_us']:,.0f}" for c in costs if c["drawing"] == d)]
            for d, name in DRAWING_TITLES.items()
        ),
    )
    yield from execution_lines(summary["execution"])
    for drawing, heading in DRAWING_TITLES.items():
        yield ""
        yield _claims_table(heading, [c for c in summary["claims"] if c["drawing"] == drawing])
    yield plain(
        "\nA power counts only at points where every drop met the demand, in both modes compared. "
        "± is a 95% interval. The folder holds each plot as PNG, PDF and CSV.",
        "dim",
    )


def _power_lines(rows: Sequence[Summary]) -> list[list[object]]:
    """Returns a table row for each SNR, with each mode's data power in mW and demand verdict."""
    lines: dict[float, list[object]] = {}
    for row in rows:
        snr_db = row["varied"]["snr_db"]
        cell = plain(f"{number(row['power_mw'])} ") + verdict_text(row["demand"]["verdict"])
        lines.setdefault(snr_db, [snr_db]).append(cell)
    return list(lines.values())


def _remarks(drawing: str, rows: Sequence[Summary]) -> Page:
    """Yields the caveats that a reader needs beside one drawing's table of powers."""
    own = [row for row in rows if row["mode"] == DISTRIBUTED]
    if all(row["demand"]["verdict"] == MISSED for row in own):
        best = max(row["demand"]["worst_ratio"] for row in own)
        yield plain(
            f"Distributed gives its worst pair {percent(best)} of its demand at best, so its "
            "power is no saving."
        )
    if beyond := [str(row["varied"]["snr_db"]) for row in own if not row["feasible"]]:
        yield plain(f"At {', '.join(beyond)} dB, no scheduler can meet some drop's demand.")
    if drawing == PRINTED and rows[0]["slots"] < FULL["slots"]:
        yield plain(
            "This is shorter than the paper's run. From a cold start, that alone can make a mode "
            "miss its demand."
        )


def _claims_table(heading: str, claims: Sequence[Summary]) -> Table:
    """Returns a table of one drawing's claims: the paper's figure, ours, and the verdict."""
    result = table(
        [heading, "paper", "measured", "demand\nmet at", "verdict"],
        (
            [
                *(claim[name] for name in ("claim", "paper", "measured")),
                f"{claim['points_met']} of {claim['points']}",
                Text(claim["verdict"], _VERDICT_STYLES[claim["verdict"]]),
            ]
            for claim in claims
        ),
        left=5,
    )
    for column in (1, 3, 4):
        result.columns[column].no_wrap = True
    return result
