"""The reasons in a scheme in plain Python, which its own function `explain` gives."""

import numpy as np

from ...analysis.slots import energy_text
from ...engine.slot_view import SlotView
from ...jit.arrays import Array
from ..hosting import HostedPairs
from ..plain import Plain
from .granting import Facts


def add_reasons(view: SlotView, facts: Facts) -> None:
    """Adds to the facts each active pair's state and reason, and what the BS said."""
    scheme = view.world.scheme
    hosted = _hosted(view)
    ids = view.names
    rounds = view.signals.values()
    assert isinstance(scheme, Plain)
    senders = set(view.receptions["pair"].tolist())
    active = senders.union(*(signals["pair"].tolist() for signals in rounds))
    reasons = {
        ids[n]: {"id": ids[n], "sent": n in senders, **hosted.reason(n)}
        for n in sorted(active, key=view.numbers.item)
    }
    facts["reasons"] = list(reasons.values())
    for request, signal in zip(facts["requests"], np.concatenate([*rounds]), strict=True):
        if request["re"] is None:
            request |= {"resource": int(signal["resource"]), "value": float(signal["value"])}
        played = scheme.program.rounds[request["round"]]
        request["round"], request["repeat"] = int(played["number"]), int(played["repeat"])
        request["route"] = scheme.rounds.routes[request["round"]]
        request["why"] = reasons[request["id"]]["why"]
    if facts["bs"]:
        messages = view.buffers.messages[: view.buffers.counts["messages"]]
        to_members = messages[np.isin(messages["pair"], view.members)]
        facts["bs"]["broadcast"] = float(view.broadcast["value"])
        facts["bs"]["told"] = [
            {"id": ids[n], "value": value} for n, value in to_members[["pair", "value"]].tolist()
        ]
        if view.broadcast["grants_re"]:
            facts["bs"]["granted_re"] = int(view.broadcast["grant"])


def why_silent(view: SlotView, places: Array, one_by_one: bool) -> list[str]:
    """Returns the scheme's own reason for each of some pairs, or "" unless `one_by_one`."""
    return [_hosted(view).reason(n)["why"] if one_by_one else "" for n in places.tolist()]


def measured(view: SlotView, place: int) -> str:
    """Describes the energy that one pair measured on the REs, with a line for each round."""
    rounds = _hosted(view).program.rounds
    return "\n".join(
        energy_text(
            int(rounds[n]["number"]), int(rounds[n]["repeat"]), energy.res, energy.mw[place]
        )
        for n, energy in view.energy.items()
    )


def _hosted(view: SlotView) -> HostedPairs:
    """Returns the scheme's state in the pairs, on the subband that the view shows."""
    assert isinstance(view.scheme_state, HostedPairs)
    return view.scheme_state
