"""The model of docs/model.md once more: slow, obvious, in float64, one pair at a time.

It calls no kernel. From the product it takes the scenario, the drop, V, the starting state, the
streams' keys and the path-loss laws, which other tests judge.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from d2demu.channel.pathloss import bs_loss_db, device_loss_db, los_probability
from d2demu.channel.streams import Purpose
from d2demu.launch.scenario.scenario import rate_table

BS = 2**32 - 1  # its number as a listener


def ratio(db):
    return 10 ** (db / 10)


def split(key, counter):
    z = (key + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def scramble(x):
    x %= 2**32
    x = (x ^ x >> 16) * 0x7FEB352D % 2**32
    x = (x ^ x >> 15) * 0x846CA68B % 2**32
    return x ^ x >> 16


def unit(word):
    """A draw is a float32 by definition: its low bits are used too."""
    return min(float(np.float32(float(np.float32(word >> 1)) / 2**31 + 2**-32)), 1 - 2**-24)


def uniform(key, one, other=0):
    return unit(scramble(scramble(one ^ key) + (other ^ key >> 32)))


def fade(key, n):
    return -math.log(uniform(key, n))


def complex_normal(power, turns):
    return -math.sqrt(power) * np.exp(2j * np.pi * turns)


def rough_log2(x):
    mantissa, exponent = math.frexp(x)
    return exponent + 2 * mantissa - 2


class Choice(NamedTuple):
    metric: float  # v / V
    rate: int
    power_mw: float


class Reading(NamedTuple):
    single: list[int]  # the REs that read so, in order
    collided: list[int]


def paper_re(v, state, t, k, v_weight, max_power_mw, demand_bps, rates_bps):
    r, f = state[:2]
    v_min = -t * demand_bps * rates_bps[-1]
    v_max = v_min + r * (v_weight * max_power_mw - demand_bps * rates_bps[0] - v_min) / k**f
    if v_max == v_min:  # the zoom has passed float64's resolution
        return k - 1 if v > v_min else 0
    return max(0, sum(level <= v for level in np.linspace(v_min, v_max, k)) - 1)


def paper_update(state, reading, k, remap_on):
    if not reading.collided or (reading.single and remap_on == "overall"):
        return state
    c = reading.collided[0] + 1
    return (c, min(state[1] + 1, 16) if c < k else 0, 0, 0)


def tracking_re(gain, state, chance, k):
    """K stands for silence."""
    threshold, width, span, _ = state
    above = (gain - threshold) / width - 0.05 * rough_log2(chance)
    if above < 0:
        return k
    dither = (math.frexp(chance)[0] * 2**24 % 256 / 256 - 0.5) / 2
    return int(np.clip(k * (1 - rough_log2(1 + above) / span) + dither, 0, k - 1))


def tracking_update(state, reading, k, lowest):
    threshold, width, span, _ = state
    senders = len(reading.single) + 2 * len(reading.collided)
    if not senders:
        threshold = max(threshold - width / 2, lowest)
        width *= 1.1 if threshold > lowest else 1
    else:
        best = (reading.single or reading.collided)[0] / k
        handful, crowd = min(6, 1 + k // 4), min(16, k)
        if not reading.single and senders < handful:
            move = -0.3
        else:
            move = 0.002 + np.interp(senders, [handful, crowd], [0, 0.3])
        threshold = max(threshold + move * width, lowest)
        if senders >= 16 or (best < 0.05 and not reading.single):
            width *= 1.1
        elif best >= 0.05:
            width *= 0.95 if best > 0.6 else 1 + 0.05 / 9
        span = np.clip(span + (0.48 if best < 0.05 else -0.02), 1, 24)
    return (threshold, max(width, 1e-5 * abs(threshold)), span, 0)


class Reference:
    """Call `estimate` and `senders`, then `send`, once for each slot."""

    def __init__(self, world):
        s, layout = world.scenario, world.survey.layout
        self.mode, self.pairs, self.events = s.mode, range(s.pairs), s.events
        self.radio, self.scheduler, self.feedback = s.radio, s.scheduler, s.feedback
        self.real = s.feedback.channel == "radio" and s.mode != "ideal"
        self.keys, self.v = world.survey.streams.keys.tolist(), world.start.v
        self.tx, self.rx = layout.tx_m @ [1, 1j], layout.rx_m @ [1, 1j]
        self.own_gain, self.demand_bps = ratio(-layout.pathloss_db), world.survey.problem.demand_bps
        self.snr = ratio(rate_table(s).snr_db)
        self.rate_bps = rate_table(s).rate_per_rb_bps * s.radio.resource_blocks
        density = ratio(-174 + s.radio.noise_figure_db)
        self.noise_mw, self.rb_noise_mw = density * s.radio.bandwidth_mhz * 1e6, density * 180e3
        self.bs_gain = ratio(-bs_loss_db(abs(self.tx), s.radio.carrier_mhz))
        self.k1 = 12 * s.feedback.resource_blocks
        self.k = self.k1 * s.feedback.orthogonal_codes // s.feedback.delta_shift
        self.as_printed = s.mode in ("bs-assisted", "autonomous") and s.scheduler.mapping == "paper"
        self.rho = world.common.rules["rho"]
        self.queue, self.state = world.start.queue.copy(), [world.start.state] * s.pairs
        self.h = np.zeros(s.pairs, complex)
        self.slot, self.due, self.last_senders, self.nacks = -1, defaultdict(list), [], {}
        self.signalling_mw = np.zeros(s.pairs)

    def key(self, purpose):
        return split(self.keys[purpose], self.slot)

    def estimate(self):
        self.slot += 1
        if self.as_printed and self.slot % self.scheduler.period_slots == 0:
            self.queue[:], self.nacks, self.last_senders = 0, {}, []
            self.state = [(1, 0, 0, 0)] * len(self.pairs)
        rho, snr_db = self.rho if self.slot else 0, self.radio.estimation_snr_db
        variance, key = 0 if snr_db is None else ratio(-snr_db), self.key(Purpose.ESTIMATE)
        self.estimated = []
        for n in self.pairs:
            w = complex_normal(fade(self.key(Purpose.FADE), n), uniform(self.key(Purpose.PHASE), n))
            self.h[n] = rho * self.h[n] + math.sqrt(1 - rho**2) * w
            error = complex_normal(variance * fade(key, n), uniform(split(key, 0), n))
            self.estimated.append(abs(self.h[n] + error) ** 2 / (1 + variance))

    def choice(self, n):
        """eq.Pow and eq.vn."""
        options, limit_mw = [Choice(math.inf, -1, 0)], self.radio.max_power_mw
        for m, snr in enumerate(self.snr):
            power_mw = snr * ratio(self.radio.margin_db) * self.noise_mw
            power_mw /= self.estimated[n] * self.own_gain[n]
            if power_mw <= limit_mw or self.radio.power_limit == "clip":
                power_mw = min(power_mw, limit_mw)
                metric = power_mw - self.queue[n] * self.rate_bps[m] / self.v
                options.append(Choice(metric, m, power_mw))
        return min(options)

    def willing(self, n):
        return self.choice(n).metric < (0 if self.scheduler.allow_idle else math.inf)

    def re(self, n, metric):
        """The RE for a metric, or K for silence."""
        if not self.willing(n):
            return self.k
        if self.as_printed:
            t = self.slot % self.scheduler.period_slots + 1
            constants = (self.v, self.radio.max_power_mw, self.demand_bps.max(), self.rate_bps)
            return paper_re(metric * self.v, self.state[n], t, self.k, *constants)
        key = self.key(Purpose.DITHER)
        return tracking_re(-metric, self.state[n], unit(scramble((n ^ key) + (key >> 32))), self.k)

    def mean_gain(self, purpose, one, other, distance_m):
        """The law, at the middle of one of 256 steps to each doubling of the squared distance."""
        mantissa, exponent = math.frexp(distance_m**2)
        distance_m = np.sqrt(math.ldexp((math.floor(mantissa * 512) + 0.5) / 512, exponent))
        los = uniform(self.keys[purpose], one, other) < los_probability(distance_m)
        return ratio(-device_loss_db(distance_m, los, self.radio.carrier_mhz))

    def indicator_mw(self, n):
        wanted_mw = ratio(self.feedback.target_snr_db) * self.rb_noise_mw / self.bs_gain[n]
        limit_mw = self.feedback.indicator_power_mw
        return limit_mw if self.mode == "autonomous" else min(wanted_mw, limit_mw)

    def received_mw(self, sender, listener, purpose=Purpose.INDICATOR):
        if listener == BS:
            gain = self.bs_gain[sender] * fade(self.key(Purpose.UPLINK), sender)
        else:
            distance_m = abs(self.tx[sender] - self.tx[listener])
            gain = self.mean_gain(Purpose.PEER_LINK, *sorted([sender, listener]), distance_m)
            gain *= fade(split(self.key(purpose), sender), listener)
        return self.indicator_mw(sender) * gain

    def least_heard_mw(self, listener, re, sending=False):
        floor_mw = self.rb_noise_mw
        if sending:
            floor_mw += self.indicator_mw(listener) * ratio(-self.feedback.self_interference_db)
        for j, jammer in enumerate(self.events):  # only jammers, and only against the BS
            if re in jammer.res:
                loss_db = bs_loss_db(math.hypot(jammer.x_m, jammer.y_m), self.radio.carrier_mhz)
                mean_mw = jammer.power_mw * ratio(-loss_db)
                floor_mw += mean_mw * fade(split(self.key(Purpose.JAMMER), j), listener)
        return floor_mw * ratio(self.feedback.detection_snr_db)

    def captures(self, powers_mw):
        *rest, strongest = sorted(powers_mw)
        return strongest >= sum(rest) * ratio(self.feedback.capture_db)

    def read(self, listener, res):
        """What a listener makes of the REs, given each asking pair's RE."""
        reading, alarm_key = Reading([], []), self.key(Purpose.FALSE_ALARM)
        for re in range(self.k) if self.feedback.false_alarm else sorted(set(res.values())):
            users = [n for n in res if res[n] == re]
            count, own = len(users), listener in users
            if self.real:
                powers = [self.received_mw(n, listener) for n in users if n != listener]
                powers = [p for p in powers if p >= self.least_heard_mw(listener, re, own)]
                count = 1 if powers and not own and self.captures(powers) else len(powers) + own
                if not count:
                    count = uniform(split(alarm_key, re), listener) < self.feedback.false_alarm
            if count:
                (reading.single if count == 1 else reading.collided).append(re)
        return reading

    def updated(self, state, reading):
        if self.as_printed:
            return paper_update(state, reading, self.k, self.scheduler.remap_on)
        lowest = 0 if self.scheduler.allow_idle else -self.radio.max_power_mw
        return tracking_update(state, reading, self.k, lowest)

    def header_heard(self, n):
        """The pair whose state n takes over from the last slot's headers, or else n itself."""
        if not (self.real and self.scheduler.state_sync) or n in self.last_senders:
            return n
        powers = {m: self.received_mw(m, n, Purpose.HEADER) for m in self.last_senders}
        needed_mw = self.rb_noise_mw * ratio(self.feedback.detection_snr_db + 6)
        if powers and max(powers.values()) >= needed_mw and self.captures(powers.values()):
            return max(powers, key=powers.get)
        return n

    def autonomous_winners(self, res):
        winners, states = [], []
        for n in self.pairs:
            reading = self.read(n, res)
            states.append(self.updated(self.state[self.header_heard(n)], reading))
            ahead = reading.single
            if self.scheduler.autonomous_rule == "first":
                ahead = sorted(reading.single + reading.collided)
            if ahead and ahead[0] == res.get(n):
                winners.append(n)
        self.state = states
        return winners

    def assisted_winners(self, res):
        reading = self.read(BS, res)
        self.state = [self.updated(state, reading) for state in self.state]
        return [n for n in res if [res[n]] == reading.single[:1]]

    def polled_winners(self, polled, choices):
        """eq.BUE, on the reports that arrive."""
        metrics, levels = {}, self.feedback.power_levels_mw
        for place, n in enumerate(polled):
            if n not in choices:
                continue
            self.signalling_mw[n] += self.indicator_mw(n)
            needed_mw = self.least_heard_mw(BS, place * self.k // self.k1)
            if not self.real or self.received_mw(n, BS) >= needed_mw:
                _, rate, power_mw = choices[n]
                reported_mw = min(levels or [power_mw], key=lambda level: abs(level - power_mw))
                metrics[n] = self.v * reported_mw - self.queue[n] * self.rate_bps[rate]
        return [min(sorted(metrics), key=metrics.get)] if metrics else []

    def senders(self, res, subset):
        """Who may send in this slot, given the indicators or the centralized BS's subset."""
        choices = {n: self.choice(n) for n in self.pairs if self.willing(n)}
        for n, drained in self.nacks.items():  # they arrive after the pairs have asked
            self.queue[n] += drained
        for n in res:
            self.signalling_mw[n] += self.indicator_mw(n)
        if self.mode == "autonomous":
            return self.autonomous_winners(res)
        if self.mode == "bs-assisted":
            winners = self.assisted_winners(res)
        elif self.mode == "ideal":
            winners = [min(choices, key=choices.get)] if choices else []
        elif self.mode == "centralized":
            winners = self.polled_winners(subset, choices)
        else:
            size = min(self.k1, len(self.pairs))
            turn = [(self.slot * size + i) % len(self.pairs) for i in range(size)]
            winners = self.polled_winners(turn, choices)
        if not self.real:
            return winners
        if uniform(self.key(Purpose.GRANT), 0) >= self.feedback.grant_loss:
            self.due[self.slot + self.feedback.grant_delay_slots] = winners
        return self.due.pop(self.slot, [])

    def send(self, senders):
        """Each burst's choice, and whether it is delivered. It also applies eq.Q."""
        choices = {n: self.choice(n) for n in sorted(senders) if self.willing(n)}
        delivered, self.nacks, self.last_senders = {}, {}, list(choices)
        for n, (_, rate, power_mw) in choices.items():
            signal_mw = power_mw * self.own_gain[n] * abs(self.h[n]) ** 2
            if power_mw == self.radio.max_power_mw:  # clipped, and judged as if it were not
                signal_mw = self.snr[rate] * ratio(self.radio.margin_db) * self.noise_mw
                signal_mw *= abs(self.h[n]) ** 2 / self.estimated[n]
            interference_mw = sum(
                choices[m].power_mw
                * self.mean_gain(Purpose.CROSS_LINK, m, n, abs(self.tx[m] - self.rx[n]))
                * fade(split(self.key(Purpose.INTERFERENCE), m), n)
                for m in choices
                if m != n
            )
            sinr = signal_mw / (self.noise_mw + interference_mw)
            delivered[n] = bool(sinr >= self.snr[rate] * ratio(-0.5))
            after = max(self.queue[n] - self.rate_bps[rate], 0)
            if not delivered[n]:
                self.nacks[n] = self.queue[n] - after
            self.queue[n] = after
            if self.mode == "autonomous" and self.real and self.scheduler.state_sync:
                self.signalling_mw[n] += self.feedback.indicator_power_mw
        self.queue += self.demand_bps
        return choices, delivered
