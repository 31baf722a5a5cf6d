"""Nobody acts on what it could not know."""

import numpy as np
import pytest
from rig import held, make_cell, step

from d2demu.agents.pair import answer, ask, take_polls
from d2demu.channel.arrays import put, take
from d2demu.channel.signals import NOBODY
from d2demu.launch.engine.cell import Cell
from d2demu.launch.engine.parts import PairsPart, wires_for

PAIRS, SLOTS = 37, 300
WEIGHTS = ["adaptive", "linear"]
LOSSY = {"radio.estimation_snr_db": 10, "radio.doppler_hz": 100, "feedback.ack_loss": 0.05}
OUTAGE = {"kind": "bs-outage", "from_slot": 100, "to_slot": 150}
CASES = {
    "assisted": {"feedback.grant_delay_slots": 2, "feedback.grant_loss": 0.1},
    "fallback": {"scheduler.fallback": True, "events": [OUTAGE], "cell.radius_m": 1000},
    "autonomous": {"mode": "autonomous", "cell.radius_m": 1000},
    "late": {"mode": "autonomous", "feedback.decision_delay_slots": 2},
    "centralized": {"mode": "centralized"},
    "round-robin": {"mode": "round-robin"},
}
AS_PRINTED = {"mode": "autonomous", "scheduler.mapping": "paper", "scheduler.period_slots": 30}


def under_both_weights(cases):
    return {
        f"{name}, {weight}": {**changes, "scheduler.weight": weight}
        for name, changes in cases.items()
        for weight in WEIGHTS
    }


CASES = under_both_weights(CASES) | {"as printed": {**AS_PRINTED, "scheduler.v": 1e13}}


def heard_by(n, cell, echo):
    """The last downlink, less everything that did not reach pair n."""
    down = cell.wires
    readings, headers = np.zeros(16, np.int32), np.full(16, NOBODY, np.int32)
    readings[0] = down.readings[n]
    reached = echo[echo["pair"] == n]
    if len(echo) and echo["header_mw"].any() and cell.wires.headers[n] != NOBODY:
        headers[0] = len(reached)
        reached = np.concatenate([reached, echo[[down.headers[n]]]])
    polls = np.where(cell.bs.station.polls == n, n, NOBODY).astype(np.int32)
    return down._replace(polls=polls, echo=reached, readings=readings, headers=headers)


@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_a_pair_on_its_own_acts_as_it_does_among_the_others(changes):
    """Each copy holds one pair's state and is told only what that pair hears."""
    cell = make_cell({"pairs": PAIRS, **LOSSY, **changes})
    copies = {n: PairsPart(cell.world.pairs.cut(slice(n, n + 1))) for n in range(0, PAIRS, 3)}
    for n, copy in copies.items():
        put(copy.tiles, "queue", cell.world.start.queue[[n]])
        put(copy.tiles, "weight", cell.world.start.weight[[n]])
        put(copy.tiles, "state", np.array([cell.world.start.state]))
        take_polls(copy.block, copy.tiles, cell.bs.station.polls[: cell.bs.station.desk["polls"]])
    sent = 0
    for now in range(SLOTS):
        echo = cell.air.echo
        out = wires_for(cell.world.common)
        bursts, asks = step(cell).bursts, cell.wires.asks[: cell.asked]
        for n, copy in copies.items():
            count = ask(copy.rules, copy.pairs, now, out.asks)
            assert out.asks[:count].tolist() == asks[asks["pair"] == n].tolist()
            count = answer(copy.rules, copy.pairs, now, heard_by(n, cell, echo), out.bursts)
            own = bursts[bursts["pair"] == n]
            assert count == len(own)
            for name in ("rate", "power_mw", "snr", "header_mw", "state") if count else ():
                assert (out.bursts[0][name] == own[0][name]).all()
            sent += count
    assert sent > 20
    for n, copy in copies.items():
        for name, value in copy.save().items():
            np.testing.assert_array_equal(value[0], cell.pairs.save()[name][n], name)


def test_listeners_cannot_tell_who_wrote_an_indicator():
    keys = {"pairs": 2, "feedback.channel": "ideal", "scheduler.mapping": "paper"}
    broadcasts, winners = [], []
    for queues in ([2e7, 0], [0, 2e7]):
        cell = make_cell({**keys, "scheduler.v": 1e12, "cell.max_distance_m": 3})
        cell.slot = 10
        put(cell.pairs.tiles, "queue", np.array(queues))
        winners.append(list(step(cell).sent))
        broadcasts.append(cell.wires.broadcast.tolist())
    assert winners == [[0], [1]]
    assert broadcasts[0] == broadcasts[1]


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_bs_never_sees_the_fading_of_a_pair_that_it_did_not_poll(weight):
    keys = {"mode": "centralized", "pairs": PAIRS, "feedback.resource_blocks": 1}
    keys |= {"radio.doppler_hz": 10, "radio.doppler_model": "first-order"}  # it carries h over
    cell = make_cell({**keys, "scheduler.weight": weight})
    twin, control = Cell(cell.world), Cell(cell.world)
    differed = 0
    for _ in range(SLOTS):
        polled = held(cell, "polled") > 0
        assert polled.sum() == 12
        for other, boosted in ((twin, ~polled), (control, polled)):
            other.restore(cell.slot, cell.save())
            put(other.pairs.tiles, "h", held(cell, "h") + 30 * boosted[:, None])
            step(other)
        slot = step(cell)
        assert polled[list(slot.res)].all()
        assert twin.wires.broadcast == cell.wires.broadcast
        np.testing.assert_equal(twin.bs.save(), cell.bs.save())
        differed += control.wires.broadcast != cell.wires.broadcast
    assert differed > SLOTS / 4


AWAY = {"kind": "leave", "from_slot": 50, "to_slot": 200, "pairs": [1, 20]}
TROUBLES = {
    "none": {},
    "lost bursts": LOSSY,
    "lost grants": {"feedback.grant_loss": 0.3},
    "delay": {"feedback.grant_delay_slots": 3, **LOSSY},
    "events": {"events": [OUTAGE, AWAY], **LOSSY},
}
EMPTYING = {"scheduler.v": 1e10, "feedback.grant_delay_slots": 1, **LOSSY}
TROUBLES = under_both_weights(TROUBLES) | {"queues that empty": EMPTYING}


@pytest.mark.parametrize("mode", ["centralized", "round-robin"])
@pytest.mark.parametrize("changes", TROUBLES.values(), ids=TROUBLES)
def test_the_bs_s_copy_of_the_accounts_tracks_the_pairs(mode, changes):
    """The two may differ only for a pair whose grant or burst awaits its ACK."""
    cell = make_cell({"mode": mode, "pairs": PAIRS, **changes})
    for _ in range(SLOTS):
        pending = [*step(cell).sent, cell.bs.station.desk["assumed_pair"]]
        settled = ~np.isin(np.arange(PAIRS), pending)
        for name in ("queue", "weight"):
            copy = take(cell.bs.station.roster, name, PAIRS)
            np.testing.assert_allclose(copy[settled], held(cell, name)[settled], rtol=1e-12)
    assert cell.air.ledger.windows["delivered_bps"].sum() > 0


def test_a_pair_s_draws_do_not_depend_on_how_many_others_there_are():
    few, many = (make_cell({"pairs": pairs}) for pairs in (5, PAIRS))
    for cell in (few, many):
        cell.advance(10)
    np.testing.assert_array_equal(held(few, "cost_mw"), held(many, "cost_mw")[:5])
