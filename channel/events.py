"""A scenario's events, as a list of changes. Each party reads it with a cursor of its own.

A change assigns a value, and slot 0 assigns to every target that is ever changed. So a party that
is restored reads the list again from its start, and needs no state of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..jit.arrays import Array, Floats, Records

# The kinds of change
PRESENT, SELFISH, BS_UP, JAMMED, END = range(5)

CHANGE = np.dtype(
    [
        ("slot", "i8"),  # rising. The list closes with an END that no run reaches
        ("kind", "i4"),
        ("target", "i4"),  # a pair; or an RE, whose value has a bit for each jammer
        ("value", "i8"),
        ("away_slots", "i8"),  # PRESENT: how long the pair has been away, in all, before this slot
    ]
)


@dataclass(frozen=True)
class Timeline:
    """The changes of one realization in slot order, for N = `pairs` pairs."""

    pairs: int
    changes: Records

    def presence(self, start: int, stop: int) -> Records:
        """Returns the changes in which pairs join or leave, in the slots start <= slot < stop."""
        changes = self.changes
        inside = (changes["slot"] >= start) & (changes["slot"] < stop)
        return changes[inside & (changes["kind"] == PRESENT)]

    def cut(self, ids: Array) -> "Timeline":
        """Returns the timeline of some pairs alone, which it numbers by their places in `ids`."""
        changes, place_of = self.changes.copy(), np.full(self.pairs, -1)
        place_of[ids] = np.arange(len(ids))
        of_pairs = np.isin(changes["kind"], (PRESENT, SELFISH))
        changes["target"][of_pairs] = place_of[changes["target"][of_pairs]]
        return Timeline(len(ids), changes[changes["target"] >= 0])

    def cells_up(self, cells: int) -> Array:
        """Returns whether each BS is on the air in the first slot."""
        changes, up = self.changes, np.ones(cells, bool)
        first = changes[(changes["slot"] == 0) & (changes["kind"] == BS_UP)]
        up[first["target"]] = first["value"]
        return up

    def present(self, slot: int) -> Array:
        """Returns whether each pair is present in a slot."""
        last, there = _last_of_each(self.presence(0, slot + 1)), np.ones(self.pairs, bool)
        there[last["target"]] = last["value"]
        return there

    def away_slots(self, before: int | Array) -> Array:
        """Returns for how many slots each pair was away before a slot, which may differ by pair."""
        before = np.broadcast_to(before, self.pairs)
        changes, away = (
            self.changes[self.changes["kind"] == PRESENT],
            np.zeros(self.pairs, np.int64),
        )
        last = _last_of_each(changes[changes["slot"] < before[changes["target"]]])
        still = (before[last["target"]] - last["slot"]) * (1 - last["value"])
        away[last["target"]] = last["away_slots"] + still
        return away

    def present_slots(self, start: int, stop: int) -> Array:
        """Returns in how many of the slots start <= slot < stop each pair is present."""
        return stop - start - self.away_slots(stop) + self.away_slots(start)

    def means(self, values: Floats, edges: Array) -> Floats:
        """Returns the sum of the present pairs' values, averaged over each interval of slots.

        `edges` holds the slots that bound the intervals.
        """
        changes = self.presence(1, edges[-1])
        steps = values[changes["target"]] * (2 * changes["value"] - 1)
        levels = values @ self.present(0) + np.cumsum(np.append(0, steps))
        slots = np.concatenate([[0], changes["slot"], edges[-1:]])
        area = np.cumsum(np.append(0, levels * np.diff(slots)))
        return np.diff(np.interp(edges, slots, area)) / np.diff(edges)


def _last_of_each(changes: Records) -> Records:
    """Returns the last change of each target."""
    return changes[::-1][np.unique(changes["target"][::-1], return_index=True)[1]]
