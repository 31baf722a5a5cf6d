"""From a scenario's events to the changes that they make, and who is there when."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...channel import events
from ...jit.arrays import Array, Floats, Records
from ..scenario.keys import MAX_SLOTS, Event
from ..scenario.scenario import Scenario

_NEVER = MAX_SLOTS + 1
_LEAVE = -(1 << 20)  # outweighs any number of joins

_Span = tuple[Sequence[int], int, int, int]  # targets, first slot, last slot + 1, weight


@dataclass(frozen=True)
class Timeline:
    pairs: int
    changes: Records

    def presence(self, start: int, stop: int) -> Records:
        """The comings and goings in the slots start <= slot < stop."""
        changes = self.changes
        inside = (changes["slot"] >= start) & (changes["slot"] < stop)
        return changes[inside & (changes["kind"] == events.PRESENT)]

    def present(self, slot: int) -> Array:
        """(N,) whether each pair is there."""
        last, there = _last_of_each(self.presence(0, slot + 1)), np.ones(self.pairs, bool)
        there[last["target"]] = last["value"]
        return there

    def away_slots(self, before: int | Array) -> Array:
        """(N,) how long each pair was away before a slot, or before a slot of its own."""
        before = np.broadcast_to(before, self.pairs)
        changes, away = self.presence(0, _NEVER), np.zeros(self.pairs, np.int64)
        last = _last_of_each(changes[changes["slot"] < before[changes["target"]]])
        still = (before[last["target"]] - last["slot"]) * (1 - last["value"])
        away[last["target"]] = last["away_slots"] + still
        return away

    def present_slots(self, start: int, stop: int) -> Array:
        return stop - start - self.away_slots(stop) + self.away_slots(start)

    def means(self, values: Floats, edges: Array) -> Floats:
        """The sum of the present pairs' values, averaged between each two edges."""
        changes = self.presence(1, edges[-1])
        steps = values[changes["target"]] * (2 * changes["value"] - 1)
        levels = values @ self.present(0) + np.cumsum(np.append(0, steps))
        slots = np.concatenate([[0], changes["slot"], edges[-1:]])
        area = np.cumsum(np.append(0, levels * np.diff(slots)))
        return np.diff(np.interp(edges, slots, area)) / np.diff(edges)


def _last_of_each(changes: Records) -> Records:
    return changes[::-1][np.unique(changes["target"][::-1], return_index=True)[1]]


def timeline(scenario: Scenario, ids: Sequence[str]) -> Timeline:
    """A pair that joins is there only in those ranges, and in none when it leaves."""
    number = {name: n for n, name in enumerate(ids)} if scenario.events else {}

    def spans(kind: str, weight: int) -> list[_Span]:
        return [
            (targets(event), event.from_slot, event.to_slot or _NEVER, weight)
            for event in scenario.events
            if event.kind == kind
        ]

    def targets(event: Event) -> list[int]:
        if event.kind == "jammer":
            return list(set(event.res or range(scenario.feedback.res)))
        return [number[name] for name in event.pairs] if event.pairs else [0]

    joins, leaves = spans("join", 1), spans("leave", _LEAVE)
    stayers = {n for span in leaves for n in span[0]} - {n for span in joins for n in span[0]}
    jammers = [(*span[:3], 1 << bit) for bit, span in enumerate(spans("jammer", 1))]
    outages = [*spans("bs-outage", -1), ([0], 0, _NEVER, 1)]
    changes = np.concatenate(
        [
            _changes(events.PRESENT, [*joins, *leaves, (list(stayers), 0, _NEVER, 1)]),
            _changes(events.SELFISH, spans("selfish", 1)),
            _changes(events.BS_UP, outages),
            _changes(events.JAMMED, jammers),
            np.array([(_NEVER, events.END, 0, 0, 0)], events.CHANGE),
        ]
    )
    return Timeline(len(ids), changes[np.argsort(changes["slot"], kind="stable")])


def _changes(kind: int, spans: Iterable[_Span]) -> Records:
    """Each target's sum of the weights in force; but for jammers, whether that is positive."""
    steps = [
        np.column_stack(np.broadcast_arrays(np.array(targets, np.int64), slot, step))
        for targets, start, stop, weight in spans
        for slot, step in ((0, 0), (start, weight), (stop, -weight))
    ]
    table = np.concatenate([*steps, np.zeros((0, 3), np.int64)])
    target, slot, step = table[np.lexsort((table[:, 1], table[:, 0]))].T
    changes = np.zeros(len(table), events.CHANGE)
    changes["slot"], changes["kind"], changes["target"] = slot, kind, target
    changes["value"] = np.cumsum(step) if kind == events.JAMMED else np.cumsum(step) > 0
    changes = changes[(np.diff(slot, append=0) != 0) & (slot < _NEVER)]
    changes = changes[(changes["slot"] == 0) | (np.diff(changes["value"], prepend=0) != 0)]
    first = changes["slot"] == 0
    away = np.diff(changes["slot"], prepend=0) * (np.roll(changes["value"], 1) == 0) * ~first
    total = np.cumsum(away)
    changes["away_slots"] = total - np.maximum.accumulate(total * first)
    return changes
