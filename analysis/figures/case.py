"""This module defines `Case`, the results from which the report's plots are drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...jit.arrays import Array
from ..statistics.metrics import Columns, Row


@dataclass(frozen=True)
class Case:
    """A case holds the results of one mode at one point of a sweep.

    The tables are those of docs/outputs.md, as an array for each column.
    """

    summary: Row  # the figures over all realizations
    realizations: Columns  # a row for each realization
    pairs: Columns  # a row for each pair of realization 0
    over_time: Columns  # a row for each window of realization 0
    events: Sequence[Row]  # the scenario's events, with the same keys
    # the drop's radius, or half its side; None for a given layout or a highway
    radius_m: float | None
    res: int  # the number of REs in use
    centre_m: tuple[float, float] = (0, 0)  # the centre of the drop's area, relative to the BS
    moves: bool = False  # whether the pairs move
    square: bool = False  # whether the drop's area is a square, and not a disc
    # a row for each cell of realization 0, if there are many
    cells: Columns = field(default_factory=dict)

    @property
    def mode(self) -> str:
        """Returns the name of the mode."""
        return str(self.summary["mode"])

    @property
    def first_verdict(self) -> str:
        """Returns realization 0's verdict, which may be better than that on all of them."""
        return str(self.realizations["verdict"][0])

    @property
    def has_positions(self) -> bool:
        """Returns whether the pairs have positions. A layout may give only path losses."""
        return not math.isnan(self.pairs["tx_x_m"][0])

    @property
    def judged_by_cell(self) -> Array:
        """Returns each cell's number of measured pairs; or all its pairs, in an earlier release."""
        return self.cells["pairs_measured" if "pairs_measured" in self.cells else "pairs"]

    def event_spans(self) -> dict[str, list[tuple[int, int]]]:
        """Returns the (start, stop) slots of each kind of event in the run, overlaps merged."""
        slots = self.summary["slots"]
        merged: dict[str, list[tuple[int, int]]] = {}
        for event in sorted(self.events, key=lambda event: event["from_slot"]):
            start, stop = event["from_slot"], min(event["to_slot"] or slots, slots)
            if start < stop:
                spans = merged.setdefault(event["kind"], [])
                if spans and start <= spans[-1][1]:
                    start, stop = spans[-1][0], max(stop, spans.pop()[1])
                spans.append((start, stop))
        return merged
