"""The order of a slot, stopping between its phases, and the names under which state is stored."""

import numpy as np
import pytest
from rig import assert_alike, finished, make_realization

from d2demu.engine.checkpoint import from_stored, to_stored
from d2demu.jit.arrays import record

CASES = [
    {"mode": "bs-assisted"},
    {"mode": "autonomous", "network.cells": 3, "mobility.model": "random-waypoint"},
    {"mode": "q-csma", "radio.subbands": 2, "traffic.kind": "poisson", "traffic.interval_ms": 9},
]


def test_a_slot_of_the_papers_scheme_has_the_phases_that_the_manual_lists():
    realization, taken = make_realization({"slots": 2}), []
    while realization.slot == 0:
        taken.append(repr(realization.take_step()))
    assert taken == [
        *("Pairs.estimate_channel", "Pairs.write_indicator", "RESlot.collect_indicators"),
        *("RESlot.read_at_bs", "BaseStations.pick_winner", "RESlot.read_at_pairs"),
        *("Recorder.record_round", "Pairs.read_acks", "Pairs.transmit", "Pairs.update_queue"),
        *("RESlot.collect_transmissions", "RESlot.decode_data", "Recorder.record_slot"),
    ]


@pytest.mark.parametrize("changes", CASES, ids=lambda changes: changes["mode"])
def test_phases_taken_one_by_one_give_the_compiled_loops_state(changes):
    stepped, whole = (make_realization({"pairs": 20, "slots": 130, **changes}) for _ in range(2))
    while stepped.slot < 130:
        stepped.take_step()
    assert stepped.recorder.counters.accounts["bursts"].sum() > 20
    assert_alike(stepped, finished(whole))


def test_a_slot_that_has_begun_is_neither_saved_nor_skipped():
    realization = make_realization({"slots": 5})
    realization.take_step()
    for action in (realization.save, lambda: realization.advance(3)):
        with pytest.raises(ValueError, match="slot 0 has begun"):
            action()


@pytest.mark.parametrize("changes", [*CASES, {"mode": "centralized"}], ids=lambda c: c["mode"])
def test_every_array_of_the_state_comes_back_from_its_stored_name(changes):
    state = finished(make_realization({"pairs": 20, "slots": 30, **changes})).save()
    np.testing.assert_equal(from_stored(to_stored(state)), state)


def test_state_without_a_stored_name_is_not_written():
    state = make_realization({"slots": 1}).save()
    state.pairs["backlog"] = state.pairs.pop("queue")
    with pytest.raises(KeyError, match="backlog"):
        to_stored(state)


def test_a_record_refuses_a_field_that_is_left_out():
    with pytest.raises(TypeError, match="power_mw"):
        record(np.dtype([("rate", "i4"), ("power_mw", "f4")]), rate=1)
