"""One pair: its estimate, its choice of rate and power, the power of its signals, its margin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .settings import has_packets, over_radio
from .units import SLOTS_PER_S, noise_mw, ratio


class Choice(NamedTuple):
    metric_mw: float  # eq.vn, over V
    rate: int
    power_mw: float


NO_CHOICE = Choice(math.inf, -1, 0)


@dataclass
class Burst:
    rate: int
    power_mw: float
    pieces: list  # of packets
    snr: float  # without interference
    delivered: bool = False
    answered: bool = False  # its ACK or NACK arrives

    @property
    def acknowledged(self):
        return self.delivered and self.answered

    @property
    def bits(self):
        return sum(len(piece.bits) for piece in self.pieces)


class Pair:
    """It has one load (a `Backlog` or a `PacketBuffer`), margin and power limit for all subbands.

    Rates, noise and powers are those of one subband.
    """

    def __init__(self, drop, links, n, load_type):
        scenario = drop.scenario
        self.drop, self.links, self.n = drop, links, n
        self.radio = radio = scenario.radio
        self.scheduler, self.feedback = scenario.scheduler, scenario.feedback
        self.over_radio, self.has_packets = over_radio(scenario), has_packets(scenario)
        waits = self.over_radio and scenario.mode != "autonomous"
        self.grant_delay_slots = self.feedback.grant_delay_slots * waits
        self.snr = [ratio(snr_db) for snr_db in drop.snr_db]
        self.rate_bps = [rate_bps / radio.subbands for rate_bps in drop.rate_bps]
        self.noise_mw = noise_mw(radio, radio.bandwidth_mhz * 1e6 / radio.subbands)
        self.gain = ratio(-drop.own_loss_db[n])
        self.unit_mw = ratio(radio.margin_db) * self.noise_mw / self.gain  # for a mean SNR of 1
        self.boost = 1  # the margin, over the scenario's least
        self.h = [0] * radio.subbands
        self.cost_mw = [0] * radio.subbands  # for an SNR of 1 on the estimated channel
        self.unanswered = []  # the bursts that it has sent, until their answers are due
        self.load = load_type(self)
        self.data_mw = self.signalling_mw = self.delivered_bps = 0  # sums over the slots

    def estimate(self, slot):
        draws, snr_db = self.drop.draws, self.radio.estimation_snr_db
        rho, variance = self.drop.rho if slot else 0, 0 if snr_db is None else ratio(-snr_db)
        for b, before in enumerate(self.h):
            self.h[b] = rho * before + math.sqrt(1 - rho**2) * draws.own_channel(slot, b, self.n)
            error = variance and math.sqrt(variance) * draws.estimation_error(slot, b, self.n)
            estimated = abs(self.h[b] + error) ** 2 / (1 + variance)
            self.cost_mw[b] = self.unit_mw * self.boost / estimated

    def worth_mw(self, rate):
        """Returns what a burst at this rate is worth: the price, times what it would carry."""
        return self.load.price * min(self.rate_bps[rate], self.load.waiting_bps)

    def choice(self, subband, spent_mw=0):
        """Returns the best rate that the rest of the pair's power allows (eq.Pow and eq.vn)."""
        options, limit_mw = [NO_CHOICE], self.radio.max_power_mw - spent_mw
        for m, snr in enumerate(self.snr if self.load.waiting_bps else ()):
            power_mw = snr * self.cost_mw[subband]
            if power_mw <= limit_mw or self.radio.power_limit == "clip":
                power_mw = min(power_mw, limit_mw)
                options.append(Choice(power_mw - self.worth_mw(m), m, power_mw))
        return min(options)

    def worthwhile(self, metric_mw):
        return metric_mw < (0 if self.scheduler.allow_idle else math.inf)

    def thrift_mw(self, signal_mw):
        """Returns what the pair adds to its metric for a signal of this power.

        With packets it adds nothing, as a packet costs a signal whenever it goes.
        """
        thrifty = self.over_radio and self.scheduler.allow_idle and not self.has_packets
        return self.scheduler.signal_cost * signal_mw * thrifty

    def _signal_limit_mw(self):
        fixed = self.feedback.sidelink_power == "fixed"
        whole_mw = self.feedback.indicator_power_mw if fixed else self.radio.max_power_mw
        return whole_mw / self.radio.subbands

    def sidelink_mw(self):
        """Returns the power of a signal to other pairs."""
        offset = ratio(self.feedback.power_offset_db)
        if self.feedback.sidelink_power == "fixed":
            return self._signal_limit_mw() * offset
        cap_mw = self.load.usual_snr * self.unit_mw * ratio(self.feedback.tone_cap_db)
        return min(min(0.004 * self.worth_mw(-1), cap_mw) * offset, self._signal_limit_mw())

    def uplink_mw(self):
        """Returns the power of a signal to the pair's own BS."""
        feedback, bs_gain = self.feedback, self.links.to_own_bs[self.n]
        if feedback.uplink_power == "target":
            wanted_mw = ratio(feedback.target_snr_db) * self.links.bs_noise_mw / bs_gain
        else:
            least_mw = self.links.detected_at_bs_mw / bs_gain
            burst_mw = min(self.load.usual_snr * self.noise_mw / self.gain, self.radio.max_power_mw)
            wanted_mw = least_mw + math.sqrt(least_mw * 0.02 * burst_mw)
            wanted_mw += math.sqrt(least_mw * 0.002 * self.worth_mw(-1)) * self.over_radio
        return min(wanted_mw * ratio(feedback.power_offset_db), self._signal_limit_mw())

    def send(self, subband, committed):
        """Returns the burst with which the pair uses a subband that it has won, or None.

        A `committed` pair sends even if the burst is no longer worth its power, except in a deep
        fade.
        """
        fade = self.unit_mw * self.boost / self.cost_mw[subband]
        committed = committed and fade >= self.scheduler.decline_fade
        spent_mw = sum(burst.power_mw for burst in self.unanswered)
        metric_mw, rate, power_mw = choice = self.choice(subband, spent_mw)
        if choice is NO_CHOICE or not (committed or self.worthwhile(metric_mw)):
            return None
        needed_mw = self.snr[rate] * self.cost_mw[subband]  # a clipped burst is judged by this
        snr = needed_mw * self.gain * abs(self.h[subband]) ** 2 / self.noise_mw
        burst = Burst(rate, power_mw, self.load.fill_burst(self.rate_bps[rate]), snr)
        self.unanswered.append(burst)
        self.data_mw += power_mw
        return burst

    def count_delivery(self, burst):
        """A packet's bits count when they first arrive, and other bursts once acknowledged."""
        for packet, bits in burst.pieces if burst.delivered else ():
            self.delivered_bps += len(bits - packet.counted) * SLOTS_PER_S
            packet.counted |= bits
        if burst.acknowledged and not self.has_packets:
            self.delivered_bps += self.rate_bps[burst.rate]

    def take_answers(self, slot):
        for burst in self.unanswered:
            self.load.settle(burst)
            if burst.answered and self.radio.adapt_margin:
                self._adapt_margin(burst)
        self.unanswered = []
        self.load.all_settled(slot)

    def _adapt_margin(self, burst):
        boost, rate, power_mw = self.boost, burst.rate, burst.power_mw
        if burst.delivered:
            spent = (power_mw - power_mw / boost) / max(self.load.burst_worth_mw(burst), power_mw)
            if self.radio.power_limit == "strict" and rate + 1 < len(self.snr):
                more_power = self.snr[rate + 1] / self.snr[rate] - 1
                more_rate = self.rate_bps[rate + 1] / self.rate_bps[rate] - 1
                if power_mw * (1 + more_power) > self.radio.max_power_mw:
                    spent += (1 - 1 / boost) * more_rate / more_power
            boost /= 1 + 0.02 * self.radio.margin_cost * spent
        else:
            boost *= 1.02
        highest = 3 * self.radio.max_power_mw / (self.snr[0] * self.unit_mw)
        self.boost = max(1, min(boost, highest, 1e4))
