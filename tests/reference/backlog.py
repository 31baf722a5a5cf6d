"""A pair that always has data: the rate that it is owed, and its price in mW per bit/s."""

import math

import numpy as np

REVIEW_SLOTS = 32


class AdaptivePrice:
    """The adaptive weight. It counts in bursts at the top rate of the whole band."""

    def __init__(self, value, due, least_step, bounds):
        self.value, self.due, self.least_step, self.bounds = value, due, least_step, bounds
        self.age = self.lag = self.served = self.step = 0

    def growth(self, bursts):
        return (2 + self.step * bursts) / (2 - self.step * bursts)

    def serve(self, bursts):
        self.value /= self.growth(bursts)
        self.served += bursts

    def arrive(self):
        self.value *= self.growth(self.due)

    def review(self, queue):
        def urgency(lag):
            return math.copysign(0.02 * max(abs(lag) - 8, 0) ** 2, lag)

        due = REVIEW_SLOTS * self.due
        self.age += due
        self.step = max(4 / (4 + self.age), self.least_step)
        lag = self.lag + due - self.served
        repaid = np.clip(0.01 * (queue - 5), 0, 0.3) * due
        urged = self.value * math.exp(urgency(lag) - urgency(self.lag) + self.step * repaid)
        self.value = float(np.clip(urged, *self.bounds))
        lag = lag if self.value == urged else np.clip(lag, -8, 8)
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
            self.adaptive = AdaptivePrice(
                drop.first_price[n], due, scheduler.price_step, (cheapest, dearest)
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
