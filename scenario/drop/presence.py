"""This module finds a scenario that has no pair to measure, and says what to change."""

from collections.abc import Iterator

import numpy as np

from ...channel.config import SLOT_S
from ..physics import InputWarning
from ..scenario import Scenario, given_layout, given_trace, is_saturated
from .survey import demands_bps, warmup_slots
from .timeline import timeline


def presence_warnings(scenario: Scenario) -> Iterator[InputWarning]:
    """Yields a warning if no pair with a demand is present in any measured slot."""
    if not (given_trace(scenario) or any(e.kind in ("join", "leave") for e in scenario.events)):
        return
    layout, first = given_layout(scenario), warmup_slots(scenario)
    ids = layout.ids if layout else list(map(str, range(scenario.pairs)))
    present = timeline(scenario, ids).present_slots(first, scenario.slots) > 0
    wanting = is_saturated(scenario) | (demands_bps(scenario, layout) > 0)
    if (present & wanting).any():
        return
    who = "pair with a demand" if present.any() else "pair"
    yield InputWarning(
        _why_trace_is_empty(scenario)
        or f"The join and leave events keep every {who} away in the measured slots, {first:,} to "
        f"{scenario.slots - 1:,}. Change their from_slot and to_slot, slots or warmup_fraction.",
        impossible=True,
        refused_from=3,
    )


def _why_trace_is_empty(scenario: Scenario) -> str:
    """Returns when a trace has its pairs, and the fix; or "" if it has one in the measured time."""
    if (trace := given_trace(scenario)) is None:
        return ""
    start_s, spans = scenario.mobility.start_s, trace.spans
    from_s = start_s + warmup_slots(scenario) * SLOT_S
    to_s = start_s + (scenario.slots - 1) * SLOT_S
    later, earlier = spans["from_s"] > to_s, spans["to_s"] < from_s
    if scenario.events and not (later | earlier).all():
        return ""
    problem = (
        f"{scenario.mobility.trace} has no pair in the measured slots, which cover {from_s:.10g} s "
        f"to {to_s + SLOT_S:.10g} s after its first time."
    )
    if later.any():
        next_s = spans["from_s"][later].min()
        when = "The next pair appears at" if earlier.any() else "No pair exists before"
        return f"{problem} {when} {next_s:.10g} s: set mobility.start_s = {next_s:.10g}."
    keys = "mobility.start_s, slots or warmup_fraction" if start_s else "slots or warmup_fraction"
    return f"{problem} The last pair ends at {np.max(spans['to_s']):.10g} s: lower {keys}."
