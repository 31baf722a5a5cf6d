"""The list of changes, against the events read anew in every slot."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from d2demu.channel.events import BS_UP, END, JAMMED, PRESENT, SELFISH
from d2demu.launch import Scenario
from d2demu.scenario.drop.timeline import timeline

PAIRS, RES, SLOTS = 4, 12, 24
IDS = [str(n) for n in range(PAIRS)]
FEEDBACK = {"resource_blocks": 1, "delta_shift": 3}


@st.composite
def events(draw):
    kind = draw(
        st.sampled_from(["join", "leave", "join", "leave", "selfish", "bs-outage", "jammer"])
    )
    start, length = draw(st.integers(0, SLOTS + 2)), draw(st.none() | st.integers(1, SLOTS))
    event = {"kind": kind, "from_slot": start, "to_slot": length and start + length}
    if kind == "jammer":
        res = draw(st.none() | st.lists(st.integers(0, RES - 1), min_size=1, max_size=4))
        return {**event, "x_m": 0, "y_m": 0, "power_mw": 1, "res": res}
    if kind == "bs-outage":
        return event
    return {**event, "pairs": draw(st.lists(st.sampled_from(IDS), min_size=1, max_size=4))}


EVENTS = st.lists(events(), max_size=10)


def made_from(listed):
    return timeline(Scenario(pairs=PAIRS, feedback=FEEDBACK, events=listed), IDS)


def in_force(event, slot):
    return event["from_slot"] <= slot and (event["to_slot"] is None or slot < event["to_slot"])


def state_in(listed, slot):
    def naming(kind, pair):
        return [in_force(e, slot) for e in listed if e["kind"] == kind and pair in e["pairs"]]

    def jamming(re):
        jammers = [e for e in listed if e["kind"] == "jammer"]
        on = [in_force(e, slot) and re in (e["res"] or [re]) for e in jammers]
        return sum(is_on << bit for bit, is_on in enumerate(on))

    return {
        PRESENT: [any(naming("join", n) or [True]) and not any(naming("leave", n)) for n in IDS],
        SELFISH: [any(naming("selfish", n)) for n in IDS],
        BS_UP: [not any(in_force(e, slot) for e in listed if e["kind"] == "bs-outage")],
        JAMMED: [jamming(re) for re in range(RES)],
    }


def presence(listed):
    """(slots, N)"""
    return np.array([state_in(listed, slot)[PRESENT] for slot in range(SLOTS)])


@settings(max_examples=200)
@given(EVENTS)
def test_reading_the_changes_gives_each_slots_state(listed):
    changes, there = made_from(listed).changes, presence(listed)
    state, cursor = {**state_in([], 0), BS_UP: [None]}, 0
    for slot in range(SLOTS):
        while changes[cursor]["slot"] <= slot:
            _, kind, target, value, away_slots = changes[cursor].tolist()
            assert slot == 0 or state[kind][target] != value
            assert kind != PRESENT or away_slots == (~there[:slot, target]).sum()
            state[kind][target] = value
            cursor += 1
        assert state == state_in(listed, slot)
    assert changes[-1]["kind"] == END


@given(EVENTS)
def test_slot_0_assigns_to_all_that_ever_changes(listed):
    """A restored part relies on it."""
    changes = made_from(listed).changes[:-1]
    first = changes[changes["slot"] == 0]
    assert set(changes[["kind", "target"]].tolist()) == set(first[["kind", "target"]].tolist())


@settings(max_examples=200)
@given(
    EVENTS,
    st.lists(st.integers(0, SLOTS), min_size=2, max_size=6, unique=True).map(sorted),
    st.lists(st.integers(0, SLOTS), min_size=PAIRS, max_size=PAIRS),
)
def test_who_was_there_and_for_how_long(listed, edges, own_slots):
    made, there = made_from(listed), presence(listed)
    start, stop, values = edges[0], edges[-1], np.array([1, 10, 100, 0.5])
    assert [made.present(slot).tolist() for slot in range(SLOTS)] == there.tolist()
    assert made.present_slots(start, stop).tolist() == there[start:stop].sum(0).tolist()
    assert made.away_slots(np.array(own_slots)).tolist() == [
        (~there[:slot, n]).sum() for n, slot in enumerate(own_slots)
    ]
    assert made.means(values, np.array(edges)) == pytest.approx(
        [(part @ values).mean() for part in np.split(there, edges)[1:-1]]
    )
