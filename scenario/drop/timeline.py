"""This module turns a scenario's events and trace into a timeline of changes, slot by slot."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...channel import events
from ...channel.config import SLOT_S
from ...channel.events import Timeline
from ...jit.arrays import Array, Records
from ..keys import MAX_SLOTS, Event
from ..scenario import Scenario, given_trace, sites

_NEVER = MAX_SLOTS + 1
_END = (_NEVER, events.END, 0, 0, 0)
_LEAVE = -(1 << 20)  # outweighs any number of joins


def _in_trace(scenario: Scenario) -> Array:
    """Returns the spans of slots in which a trace's pairs exist, in the form of `_spans`."""
    if (trace := given_trace(scenario)) is None:
        return _spans([])
    from_s, to_s = trace.spans["from_s"], trace.spans["to_s"]
    if start_s := scenario.mobility.start_s:  # to the microsecond, as the trace's own times are
        from_s, to_s = np.round(from_s - start_s, 6), np.round(to_s - start_s, 6)
    first = np.ceil(np.clip(from_s / SLOT_S, 0, _NEVER) - 1e-6)
    last = np.floor(np.minimum(to_s / SLOT_S, _NEVER - 1) + 1e-6)
    columns = trace.spans["pair"], first, last + 1, np.full(len(first), -_LEAVE)
    return np.column_stack(columns).astype(np.int64)[last >= 0]


def max_present(scenario: Scenario) -> int:
    """Returns the most pairs that a trace has at once or, without a trace, the number of pairs."""
    _, first, stop, _ = _in_trace(scenario).T
    if not len(first):
        return scenario.pairs
    ended = np.searchsorted(np.sort(stop), np.sort(first), "right")
    return max(1, int((np.arange(len(first)) + 1 - ended).max()))


def _spans(rows: Iterable[tuple[int, int, int, int]]) -> Array:
    """Returns spans as an array with the columns target, first slot, last slot + 1 and weight."""
    return np.array(list(rows), np.int64).reshape(-1, 4)


def timeline(scenario: Scenario, ids: Sequence[str]) -> Timeline:
    """Returns the timeline of the pairs with these ids.

    A pair with join events is present only during those, and no pair is present during a leave
    event.
    """
    if scenario.events or given_trace(scenario):
        return Timeline(len(ids), _all_changes(scenario, ids))
    return Timeline(len(ids), np.array([(0, events.BS_UP, 0, 1, 0), _END], events.CHANGE))


def _all_changes(scenario: Scenario, ids: Sequence[str]) -> Records:
    """Returns the changes of presence, selfishness, BS outage and jamming, sorted by slot."""
    number = {name: n for n, name in enumerate(ids)} if scenario.events else {}
    cells = {name: n for n, name in enumerate(sites(scenario).ids)}

    def spans(kind: str, weight: int, shift: int = 0) -> Array:
        of_kind = (event for event in scenario.events if event.kind == kind)
        return _spans(
            (target, event.from_slot, event.to_slot or _NEVER, weight << shift * n)
            for n, event in enumerate(of_kind)
            for target in targets(event)
        )

    def targets(event: Event) -> Iterable[int]:
        if event.kind == "jammer":
            return set(event.res or range(scenario.feedback.res))
        if event.kind == "bs-outage":
            return {cells[name] for name in event.cells or cells}
        return [number[name] for name in event.pairs or ()]

    def always(targets: Array, weight: int) -> Array:
        return np.column_stack(np.broadcast_arrays(targets, 0, _NEVER, weight))

    joins, leaves, traced = spans("join", 1), spans("leave", _LEAVE), _in_trace(scenario)
    absent = np.arange(len(ids) if given_trace(scenario) else 0)  # outside their spans
    stayers = np.setdiff1d(np.append(leaves[:, 0], absent), joins[:, 0])
    outages = spans("bs-outage", -1)
    changes = np.concatenate(
        [
            _changes(
                events.PRESENT, joins, leaves, traced, always(absent, _LEAVE), always(stayers, 1)
            ),
            _changes(events.SELFISH, spans("selfish", 1)),
            _changes(events.BS_UP, outages, always(np.union1d(outages[:, 0], [0]), 1)),
            _changes(events.JAMMED, spans("jammer", 1, shift=1)),
            np.array([_END], events.CHANGE),
        ]
    )
    return changes[np.argsort(changes["slot"], kind="stable")]


def _changes(kind: int, *spans: Array) -> Records:
    """Returns the changes of one kind: each target's value in slot 0, and whenever it changes.

    The value says whether the weights of the spans in force have a positive sum. For jamming it is
    that sum itself, which has a bit for each jammer.
    """
    targets, start, stop, weight = np.concatenate(spans).T
    steps = [(targets, 0 * start, 0 * weight), (targets, start, weight), (targets, stop, -weight)]
    table = np.concatenate([np.column_stack(each) for each in steps])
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
