"""Nobody acts on what it could not know."""

import msgpack
import numpy as np
import pytest
from rig import NO_PLUGINS, SCHEMES, STARTER, held, kept, make_realization, play, step

from d2demu.channel.movement import LINK
from d2demu.channel.signals import ASK, BROADCAST, BURST, MESSAGE, NOBODY
from d2demu.engine.realization import Realization
from d2demu.jit.arrays import put, take
from d2demu.launch import Scenario
from d2demu.launch.cluster.roles import Pairs
from d2demu.schemes.table import set_up

PAIRS, SLOTS = 37, 300
SAID = ["pair", "re", "resource", "power_mw", "rate", "value"]  # the air adds the rest
WEIGHTS = ["adaptive", "linear"]
LOSSY = {"radio.estimation_snr_db": 10, "radio.doppler_hz": 100, "feedback.ack_loss": 0.05}
OUTAGE = {"kind": "bs-outage", "from_slot": 100, "to_slot": 150}
LATE = {
    "feedback.grant_delay_slots": 2,
    "feedback.grant_loss": 0.1,
    "feedback.decision_delay_slots": 2,
}
LOCAL_SCHEMES = [
    mode
    for mode in SCHEMES
    if mode == STARTER or not set_up(Scenario(), NO_PLUGINS, mode).scheme.yardstick
]
CASES = {
    **{mode: {"mode": mode} for mode in LOCAL_SCHEMES},
    **{f"{mode}, late": {"mode": mode, **LATE} for mode in LOCAL_SCHEMES},
    **{f"{mode}, wide": {"mode": mode, "cell.radius_m": 1000} for mode in LOCAL_SCHEMES},
    "fallback": {"scheduler.fallback": True, "events": [OUTAGE], "cell.radius_m": 1000},
}
AS_PRINTED = {"mode": "autonomous", "scheduler.mapping": "paper", "scheduler.period_slots": 30}


def under_both_weights(cases):
    return {
        f"{name}, {weight}": {**changes, "scheduler.weight": weight}
        for name, changes in cases.items()
        for weight in WEIGHTS
    }


CASES = under_both_weights(CASES) | {"as printed": {**AS_PRINTED, "scheduler.v": 1e13}}
MOVING = {"traffic.kind": "poisson", "traffic.interval_ms": 40, "mobility.model": "highway"}
CASES |= {f"{mode}, packets on the move": {"mode": mode, **MOVING} for mode in LOCAL_SCHEMES}


def heard_by(n, round, broadcast, messages, echo, heard):
    """A round's downlink to all the pairs, less everything that did not reach pair n."""
    broadcast, echo = np.frombuffer(broadcast, BROADCAST).copy(), np.frombuffer(echo, BURST)
    messages = np.frombuffer(messages, MESSAGE).copy()
    messages[messages["pair"] != n] = (NOBODY, 0, 0)  # a poll's place in the list is its resource
    reached, own = echo[echo["pair"] == n], {}
    for name, data in heard.items():
        if name == "reading":
            own[name] = data
        elif name == "readings":
            own[name] = np.frombuffer(data, np.int32)[n].tobytes()
        elif name == "headers":
            header = np.frombuffer(data, np.int32)[n]
            own[name] = np.int32(NOBODY if header == NOBODY else len(reached)).tobytes()
            if header != NOBODY:
                reached = np.concatenate([reached, echo[[header]]])
        elif name == "energy_mw":  # of the REs in use, it knows only those that it measured
            energy_mw = np.frombuffer(data, np.float32).reshape(PAIRS, -1)[n]
            measured = energy_mw > 0
            own["busy_res"] = np.frombuffer(heard["busy_res"], np.int32)[measured].tobytes()
            own[name] = np.append(energy_mw[measured], np.float32(0)).tobytes()
    return round, broadcast.tobytes(), messages.tobytes(), reached.tobytes(), own


class Alone:
    """A block of one pair, and all that it sends: asks by the round, and bursts by the slot."""

    def __init__(self, n, cell):
        block, self.n, self.asks, self.bursts = slice(n, n + 1), n, [], []
        state = {name: rows[block] for name, rows in cell.pairs.save().items()}
        self.role = Pairs([cell.world.pairs.cut(block)], 0, [state])

    def hear(self, message):
        slot, stage, go_on, downlinks = msgpack.unpackb(message)
        if stage:
            own = [heard_by(self.n, *downlink) for downlink in downlinks]
        else:  # a pair that has moved measures its own links anew
            own = [np.frombuffer(links, LINK)[self.n].tobytes() for links in downlinks]
        reply = self.role.handle(msgpack.packb([slot, stage, go_on, own]))
        ((bursts, *_, asks),) = msgpack.unpackb(reply)[2]
        if self.role.block.slot > slot:
            self.bursts.append(np.frombuffer(bursts, BURST))
        if go_on:
            self.asks.append(np.frombuffer(asks, ASK))


@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_a_pair_on_its_own_acts_as_it_does_among_the_others(changes, starter):
    """Each copy holds one pair's state and is told only what that pair hears.

    The local engine says how the pair acts among the others, and the roles what it hears.
    """
    cell = make_realization({"pairs": PAIRS, **LOSSY, **changes}, plugins=starter)
    copies = [Alone(n, cell) for n in range(0, PAIRS, 3)]
    play(
        [Realization(cell.world)], [PAIRS], SLOTS, lambda told, _: [c.hear(told[0]) for c in copies]
    )
    sent = 0
    for _ in range(SLOTS):
        _, bursts, _, rounds = step(cell)
        for copy in copies:
            for asks in rounds.values():
                assert (
                    copy.asks.pop(0)[SAID].tolist() == asks[SAID][asks["pair"] == copy.n].tolist()
                )
            alone, own = copy.bursts.pop(0), bursts[bursts["pair"] == copy.n]
            assert len(alone) == len(own)
            for name in ("pair", "rate", "power_mw", "snr", "header_mw", "state"):
                assert (alone[name] == own[name]).all(), name
            sent += len(own)
    assert sent > 20
    for copy in copies:
        (state,) = copy.role.save()
        for name, rows in cell.pairs.save().items():
            np.testing.assert_array_equal(state[name][0], rows[copy.n], name)


def test_listeners_cannot_tell_who_wrote_an_indicator():
    keys = {"pairs": 2, "feedback.channel": "ideal", "scheduler.mapping": "paper"}
    broadcasts, winners = [], []
    for queues in ([2e7, 0], [0, 2e7]):
        cell = make_realization({**keys, "scheduler.v": 1e12, "cell.max_distance_m": 3})
        cell.slot = 10
        put(cell.pairs.tiles, "queue", np.array(queues))
        winners.append(list(step(cell).sent))
        broadcasts.append(cell.wires.spoken[0].tobytes())
    assert winners == [[0], [1]]
    assert broadcasts[0] == broadcasts[1]


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_bs_never_sees_the_fading_of_a_pair_that_it_did_not_poll(weight):
    keys = {"mode": "centralized", "pairs": PAIRS, "feedback.resource_blocks": 1}
    keys |= {"radio.doppler_hz": 10, "radio.doppler_model": "first-order"}  # it carries h over
    cell = make_realization({**keys, "scheduler.weight": weight})
    twin, control = Realization(cell.world), Realization(cell.world)
    differed = 0
    for _ in range(SLOTS):
        polled = kept(cell, "polled") > 0
        assert polled.sum() == 12
        for other, boosted in ((twin, ~polled), (control, polled)):
            other.restore(cell.slot, cell.save())
            put(other.pairs.tiles, "h", held(cell, "h") + 30 * boosted[:, None])
            step(other)
        slot = step(cell)
        assert polled[list(slot.res)].all()
        assert twin.wires.spoken[0] == cell.wires.spoken[0]
        np.testing.assert_equal(twin.bs.save(), cell.bs.save())
        differed += control.wires.spoken[0] != cell.wires.spoken[0]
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
    cell = make_realization({"mode": mode, "pairs": PAIRS, **changes})
    for _ in range(SLOTS):
        pending = [*step(cell).sent, cell.bs.memory.data.owns["assumed_pair"][0]]
        settled = ~np.isin(np.arange(PAIRS), pending)
        for name in ("queue", "weight"):
            copy = take(cell.bs.memory.data.roster, name, PAIRS)
            np.testing.assert_allclose(copy[settled], held(cell, name)[settled], rtol=1e-12)
    assert cell.air.counters.windows["delivered_bps"].sum() > 0


def test_a_pair_s_draws_do_not_depend_on_how_many_others_there_are():
    few, many = (make_realization({"pairs": pairs}) for pairs in (5, PAIRS))
    for cell in (few, many):
        cell.advance(10)
    np.testing.assert_array_equal(held(few, "cost_mw"), held(many, "cost_mw")[:5])
