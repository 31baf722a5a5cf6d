"""A pair that always has data: the rate that it is owed, and its price in mW per bit/s."""

import math

import numpy as np

from .units import SLOTS_PER_S

REVIEW_SLOTS = 32


class AdaptivePrice:
    """The adaptive weight. It counts in bursts at the top rate of the whole band."""

    def __init__(self, value, due, least_step, bounds, patient_slots, searches):
        self.value, self.due, self.least_step, self.bounds = value, due, least_step, bounds
        self.patient_slots, self.searches = patient_slots, searches
        self.age = self.lag = self.served = self.step = 0
        self.unit = 1  # in bursts: that of its lag and its queue
        self.searched = False

    def growth(self, bursts):
        return (2 + self.step * bursts) / (2 - self.step * bursts)

    def serve(self, bursts):
        self.value /= self.growth(bursts)
        self.served += bursts

    def arrive(self):
        self.value *= self.growth(self.due)

    def review(self, queue):
        def urgency(lag):
            return math.copysign(0.02 * max(abs(lag) / self.unit - 8, 0) ** 2, lag)

        due = REVIEW_SLOTS * self.due
        self.searched = self.searches and queue > max(0.75, 0.999 * self.age)
        self.age += due
        self.unit = max(min(self.due * self.patient_slots, 0.018 * self.age) / 8, 1)
        self.step = max(4 / (4 + self.age), self.least_step / self.unit)
        lag = self.lag + due - self.served
        repaid = np.clip(0.01 * (queue / self.unit - 5), 0, 0.3) * due
        rise = urgency(lag) - urgency(self.lag) + self.step * repaid
        urged = self.value * math.exp(rise + min(8 * due, 1) * self.searched)
        self.value = float(np.clip(urged, *self.bounds))
        lag = lag if self.value == urged else np.clip(lag, -8 * self.unit, 8 * self.unit)
        self.lag, self.served = lag / (1 + self.step * due / 4), 0


class Backlog:
    """A pair's one queue and price, for all subbands: Q <- max(Q - R, 0) + R_th (eq.Q)."""

    waiting_bps = math.inf

    def __init__(self, pair):
        drop, n, scheduler = pair.drop, pair.n, pair.drop.scenario.scheduler
        self.pair, self.v, self.top_bps = pair, drop.v, drop.rate_bps[-1]
        self.queue, self.demand_bps = drop.first_queue[n], drop.demand_bps[n]
        self.surplus_bps = 0  # by which the last slot's bursts exceeded the queue
        self.usual_snr, self.adaptive = pair.snr[-1], None
        if scheduler.weight == "adaptive":
            cheapest = pair.unit_mw * min(np.divide(pair.snr, pair.rate_bps)) / 30
            dearest = 1000 * pair.radio.max_power_mw / self.top_bps
            due = min(self.demand_bps / self.top_bps, 1)
            doppler_hz, patient_slots = pair.radio.doppler_hz, 0
            if doppler_hz is not None:
                patient_slots = scheduler.patience * SLOTS_PER_S / max(doppler_hz, 1)
            reuses = drop.scenario.mode == "autonomous" and pair.over_radio
            self.adaptive = AdaptivePrice(
                drop.first_price[n],
                due,
                scheduler.price_step,
                (cheapest, dearest),
                patient_slots,
                searches=reuses and scheduler.first_price == "crowd",
            )

    @property
    def price(self):
        return self.adaptive.value if self.adaptive else self.queue / self.v

    def burst_worth_mw(self, burst):
        return self.price * self.pair.rate_bps[burst.rate]

    def begin_slot(self, slot):
        """The demand comes at the end of a slot, so nothing happens here."""

    def fill_burst(self, rate_bps):
        """Drains the queue by a burst, as if it were sure to arrive. It carries no packets."""
        self.surplus_bps += max(rate_bps - self.queue, 0)
        self.queue = max(self.queue - rate_bps, 0)
        if self.adaptive:
            self.adaptive.serve(rate_bps / self.top_bps)
        return []

    def settle(self, burst):
        """Takes a burst without an ACK back, so that R in eq.Q is the rate delivered."""
        if not burst.acknowledged:
            rate_bps = self.pair.rate_bps[burst.rate]
            self.restore(rate_bps)
            if self.adaptive:
                self.adaptive.serve(-rate_bps / self.top_bps)

    def restore(self, rate_bps):
        self.queue += max(rate_bps - self.surplus_bps, 0)
        self.surplus_bps = max(self.surplus_bps - rate_bps, 0)

    def all_settled(self, slot):
        self.surplus_bps = 0
        if self.adaptive and slot % REVIEW_SLOTS == 0:
            self.adaptive.review(self.queue / self.top_bps)

    def end_slot(self):
        self.queue += self.demand_bps
        if self.adaptive:
            self.adaptive.arrive()
