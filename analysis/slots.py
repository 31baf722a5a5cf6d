"""One slot in words, as `explain` and the replay tell it."""

from typing import Any

import numpy as np

from ..jit.arrays import Array
from .display import number

_MAX_NAMED, _STRONGEST = 40, 4


def heard_text(heard: dict[str, Any]) -> str:
    parts = [
        f"{kind} {heard[f'lowest_{kind}_re']}"
        for kind in ("single", "collided")
        if heard[f"lowest_{kind}_re"] is not None
    ]
    return ", ".join(parts) or "nothing"


def station_text(bs: dict[str, Any], delay_slots: int) -> str:
    late = f" {delay_text(delay_slots, 'grant')}" * bool(delay_slots)
    if "heard" in bs:
        text = f"The lowest REs that the BS heard: {heard_text(bs['heard'])}. "
        grant = None if bs["granted_re"] is None else f"RE {bs['granted_re']}"
    elif "told" in bs:
        told = ", ".join(f"pair {each['id']}" for each in bs["told"][:_MAX_NAMED]) or "no pair"
        said = f" broadcast {bs['broadcast']:.4g}, and" * bool(bs["broadcast"])
        text = f"In the last round, the BS{said} sent a message to {told}"
        return f"{text}{', which was lost' * bs['grant_lost']}.{late}"
    else:
        text, grant = "", None if bs["granted_id"] is None else f"pair {bs['granted_id']}"
    text += f"The BS granted {grant or 'nothing'}{', and the grant was lost' * bs['grant_lost']}."
    return text + late


def delay_text(slots: int, cause: str) -> str:
    text = f"This slot's bursts, and its outcome, are from the {cause} of {slots} slots ago."
    return text * bool(slots)


def signal_text(request: dict[str, Any]) -> str:
    if request.get("route") == "tx->centre":
        return f"{request['value']:.4g} to the centre"
    if request["re"] is not None:
        return f"RE {request['re']} at {number(request['signal_mw'], 2)} mW"
    if "value" in request:
        return f"report of {request['value']:.4g} on {request['resource']}"
    return "report"


def energy_text(round: int, repeat: int, res: Array, energy_mw: Array) -> str:
    """The round before the first brings the last slot's bursts."""
    strongest = sorted(np.argsort(-energy_mw, kind="stable")[:_STRONGEST].tolist())
    levels = {res[n]: f"{10 * np.log10(energy_mw[n]):.0f} dBm" for n in strongest if energy_mw[n]}
    if round < 0:
        return f"the last slot's bursts: {levels.get(0, 'nothing')}"
    text = ", ".join(f"RE {re} at {level}" for re, level in levels.items()) or "nothing"
    more = np.count_nonzero(energy_mw) - len(levels)
    when = f"round {round}" + f", repeat {repeat}" * bool(repeat)
    return f"{when}: {text}" + f", and {more:,} weaker" * bool(more)
