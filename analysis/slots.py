"""These functions describe one slot in words, for `d2demu explain` and the replay page."""

from typing import Any

import numpy as np

from ..jit.arrays import Array
from .display import number

_MAX_NAMED_PAIRS, _MAX_LISTED_RES = 40, 4


def heard_text(heard: dict[str, Any]) -> str:
    """Names the lowest single RE and the lowest collided RE that a listener heard."""
    parts = [
        f"{kind} {heard[f'lowest_{kind}_re']}"
        for kind in ("single", "collided")
        if heard[f"lowest_{kind}_re"] is not None
    ]
    return ", ".join(parts) or "nothing"


def bs_text(bs: dict[str, Any], delay_slots: int) -> str:
    """Describes what the BS heard and then granted or sent in a slot, with any grant delay."""
    delay_note = f" {delay_text(delay_slots, 'grant')}" if delay_slots else ""
    lost = bs["grant_lost"]
    if "heard" in bs:
        text = f"The lowest REs that the BS heard: {heard_text(bs['heard'])}. "
        grant = None if bs["granted_re"] is None else f"RE {bs['granted_re']}"
    elif "granted_re" in bs:
        text, grant = "", f"RE {bs['granted_re']}"
    elif "told" in bs:
        recipients = (
            ", ".join(f"pair {each['id']}" for each in bs["told"][:_MAX_NAMED_PAIRS]) or "no pair"
        )
        broadcast = f" broadcast {bs['broadcast']:.4g}, and" if bs["broadcast"] else ""
        text = f"In the last round, the BS{broadcast} sent a message to {recipients}"
        return f"{text}{', which was lost' if lost else ''}.{delay_note}"
    else:
        text, grant = "", None if bs["granted_id"] is None else f"pair {bs['granted_id']}"
    text += f"The BS granted {grant or 'nothing'}{', and the grant was lost' if lost else ''}."
    return text + delay_note


def delay_text(slots: int, cause: str) -> str:
    """Says that a slot's bursts follow from an earlier `cause`, or returns "" without a delay."""
    text = f"This slot's bursts, and its outcome, are from the {cause} of {slots} slots ago."
    return text if slots else ""


def signal_text(request: dict[str, Any]) -> str:
    """Describes one signal of a pair: a value for the centre, a tone on an RE, or a report."""
    if request.get("route") == "tx->centre":
        return f"{request['value']:.4g} to the centre"
    if request["re"] is not None:
        return f"RE {request['re']} at {number(request['signal_mw'], 2)} mW"
    if "value" in request:
        return f"report of {request['value']:.4g} on {request['resource']}"
    return "report"


def energy_text(round: int, repeat: int, res: Array, energy_mw: Array) -> str:
    """Describes the strongest REs that a pair measured in one signalling round, in dBm.

    `energy_mw` is the power received on each of `res`. A negative `round` stands for the
    measurement, before the first round, of the previous slot's bursts.
    """
    strongest = sorted(np.argsort(-energy_mw, kind="stable")[:_MAX_LISTED_RES].tolist())
    levels = {res[n]: f"{10 * np.log10(energy_mw[n]):.0f} dBm" for n in strongest if energy_mw[n]}
    if round < 0:
        return f"the last slot's bursts: {levels.get(0, 'nothing')}"
    text = ", ".join(f"RE {re} at {level}" for re, level in levels.items()) or "nothing"
    more = np.count_nonzero(energy_mw) - len(levels)
    when = f"round {round}, repeat {repeat}" if repeat else f"round {round}"
    return f"{when}: {text}, and {more:,} weaker" if more else f"{when}: {text}"
