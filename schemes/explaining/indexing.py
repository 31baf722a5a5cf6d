"""The reasons in channel indexing, where the lowest single RE wins."""

from collections import Counter

import numpy as np

from ...agents.indexing.side import PairWindows
from ...channel.buffers import unpack_reading
from ...channel.signals import NONE
from ...engine.slot_view import SlotView
from ...jit.arrays import Array
from .granting import Facts, granted, why_granted


def add_reasons(view: SlotView, facts: Facts) -> None:
    """Adds to the facts what the BS and the pairs read, and what came of each indicator."""
    scheme, readings, senders = view.world.scheme, view.buffers.readings, view.signals[0]["pair"]
    listeners = view.members[_decides_alone(view, view.members)]
    facts["pairs_decide"] = bool(len(listeners) or not scheme.has_bs)
    if facts["bs"]:
        facts["bs"] |= {"heard": _heard(view.broadcast["reading"]), "granted_re": granted(view)}
    groups: dict[int, list[str]] = {}
    for n, reading in zip(listeners.tolist(), readings[listeners].tolist(), strict=True):
        groups.setdefault(reading, []).append(view.names[n])
    facts["listeners"] = [
        {"pairs": len(ids), **_heard(reading), "ids": ids}
        for reading, ids in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    for request, n, alone in zip(
        facts["requests"], senders, _decides_alone(view, senders), strict=True
    ):
        if alone:
            request["heard"] = _heard(readings[n])
            request["why"] = _why_alone(request, facts, scheme.slot_config.lowest_wins)
        else:
            request["why"] = _why_with_bs(request, facts)


def why_silent(view: SlotView, places: Array, one_by_one: bool) -> list[str]:
    """Returns why each of some pairs sent no indicator."""
    uncovered = view.shard.re_slot.attached[places] == view.world.config["cells"]
    return [
        "it had no BS to ask" if has_nobody else "its metric was not good enough for a tone"
        for has_nobody in (uncovered & ~_decides_alone(view, places)).tolist()
    ]


def _decides_alone(view: SlotView, places: Array) -> Array:
    """Returns whether each of some pairs picked the winner from its own reading in this slot."""
    if not view.world.scheme.has_bs:
        return np.ones(len(places), bool)
    scheduler, windows = view.world.scenario.scheduler, view.scheme_state
    assert isinstance(windows, PairWindows)
    # The count already includes this slot.
    return (windows.silent_slots(places) > scheduler.fallback_after_slots) & scheduler.fallback


def _heard(reading: int) -> Facts:
    """Returns a reading of the REs, under the keys of the JSON."""
    single, collided, senders = map(int, unpack_reading(int(reading)))
    return {
        "lowest_single_re": None if single == NONE else single,
        "lowest_collided_re": None if collided == NONE else collided,
        "senders": senders,
    }


def _why_with_bs(request: Facts, facts: Facts) -> str:
    """Returns what came of an indicator that was sent to the BS."""
    if facts["bs"] is None:
        return "the BS was silent"
    grant, re = facts["bs"]["granted_re"], request["re"]
    if grant == re:
        return why_granted(request, facts)
    if grant is not None and grant < re:
        return f"the BS heard RE {grant} as single, which is lower"
    shared = sum(other["re"] == re for other in facts["requests"]) > 1
    if shared:
        return "its RE collided"
    if facts["cells"] > 1 and facts["bs"]["heard"]["lowest_collided_re"] == re:
        return "its RE collided with a tone from another cell"
    return "the BS did not hear it" + ", or not alone" * (facts["cells"] > 1)


def _why_alone(request: Facts, facts: Facts, first_rule: bool) -> str:
    """Returns what a pair that decides alone made of its own reading."""
    re, heard = request["re"], request["heard"]
    single, collided = heard["lowest_single_re"], heard["lowest_collided_re"]
    delay_slots = facts["decision_delay_slots"]
    won = single == re and not (first_rule and collided is not None and collided < re)
    won |= first_rule and collided == re and (single is None or single > re)
    if won and delay_slots:
        return f"it won, for slot {facts['slot'] + delay_slots}"
    if won and request["sent"]:
        users = Counter(other["re"] for other in facts["requests"])
        below = [str(other) for other in sorted(users) if other < re and users[other] == 1]
        missed = f"; it missed RE {', '.join(below)}" * bool(below)
        missed += "; it missed the other user of its RE" * (single == re and users[re] > 1)
        return f"it heard no winner below its RE{missed}"
    if won:
        return "it won, but no rate was worth sending"
    if single is not None and single < re:
        return f"it heard RE {single} as single, which is lower"
    if first_rule:
        return f"it heard a collision on RE {collided}, which is lower"
    return "it heard a collision on its own RE"
