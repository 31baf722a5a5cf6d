"""The reasons in a scheme whose BS grants the pair with the best report: polling, and `ideal`."""

from typing import Any

from ...channel.signals import NOBODY
from ...engine.slot_view import SlotView
from ...jit.arrays import Array

Facts = dict[str, Any]  # what `explain --json` prints, or a part of it


def add_reasons(view: SlotView, facts: Facts) -> None:
    """Adds to the facts the pair that the BS granted, and what came of each report."""
    bs, grant = facts["bs"], granted(view)
    if bs:
        bs["granted_id"] = None if grant is None else view.world.survey.layout.ids[grant]
    for request in facts["requests"]:
        if bs is None:
            request["why"] = "the BS was silent"
        elif bs["granted_id"] == request["id"]:
            request["why"] = why_granted(request, facts)
        elif bs["granted_id"]:
            request["why"] = "another report was better"
        else:
            request["why"] = "the BS did not hear it"


def why_silent(view: SlotView, places: Array, one_by_one: bool) -> list[str]:
    """Returns why each of some pairs sent no report. The reason is the same for all."""
    if view.world.scheme.yardstick:
        return ["its metric was not the best, or no rate was worth sending"] * len(places)
    return ["it was not polled, or had nothing worth a report"] * len(places)


def granted(view: SlotView) -> int | None:
    """Returns the RE or the pair that the cell's BS granted, if it granted any."""
    grant = int(view.broadcast["grant"])
    return None if grant == NOBODY else grant


def why_granted(request: Facts, facts: Facts) -> str:
    """Returns what came of a signal that the BS granted."""
    if facts["bs"]["grant_lost"]:
        return "granted, but the grant was lost"
    if facts["grant_delay_slots"]:
        return f"granted, for slot {facts['slot'] + facts['grant_delay_slots']}"
    return "granted" if request["sent"] else "granted, but no rate was worth sending"
