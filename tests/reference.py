"""The model of docs/model.md once more: slow, obvious, in float64, one pair at a time.

It calls no kernel. From the product it takes the scenario, the drop, V, the starting state, the
streams' keys and the path-loss laws, which other tests judge. Its Doppler is the first-order one.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from d2demu.channel.pathloss import bs_loss_db, device_loss_db, los_probability
from d2demu.channel.streams import Purpose
from d2demu.scenario.scenario import rate_table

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


class Price:
    """One pair's adaptive weight. It counts in bursts at the top rate."""

    def __init__(self, weight, due, least_step, bounds):
        self.weight, self.due, self.least_step, self.bounds = weight, due, least_step, bounds
        self.age = self.lag = self.served = self.step = 0

    def growth(self, bursts):
        return (2 + self.step * bursts) / (2 - self.step * bursts)

    def serve(self, bursts):
        self.weight /= self.growth(bursts)
        self.served += bursts

    def arrive(self):
        self.weight *= self.growth(self.due)

    def review(self, queue):
        def urgency(lag):
            return math.copysign(0.02 * max(abs(lag) - 8, 0) ** 2, lag)

        self.age += 32 * self.due
        self.step = max(4 / (4 + self.age), self.least_step)
        lag = self.lag + 32 * self.due - self.served
        repaid = np.clip(0.01 * (queue - 5), 0, 0.3) * 32 * self.due
        urged = self.weight * math.exp(urgency(lag) - urgency(self.lag) + self.step * repaid)
        self.weight = np.clip(urged, *self.bounds)
        lag = lag if self.weight == urged else np.clip(lag, -8, 8)
        self.lag, self.served = lag / (1 + self.step * 32 * self.due / 4), 0


class Sent(NamedTuple):
    choice: Choice
    snr: float  # without interference
    delivered: bool
    answered: bool
    drained: float  # from the queue


class Reference:
    """Call `estimate` and `senders`, then `send`, once for each slot."""

    def __init__(self, world, state):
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
        self.rho = world.config["rho"]
        self.queue, self.state = world.start.queue.copy(), [state] * s.pairs
        self.h = np.zeros(s.pairs, complex)
        self.slot, self.due, self.last_sent = -1, defaultdict(list), {}
        self.signalling_mw, self.boost = np.zeros(s.pairs), np.ones(s.pairs)
        self.unit_mw = ratio(s.radio.margin_db) * self.noise_mw / self.own_gain
        self.prices = []
        for n in self.pairs if s.scheduler.weight == "adaptive" else ():
            cheapest = self.v * self.unit_mw[n] * min(self.snr / self.rate_bps) / 30
            dearest = self.v * 1000 * s.radio.max_power_mw / self.rate_bps[-1]
            due, first = min(self.demand_bps[n] / self.rate_bps[-1], 1), world.start.weight[n]
            self.prices.append(Price(first, due, s.scheduler.price_step, (cheapest, dearest)))

    def worth_mw(self, n, rate):
        """The pair's price, times a rate."""
        weight = self.prices[n].weight if self.prices else self.queue[n]
        return weight * self.rate_bps[rate] / self.v

    def key(self, purpose):
        return split(self.keys[purpose], self.slot)

    def estimate(self):
        self.slot += 1
        if self.as_printed and self.slot % self.scheduler.period_slots == 0:
            self.queue[:], self.last_sent = 0, {}
            self.state = [(1, 0, 0, 0)] * len(self.pairs)
        rho, snr_db = self.rho if self.slot else 0, self.radio.estimation_snr_db
        variance, key = 0 if snr_db is None else ratio(-snr_db), self.key(Purpose.ESTIMATE)
        self.estimated = []
        for n in self.pairs:
            w = complex_normal(fade(self.key(Purpose.FADE), n), uniform(self.key(Purpose.PHASE), n))
            self.h[n] = rho * self.h[n] + math.sqrt(1 - rho**2) * w
            error = complex_normal(variance * fade(key, n), uniform(split(key, 0), n))
            self.estimated.append(abs(self.h[n] + error) ** 2 / (1 + variance))
        self.cost_mw = self.unit_mw * self.boost / self.estimated
        self.signal_mw = [self.indicator_mw(n) for n in self.pairs]

    def choice(self, n):
        """eq.Pow and eq.vn."""
        options, limit_mw = [Choice(math.inf, -1, 0)], self.radio.max_power_mw
        for m, snr in enumerate(self.snr):
            power_mw = snr * self.cost_mw[n]
            if power_mw <= limit_mw or self.radio.power_limit == "clip":
                power_mw = min(power_mw, limit_mw)
                options.append(Choice(power_mw - self.worth_mw(n, m), m, power_mw))
        return min(options)

    def willing(self, n):
        return self.choice(n).metric < (0 if self.scheduler.allow_idle else math.inf)

    def asking_mw(self, n):
        """What the pair adds to its metric for the signal that it would send."""
        thrifty = self.real and self.scheduler.allow_idle
        return self.scheduler.signal_cost * self.signal_mw[n] * thrifty

    def asks(self, n):
        silent_from = 0 if self.scheduler.allow_idle else math.inf
        return self.choice(n).metric + self.asking_mw(n) < silent_from

    def re(self, n, metric):
        """The RE for a metric, or K for silence."""
        if not self.asks(n):
            return self.k
        metric += self.asking_mw(n)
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
        feedback, offset = self.feedback, ratio(self.feedback.power_offset_db)
        fixed, worth_mw = feedback.sidelink_power == "fixed", self.worth_mw(n, -1)
        limit_mw = feedback.indicator_power_mw if fixed else self.radio.max_power_mw
        if self.mode == "autonomous":
            return limit_mw * offset if fixed else min(0.004 * worth_mw * offset, limit_mw)
        if feedback.uplink_power == "target":
            wanted_mw = ratio(feedback.target_snr_db) * self.rb_noise_mw / self.bs_gain[n]
        else:
            least_mw = ratio(feedback.detection_snr_db) * self.rb_noise_mw / self.bs_gain[n]
            burst_mw = min(self.snr[-1] * self.noise_mw / self.own_gain[n], self.radio.max_power_mw)
            wanted_mw = least_mw + math.sqrt(least_mw * 0.02 * burst_mw)
            wanted_mw += math.sqrt(least_mw * 0.002 * worth_mw) * self.real
        return min(wanted_mw * offset, limit_mw)

    def received_mw(self, sender, listener, purpose=Purpose.INDICATOR):
        if listener == BS:
            gain = self.bs_gain[sender] * fade(self.key(Purpose.UPLINK), sender)
        else:
            distance_m = abs(self.tx[sender] - self.tx[listener])
            gain = self.mean_gain(Purpose.PEER_LINK, *sorted([sender, listener]), distance_m)
            gain *= fade(split(self.key(purpose), sender), listener)
        return (self.header_mw if purpose == Purpose.HEADER else self.signal_mw)[sender] * gain

    def least_heard_mw(self, listener, re, own_re=None):
        floor_mw, on_rb = self.rb_noise_mw, self.feedback.self_interference_on == "rb"
        covered = self.k // self.feedback.resource_blocks if on_rb else 1
        if own_re is not None and own_re // covered == re // covered:
            floor_mw += self.signal_mw[listener] * ratio(-self.feedback.self_interference_db)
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
                least_mw = self.least_heard_mw(listener, re, res.get(listener))
                powers = [p for p in powers if p >= least_mw]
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
        if not (self.real and self.scheduler.state_sync) or n in self.last_sent:
            return n
        powers = {m: self.received_mw(m, n, Purpose.HEADER) for m in self.last_sent}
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

    def reported_mw(self, n, choice):
        levels = self.feedback.power_levels_mw or [choice.power_mw]
        if self.feedback.report_levels == "fade":
            levels = self.snr[choice.rate] * self.unit_mw[n] / np.array([1, 1.8, 2.8, 4.2])
            levels = np.minimum(levels, self.radio.max_power_mw)
        return min(levels, key=lambda level: abs(level - choice.power_mw))

    def polled_winners(self, polled, choices):
        """eq.BUE, on the reports that arrive."""
        metrics = {}
        for place, n in enumerate(polled):
            if n not in choices:
                continue
            self.signalling_mw[n] += self.signal_mw[n]
            needed_mw = self.least_heard_mw(BS, place * self.k // self.k1)
            if not self.real or self.received_mw(n, BS) >= needed_mw:
                metrics[n] = self.reported_mw(n, choices[n]) - self.worth_mw(n, choices[n].rate)
        return [min(sorted(metrics), key=metrics.get)] if metrics else []

    def adapt_margin(self, n, sent):
        boost, (_, rate, power_mw) = self.boost[n], sent.choice
        if sent.delivered:
            spent = (power_mw - power_mw / boost) / max(self.worth_mw(n, rate), power_mw)
            if self.radio.power_limit == "strict" and rate + 1 < len(self.snr):
                more_power = self.snr[rate + 1] / self.snr[rate] - 1
                more_rate = self.rate_bps[rate + 1] / self.rate_bps[rate] - 1
                if power_mw * (1 + more_power) > self.radio.max_power_mw:
                    spent += (1 - 1 / boost) * more_rate / more_power
            boost /= 1 + 0.02 * self.radio.margin_cost * spent
        else:
            boost *= 1.02
        reach = 3 * self.radio.max_power_mw / (self.snr[0] * self.unit_mw[n])
        self.boost[n] = max(1, min(boost, reach, 1e4))

    def take_answers(self):
        for n, sent in self.last_sent.items():
            if not (sent.delivered and sent.answered):
                self.queue[n] += sent.drained
                if self.prices:
                    self.prices[n].serve(-self.rate_bps[sent.choice.rate] / self.rate_bps[-1])
            if sent.answered and self.radio.adapt_margin:
                self.adapt_margin(n, sent)
        for n, price in enumerate(self.prices if self.slot % 32 == 0 else ()):
            price.review(self.queue[n] / self.rate_bps[-1])

    def senders(self, res, subset):
        """Who may send in this slot, given the indicators or the centralized BS's subset."""
        choices = {n: self.choice(n) for n in self.pairs if self.asks(n)}
        self.take_answers()  # they arrive after the pairs have asked
        for n in res:
            self.signalling_mw[n] += self.signal_mw[n]
        if self.mode == "autonomous":
            delay_slots = self.feedback.decision_delay_slots * self.real
            self.due[self.slot + delay_slots] = self.autonomous_winners(res)
            return self.due.pop(self.slot, [])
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
        """What becomes of each burst. It also applies eq.Q."""
        choices = {n: self.choice(n) for n in sorted(senders) if self.willing(n)}
        self.last_sent, self.header_mw = {}, self.signal_mw
        for n, (_, rate, power_mw) in choices.items():
            if power_mw == self.radio.max_power_mw:  # clipped, and judged as if it were not
                power_mw = self.snr[rate] * self.cost_mw[n]
            signal_mw = power_mw * self.own_gain[n] * abs(self.h[n]) ** 2
            interference_mw = sum(
                choices[m].power_mw
                * self.mean_gain(Purpose.CROSS_LINK, m, n, abs(self.tx[m] - self.rx[n]))
                * fade(split(self.key(Purpose.INTERFERENCE), m), n)
                for m in choices
                if m != n
            )
            sinr = signal_mw / (self.noise_mw + interference_mw)
            # A lone burst on a perfect estimate meets its threshold exactly, but for rounding.
            needed = self.snr[rate] * ratio(-self.radio.sinr_tolerance_db) * (1 - 1e-12)
            answered = uniform(self.key(Purpose.ACK), n) >= self.feedback.ack_loss * self.real
            drained = min(self.queue[n], self.rate_bps[rate])
            snr, delivered = signal_mw / self.noise_mw, bool(sinr >= needed)
            self.last_sent[n] = Sent(choices[n], snr, delivered, answered, drained)
            self.queue[n] -= drained
            if self.prices:
                self.prices[n].serve(self.rate_bps[rate] / self.rate_bps[-1])
            if self.mode == "autonomous" and self.real and self.scheduler.state_sync:
                self.signalling_mw[n] += self.header_mw[n]
        self.queue += self.demand_bps
        for price in self.prices:
            price.arrive()
        return self.last_sent
