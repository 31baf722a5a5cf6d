"""This module judges how a comparison fares under other assumptions, and says so in words.

A `row` is an entry of a comparison's `sensitivity`, and `given` is the entry of its `differences`
for the same point and modes, under the scenario as it was given.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..display import signed_with_interval
from ..wording import point_suffix, settings
from .contrast import ModeResults, contrast
from .metrics import Row
from .verdict import MISSED, TOO_SHORT


class Study(NamedTuple):
    """All the variants of one comparison between two modes, at one point."""

    given: Row
    rows: Sequence[Row]

    @property
    def title(self) -> str:
        """Returns the two modes and the point, in words."""
        given = self.given
        return f"{given['mode']} against {given['baseline']}{point_suffix(given)}"

    @property
    def figure(self) -> tuple[str, float, str]:
        """Returns the key of the figure that names the winner, its divisor, and its label."""
        if self.given["aim"] == "sum-rate":
            return "throughput_kbps", 1e3, "sum rate, Mbit/s"
        return "total_power_mw", 1, "transmit power, mW"


def studies(summary: Row) -> Iterator[Study]:
    """Yields a study for each difference of a comparison that was run with `--sensitivity`."""
    for given in summary["differences"]:
        point, modes = given["point"], (given["baseline"], given["mode"])
        sides = [row for row in summary["rows"] if row["point"] == point and row["mode"] in modes]
        rows = [r for r in summary["sensitivity"] if (r["point"], r["mode"]) == (point, modes[1])]
        yield Study(given | _demands(sides), rows)


def _demands(summaries: Sequence[Row]) -> Row:
    """Returns each mode's verdict, and whether one burst a slot could meet the demand at all."""
    verdicts = {summary["mode"]: summary["demand"]["verdict"] for summary in summaries}
    return {"verdicts": verdicts, "feasible": summaries[0]["feasible"]}


def winner_of(difference: Row) -> str | None:
    """Returns the mode that wins on transmit power or, for saturated pairs, on sum rate."""
    return difference["winner" if difference["aim"] == "sum-rate" else "total_winner"]


def is_compared(difference: Row) -> bool:
    """Returns whether a difference is a result: both modes met the demand, or there is none."""
    return bool(difference["demand_met"] or difference["aim"] == "sum-rate")


def judged(changed: Sequence[ModeResults], given: Sequence[ModeResults]) -> Row:
    """Returns the contrast of two modes under a changed assumption, and what that change did.

    Each argument holds the baseline's results, and then the other mode's.
    """
    difference = contrast(*changed) | _demands([side.summary for side in changed])
    return {
        **difference,
        "changes_winner": winner_of(difference) != winner_of(contrast(*given)),
        "changes_verdict": difference["verdicts"] != {side.mode: side.verdict for side in given},
    }


def outcome(difference: Row) -> str:
    """Returns in a few words who wins, or why nobody does."""
    if winner := winner_of(difference):
        return f"{winner} wins"
    if is_compared(difference):
        figure = "throughput_kbps" if difference["aim"] == "sum-rate" else "total_power_mw"
        spread = difference["ci95"][figure]
        if spread is None:
            return "one drop names no winner"
        return "a tie" if abs(difference[figure]) <= spread else "no steady state"
    verdicts = difference["verdicts"]
    missed = [mode for mode, verdict in verdicts.items() if verdict == MISSED]
    if len(missed) > 1:
        return "both miss the demand" if difference["feasible"] else "the demand is infeasible"
    if missed:
        return f"{missed[0]} misses the demand"
    short = [mode for mode, verdict in verdicts.items() if verdict == TOO_SHORT]
    return f"too short for {'both' if len(short) > 1 else short[0]}"


def change_of(row: Row, joint: str = " with ") -> str:
    """Returns a variant's changed setting, and after `joint` any setting that only serves it."""
    if "settings" not in row:
        return "as given"
    change, *others = (settings({key: value}) for key, value in row["settings"].items())
    return joint.join(filter(None, [change, " and ".join(others)]))


def table_of(study: Study) -> list[list[str]]:
    """Returns a study's table: the headings, the scenario as given, and a line for each variant."""
    key, unit, label = study.figure

    def cell(row: Row, name: str, divisor: float = 1) -> str:
        known = is_compared(row) and row[name] is not None
        return signed_with_interval(row, name, divisor) if known else "-"

    def line(row: Row) -> list[str]:
        mark = " *" if row.get("changes_winner") or row.get("changes_verdict") else ""
        change = change_of(row, "\n  with ")
        return [change, outcome(row) + mark, cell(row, key, unit), cell(row, "device_power_mw")]

    return [
        ["change", "outcome", label, "device power, mW"],
        *map(line, [study.given, *study.rows]),
    ]


def conclusion(study: Study) -> str:
    """Returns the sentences that say how far a comparison's outcome survives the variants."""
    rows, given = study.rows, outcome(study.given)
    if not rows:
        return "No assumption can act in these modes."
    changed: dict[str, list[str]] = {}
    for row in rows:
        if row["changes_winner"] or row["changes_verdict"]:
            changed.setdefault(outcome(row), []).append(change_of(row))
    kept = len(rows) - sum(map(len, changed.values()))
    share = f"{kept} of {len(rows)}" if changed else f"all {len(rows)}"
    sentences = [f'As given, the outcome is "{given}". That holds under {share} changes.']
    for words, causes in changed.items():
        sentences.append(f'It is "{words}" under {", or ".join(causes)}.')
    return " ".join(sentences)
