"""All that the reference and its tests know of the product's internals.

The reference is given a `Drop` and its `Draws`, which other tests judge. It also reads a scenario's
keys, whose names are released. `Product` runs the kernels, and reports in plain values.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rig import make_realization

from d2demu.channel import pathloss
from d2demu.channel.buffers import unpack_reading
from d2demu.channel.outcomes import OUTCOMES
from d2demu.channel.signals import FATES, NONE
from d2demu.channel.streams import Purpose
from d2demu.jit.arrays import take
from d2demu.scenario.scenario import Scenario, rate_table

bs_loss_db = pathloss.bs_loss_db  # of (distance_m, carrier_mhz)
device_loss_db = pathloss.device_loss_db  # of (distance_m, line of sight, carrier_mhz)
los_probability = pathloss.los_probability  # of (distance_m)


def tabulated_m(distance_m):
    """Returns the distance at which the product's table of the device law is read.

    That is the middle of one of 256 steps to each doubling of the squared distance.
    """
    mantissa, exponent = math.frexp(distance_m**2)
    return np.sqrt(math.ldexp((math.floor(mantissa * 512) + 0.5) / 512, exponent))


def with_slack(power_mw, distance_m):
    """Returns a header's power and distance as the product's bound on its range rounds them.

    The power goes up to the next of four steps to an octave, and the range gains 1% and 1 m.
    """
    mantissa, exponent = math.frexp(power_mw)
    return math.ldexp((math.floor(mantissa * 8) + 1) / 8, exponent), max((distance_m - 1) / 1.01, 1)


# Random draws


@lru_cache(4096)
def _split(key, *counters):
    for counter in counters:
        z = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        key = z ^ z >> 31
    return key


def _scramble(x):
    x %= 2**32
    x = (x ^ x >> 16) * 0x7FEB352D % 2**32
    x = (x ^ x >> 15) * 0x846CA68B % 2**32
    return x ^ x >> 16


def _unit(word):
    """A draw is a float32 by definition: its low bits are used too."""
    return min(float(np.float32(float(np.float32(word >> 1)) / 2**31 + 2**-32)), 1 - 2**-24)


def _uniform(key, one, other=0):
    return _unit(_scramble(_scramble(one ^ key) + (other ^ key >> 32)))


def _rough_uniform(key, n):
    return _unit(_scramble((n ^ key) + (key >> 32)))


def _exponential(key, one, other=0):
    return -math.log(_uniform(key, one, other))


def _complex_normal(power_key, phase_key, one, other=0):
    turns = _uniform(phase_key, one, other)
    return -cmath.rect(math.sqrt(_exponential(power_key, one, other)), 2 * math.pi * turns)


def _listener_id(listener):
    """A pair listens under its own number, and the BSs under -1, -2 and so on."""
    return listener if isinstance(listener, int) else -1 - listener.cell


class Draws:
    """The product's random numbers, by what they are for.

    A fade is exponential with a mean of 1, and a chance is uniform between 0 and 1.
    """

    BEST_FADE, BEST_NORMAL = 22.5, 6.7  # no draw is larger

    def __init__(self, keys):
        self._keys = keys

    def _key(self, purpose, subband, *counters):
        key = self._keys[purpose]
        return _split(_split(~key, subband) if subband else key, *counters)

    # Once for each link. `kind` is "peer" (between transmitters), "cross" (from a transmitter to
    # another pair's receiver) or "bs" (from a transmitter to the BS of a cell).

    def _link_key(self, kind):
        purposes = {"peer": Purpose.PEER_LINK, "cross": Purpose.CROSS_LINK}
        return self._keys[Purpose.BS_SHADOWING if kind == "bs" else purposes[kind]]

    def los_chance(self, kind, one, other):
        return _uniform(self._link_key(kind), one, other)

    def shadow_normal(self, kind, one, other):
        """A cell alone draws the shadow to its BS in another way, which is not covered."""
        key = self._link_key(kind)
        return math.sqrt(2) * _complex_normal(_split(key, 0), _split(key, 1), one, other).real

    # For each slot and subband

    def own_channel(self, slot, subband, n):
        keys = (self._key(purpose, subband, slot) for purpose in (Purpose.FADE, Purpose.PHASE))
        return _complex_normal(*keys, n)

    def estimation_error(self, slot, subband, n):
        key = self._key(Purpose.ESTIMATE, subband, slot)
        return _complex_normal(key, _split(key, 0), n)

    def mapping_chance(self, slot, subband, n):
        return _rough_uniform(self._key(Purpose.DITHER, subband, slot), n)

    def uplink_fade(self, slot, subband, n, cell):
        return _exponential(self._key(Purpose.UPLINK, subband, slot), n, cell)

    def tone_fade(self, slot, subband, sender, listener):
        return _exponential(self._key(Purpose.INDICATOR, subband, slot, sender), listener)

    def header_fade(self, slot, subband, sender, listener):
        return _exponential(self._key(Purpose.HEADER, subband, slot, sender), listener)

    def interference_fade(self, slot, subband, sender, receiver):
        return _exponential(self._key(Purpose.INTERFERENCE, subband, slot, sender), receiver)

    def jammer_fade(self, slot, subband, jammer, listener):
        key = self._key(Purpose.JAMMER, subband, slot, jammer)
        return _exponential(key, _listener_id(listener))

    def false_alarm_chance(self, slot, subband, re, listener):
        return _uniform(self._key(Purpose.FALSE_ALARM, subband, slot, re), _listener_id(listener))

    def grant_chance(self, slot, subband, cell):
        return _uniform(self._key(Purpose.GRANT, subband, slot), cell)

    def ack_chance(self, slot, subband, n):
        return _uniform(self._key(Purpose.ACK, subband, slot), n)

    # For packets, which each pair numbers from 0

    def gap_exponential(self, n, number):
        return _exponential(self._key(Purpose.ARRIVAL, 0, number), n)

    def phase_chance(self, n):
        return _uniform(self._key(Purpose.ARRIVAL, 0, 0, 0), n)

    def size_chance(self, n, number):
        return _uniform(self._key(Purpose.ARRIVAL, 0, number, 1), n)

    def urgency_chance(self, slot, n):
        return _rough_uniform(self._key(Purpose.URGENCY, 0, slot), n)


# What the reference is given, and what it is compared with


class Drop(NamedTuple):
    """A realization before its first slot. A position is a complex number, in metres."""

    scenario: Scenario
    draws: Draws
    sites_m: list[complex]
    tx_m: list[complex]  # this and the next five have an entry for each pair
    rx_m: list[complex]
    own_loss_db: list[float]
    demand_bps: list[float]
    first_queue: list[float]
    first_price: list[float]  # in mW per bit/s
    first_state: tuple[float, ...] | None  # of the mapping
    snr_db: list[float]  # this and the next are the rate table, for the whole band
    rate_bps: list[float]
    v: float
    rho: float  # the correlation of a link's fading from one slot to the next


class SeenBurst(NamedTuple):
    rate: int
    bits: int  # of packets
    delivered: bool
    answered: bool
    power_mw: float
    snr: float


class SeenSubband(NamedTuple):
    """One subband after a slot. A reading is (lowest single RE, lowest collided RE, senders)."""

    res: dict[int, int]  # of the pairs that signalled
    bursts: dict[int, SeenBurst]  # by pair
    bs_readings: dict[int, tuple]  # by cell
    pair_readings: list[tuple]
    metrics_mw: list[float]
    states: list[tuple] | None  # of the mapping


class SeenSlot(NamedTuple):
    """The product after a slot. The other lists have an entry for each pair."""

    subbands: list[SeenSubband]
    polled: list[int]  # by a centralized BS
    queues: list[float]  # in bit/s; with packets, the rate that would carry all that waits
    prices: list[float]
    boosts: list[float]  # the margin, over the scenario's least


class Totals(NamedTuple):
    """The product's statistics. Each array has a sum over the slots for each pair."""

    power_mw: np.ndarray
    signalling_mw: np.ndarray
    delivered_bps: np.ndarray
    packets: dict[str, np.ndarray]  # the number that met each fate, and "latency_slots"
    outcomes: set[str]  # that some slot had


def _reading(packed):
    single, collided, senders = map(int, unpack_reading(packed))
    return None if single == NONE else single, None if collided == NONE else collided, senders


class Product:
    """One realization on the local engine. It reports pairs by number, wherever it holds them."""

    def __init__(self, changes):
        self._realization = realization = make_realization(changes)
        world = realization.world
        scenario, survey, table = world.scenario, world.survey, rate_table(world.scenario)
        self._indexed = scenario.mode in ("bs-assisted", "autonomous")
        states = self._states(realization.pairs, 0)
        self.drop = Drop(
            scenario=scenario,
            draws=Draws(survey.streams.keys.tolist()),
            sites_m=(survey.network.sites_m @ [1, 1j]).tolist(),
            tx_m=(survey.layout.tx_m @ [1, 1j]).tolist(),
            rx_m=(survey.layout.rx_m @ [1, 1j]).tolist(),
            own_loss_db=survey.layout.pathloss_db.tolist(),
            demand_bps=survey.problem.demand_bps.tolist(),
            first_queue=world.start.queue.tolist(),
            first_price=(world.start.weight / world.start.v).tolist(),
            first_state=states and states[0],
            snr_db=table.snr_db.tolist(),
            rate_bps=(table.rate_per_rb_bps * scenario.radio.resource_blocks).tolist(),
            v=float(world.start.v),
            rho=world.config["rho"],
        )

    def cells(self):
        """Returns each pair's cell, or None for one that is out of coverage."""
        attached = self._realization.re_slot.attached.tolist()
        return [cell if cell < len(self.drop.sites_m) else None for cell in attached]

    def run_slot(self):
        realization, polled = self._realization, self._polled()
        realization.advance(realization.slot + 1)
        shard = realization.running
        return SeenSlot(
            subbands=[self._subband(shard, b) for b in range(self.drop.scenario.radio.subbands)],
            polled=polled,
            queues=_field(shard.pairs, "queue"),
            prices=[weight / self.drop.v for weight in _field(shard.pairs, "weight")],
            boosts=_field(shard.pairs, "boost"),
        )

    def totals(self):
        recorder = self._realization.recorder
        accounts, packets = recorder.counters.accounts, recorder.packets.per_pair
        fates = dict(zip(FATES, packets["packets"].T, strict=True))
        outcomes = zip(OUTCOMES, recorder.counters.cells["outcomes"].sum(0), strict=True)
        return Totals(
            power_mw=accounts["power_mw"],
            signalling_mw=accounts["signalling_mw"],
            delivered_bps=accounts["delivered_bps"],
            packets=fates | {"latency_slots": packets["latency_slots"]} if len(packets) else {},
            outcomes={name for name, slots in outcomes if slots},
        )

    def _polled(self):
        if self.drop.scenario.mode != "centralized":
            return []
        bs = self._realization.bs.schemes[0].data
        return bs.polls[0, : bs.cell_states["polls"][0]].tolist()

    def _states(self, pairs, subband):
        if not self._indexed:
            return None
        return [*map(tuple, _by_number(pairs, pairs.schemes[subband].save()["state"]))]

    def _subband(self, shard, subband):
        pairs, buffers = shard.pairs, shard.re_slot.subbands[subband].buffers
        signals = buffers.signals[: buffers.counts["own_signals"]]
        number = "id" if pairs.config["is_shard"] else "pair"
        pairs.show_subband(subband)
        return SeenSubband(
            res=dict(sorted(signals[[number, "re"]].tolist())),
            bursts={
                int(each["id"]): SeenBurst(*(each[name].item() for name in SeenBurst._fields))
                for each in shard.re_slot.receptions(subband)
            },
            bs_readings={int(bs["cell"]): _reading(bs["reading"]) for bs in buffers.stations},
            pair_readings=[*map(_reading, _by_number(pairs, buffers.readings))],
            metrics_mw=_field(pairs, "metric_mw"),
            states=self._states(pairs, subband),
        )


def _by_number(pairs, rows):
    return rows[np.argsort(pairs.ids)].tolist()


def _field(pairs, name):
    return _by_number(pairs, take(pairs.tiles, name, pairs.count))
