"""What the report's plots are drawn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..statistics.metrics import Columns, Row


@dataclass(frozen=True)
class Case:
    """One mode at one point of a sweep. The pairs and the course of time are realization 0's."""

    summary: Row
    realizations: Columns
    pairs: Columns
    over_time: Columns
    events: Sequence[Row]  # with the keys of a scenario's events
    radius_m: float | None  # None for a given layout
    res: int
    centre_m: tuple[float, float] = (0, 0)  # of the disc, from the BS
    moves: bool = False
    square: bool = False
    cells: Columns = field(default_factory=dict)  # realization 0's, where there are many

    @property
    def mode(self) -> str:
        return str(self.summary["mode"])

    @property
    def first_verdict(self) -> str:
        """Realization 0's own, which may be better than the verdict on all of them."""
        return str(self.realizations["verdict"][0])

    @property
    def has_positions(self) -> bool:
        return not math.isnan(self.pairs["tx_x_m"][0])

    def spans(self) -> dict[str, list[tuple[int, int]]]:
        """For each kind of event, the slots that it covers within the run, overlaps merged."""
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
