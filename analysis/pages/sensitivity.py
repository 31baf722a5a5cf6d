"""This module builds the report's section on `compare --sensitivity`."""

from ..figures.sensitivity import differences_by_assumption
from ..statistics.metrics import Row
from ..statistics.sensitivity import conclusion, studies, table_of
from .page import Part, Plot, Remarks, Section, Table

_MAX_PLOTS = 8  # further studies have only their tables
_CAPTION = (
    "Each row repeats the comparison on the same drops, with one assumption changed. Bars are 95% "
    "intervals, and the dotted line is the difference as given. A change in bold alters the winner "
    "or a verdict."
)


def sensitivity_section(summary: Row) -> Section:
    """Returns the section with a conclusion, a plot and a table for each pair of modes."""
    found = list(studies(summary))
    parts: list[Part] = [Remarks([(study.title, conclusion(study)) for study in found])]
    for index, study in enumerate(found):
        if index < _MAX_PLOTS:
            name = f"sensitivity-{index}" if len(found) > 1 else "sensitivity"
            parts.append(Plot(name, study.title, _CAPTION, differences_by_assumption(study)))
        headings, *lines = table_of(study)
        caption = "A star marks a change of the winner or of a verdict."
        parts.append(Table(f"Differences: {study.title}", headings, lines, 2, caption, folded=True))
    return Section("sensitivity", "Sensitivity", parts)
