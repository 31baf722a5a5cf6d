"""Nobody acts on what it could not know."""

import numpy as np
import pytest
from msgspec.structs import replace
from rig import (
    NO_PLUGINS,
    SCHEMES,
    STARTER,
    loaded,
    make_realization,
    pair_field,
    play,
    scheme_field,
    step,
)

from d2demu.channel.signals import LINK, MESSAGE, NOBODY, RECEPTION, SIGNAL, TRANSMISSION
from d2demu.engine.realization import Realization
from d2demu.jit.arrays import put, take
from d2demu.launch import Scenario
from d2demu.launch.cluster.actors import PairActor
from d2demu.launch.cluster.messages import (
    FromPairs,
    PairsLoad,
    ToPairs,
    decoder,
    encode,
)
from d2demu.schemes.table import set_up

PAIRS, SLOTS = 37, 300
SAID = ["pair", "re", "resource", "power_mw", "rate", "value"]  # the channel adds the rest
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


def heard_by(n, down):
    """Returns a round's downlink to all the pairs, less everything that did not reach pair n."""
    messages = np.frombuffer(down.messages, MESSAGE).copy()
    messages[messages["pair"] != n] = (NOBODY, 0, 0)  # a poll's place in the list is its resource
    own = {"messages": messages}
    if down.receptions is not None:
        receptions = np.frombuffer(down.receptions, RECEPTION)
        own["receptions"] = receptions[receptions["pair"] == n]
    if down.readings is not None:
        own["readings"] = np.frombuffer(down.readings, np.int32)[n]
    if down.headers is not None:
        header = np.frombuffer(down.headers, np.int32)[n]
        decoded = [] if header == NOBODY else [header]
        own["headers"] = np.int32(0 if decoded else NOBODY)
        own["previous_transmissions"] = np.frombuffer(down.previous_transmissions, TRANSMISSION)[
            decoded
        ]
    if down.busy_res:  # of the REs in use, it knows only those that it measured
        energy_mw = np.frombuffer(down.energy_mw, np.float32).reshape(PAIRS, -1)[n]
        own["busy_res"] = np.frombuffer(down.busy_res, np.int32)[energy_mw > 0]
        own["energy_mw"] = np.append(energy_mw[energy_mw > 0], np.float32(0))
    return replace(down, **{name: part.tobytes() for name, part in own.items()})


class Alone:
    """A pair actor with one pair, and all that it sends: signals by round, and bursts by slot."""

    def __init__(self, n, realization):
        block, self.n, self.signals, self.bursts = slice(n, n + 1), n, [], []
        state = {name: rows[block] for name, rows in realization.pairs.save().items()}
        spec = realization.world.specs.pairs.block(block)
        self.actor = loaded(PairActor, PairsLoad(0, [spec], [state], {}))

    def hear(self, data):
        message = decoder(ToPairs)(data)
        own = replace(
            message,
            links=[np.frombuffer(links, LINK)[self.n].tobytes() for links in message.links],
            downlinks=[heard_by(self.n, down) for down in message.downlinks],
        )
        reply = decoder(FromPairs)(self.actor.handle(encode(own)))
        for sent in reply.transmissions:
            self.bursts.append(np.frombuffer(sent.bursts, TRANSMISSION))
        for written in reply.indicators:
            self.signals.append(np.frombuffer(written.signals, SIGNAL))


@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_a_pair_on_its_own_acts_as_it_does_among_the_others(changes, starter):
    """Each copy holds one pair's state and is told only what that pair hears.

    The local engine says how the pair acts among the others, and the actors what it hears.
    """
    realization = make_realization({"pairs": PAIRS, **LOSSY, **changes}, plugins=starter)
    copies = [Alone(n, realization) for n in range(0, PAIRS, 3)]
    play(
        [Realization(realization.world)],
        [PAIRS],
        SLOTS,
        lambda told, _: [c.hear(told[0]) for c in copies],
    )
    sent = 0
    for _ in range(SLOTS):
        rounds, buffers = step(realization).signals, realization.running.re_slot.buffers
        bursts = buffers.transmissions[: buffers.counts["transmissions"]]
        for copy in copies:
            for signals in rounds.values():
                assert (
                    copy.signals.pop(0)[SAID].tolist()
                    == signals[SAID][signals["pair"] == copy.n].tolist()
                )
            alone, own = copy.bursts.pop(0), bursts[bursts["pair"] == copy.n]
            assert len(alone) == len(own)
            for name in TRANSMISSION.names:
                assert (alone[name] == own[name]).all(), name
            sent += len(own)
    assert sent > 20
    for copy in copies:
        (state,) = copy.actor.save()
        for name, rows in realization.pairs.save().items():
            np.testing.assert_array_equal(state[name][0], rows[copy.n], name)


def test_listeners_cannot_tell_who_wrote_an_indicator():
    keys = {"pairs": 2, "feedback.channel": "ideal", "scheduler.mapping": "paper"}
    broadcasts, winners = [], []
    for queues in ([2e7, 0], [0, 2e7]):
        realization = make_realization({**keys, "scheduler.v": 1e12, "cell.max_distance_m": 3})
        realization.slot = 10
        put(realization.pairs.tiles, "queue", np.array(queues))
        winners.append(list(step(realization).sent))
        broadcasts.append(realization.running.re_slot.buffers.own_broadcasts[0].tobytes())
    assert winners == [[0], [1]]
    assert broadcasts[0] == broadcasts[1]


@pytest.mark.parametrize("weight", WEIGHTS)
def test_the_bs_never_sees_the_fading_of_a_pair_that_it_did_not_poll(weight):
    keys = {"mode": "centralized", "pairs": PAIRS, "feedback.resource_blocks": 1}
    keys |= {"radio.doppler_hz": 10, "radio.doppler_model": "first-order"}  # it carries h over
    realization = make_realization({**keys, "scheduler.weight": weight})
    twin, control = Realization(realization.world), Realization(realization.world)
    differed = 0
    for _ in range(SLOTS):
        polled = scheme_field(realization, "polled") > 0
        assert polled.sum() == 12
        for other, boosted in ((twin, ~polled), (control, polled)):
            other.restore(realization.slot, realization.save())
            put(other.pairs.tiles, "h", pair_field(realization, "h") + 30 * boosted[:, None])
            step(other)
        slot = step(realization)
        assert polled[list(slot.res)].all()
        assert (
            twin.running.re_slot.buffers.own_broadcasts[0]
            == realization.running.re_slot.buffers.own_broadcasts[0]
        )
        np.testing.assert_equal(twin.bs.save(), realization.bs.save())
        differed += (
            control.running.re_slot.buffers.own_broadcasts[0]
            != realization.running.re_slot.buffers.own_broadcasts[0]
        )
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
    realization = make_realization({"mode": mode, "pairs": PAIRS, **changes})
    for _ in range(SLOTS):
        pending = [
            *step(realization).sent,
            realization.bs.schemes[0].data.cell_states["assumed_pair"][0],
        ]
        settled = ~np.isin(np.arange(PAIRS), pending)
        for name in ("queue", "weight"):
            copy = take(realization.bs.schemes[0].data.accounts, name, PAIRS)
            np.testing.assert_allclose(
                copy[settled], pair_field(realization, name)[settled], rtol=1e-12
            )
    assert realization.recorder.counters.windows["delivered_bps"].sum() > 0


def test_a_pair_s_draws_do_not_depend_on_how_many_others_there_are():
    few, many = (make_realization({"pairs": pairs}) for pairs in (5, PAIRS))
    for realization in (few, many):
        realization.advance(10)
    np.testing.assert_array_equal(pair_field(few, "cost_mw"), pair_field(many, "cost_mw")[:5])
