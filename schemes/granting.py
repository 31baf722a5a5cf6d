"""What the paper's schemes share: a pair asks for the slot, and may be granted it."""

from typing import Any

from ..channel.signals import NOBODY
from ..engine.scheme import Facts, Scheme
from ..engine.slot_view import SlotView
from ..scenario.scenario import Scenario, weighs_signals

POWER_LADDER = {"feedback.power_offset_db": range(-45, 31, 3)}


def _feedback(names: str) -> set[str]:
    return {f"feedback.{name}" for name in names.split()}


# The keys that act in any scheme over the radio; in one with signals; and with signals of each kind
ANY = _feedback("channel ack_loss")
SIGNALS = _feedback("resource_blocks power_offset_db detection_snr_db indicator_power_mw")
RES = _feedback("delta_shift orthogonal_codes")
TO_BS = _feedback("uplink_power target_snr_db grant_loss grant_delay_slots")
FULL_DUPLEX = _feedback("self_interference_db self_interference_on sidelink_power")


def thrift_ladders(scheme: Scheme, scenario: Scenario) -> dict[str, Any]:
    if not scheme.over_radio:
        return {}
    cost = {"scheduler.signal_cost": (0, 1, 2, 4, 8, 16, 32, 64)}
    return {**POWER_LADDER, **(cost if weighs_signals(scenario) else {})}


def granted(view: SlotView) -> int | None:
    grant = int(view.broadcast["grant"])
    return None if grant == NOBODY else grant


def why_granted(request: Facts, facts: Facts) -> str:
    if facts["bs"]["grant_lost"]:
        return "granted, but the grant was lost"
    if facts["grant_delay_slots"]:
        return f"granted, for slot {facts['slot'] + facts['grant_delay_slots']}"
    return "granted" if request["sent"] else "granted, but no rate was worth sending"


def account_by_name(view: SlotView, facts: Facts) -> None:
    """For a BS that grants the pair with the best report."""
    bs, grant = facts["bs"], granted(view)
    if bs:
        bs["granted_id"] = None if grant is None else view.world.survey.layout.ids[grant]
    for request in facts["requests"]:
        if bs is None:
            request["why"] = "the BS was silent"
        elif bs["granted_id"] == request["id"]:
            request["why"] = why_granted(request, facts)
        else:
            request["why"] = (
                "another report was better" if bs["granted_id"] else "the BS did not hear it"
            )
