"""The mean gain of every link between two parties, and the cell that each pair belongs to."""

import math

from .product import bs_loss_db, device_loss_db, los_probability, tabulated_m, with_slack
from .units import noise_mw, ratio

RB_HZ = 180e3


class Links:
    """Each table has a row for each transmitter. A link that is longer than the reach has gain 0.

    The reach must be given in metres: "auto" is taken for no limit, as it is up to 256 pairs.
    """

    def __init__(self, drop):
        self.drop, self.radio = drop, drop.scenario.radio
        self.reach_m = math.inf if self.radio.reach_m == "auto" else self.radio.reach_m
        self.bs, detection = drop.scenario.bs, ratio(drop.scenario.feedback.detection_snr_db)
        self.rb_noise_mw = noise_mw(self.radio, RB_HZ)
        self.bs_noise_mw = noise_mw(self.bs, RB_HZ)
        self.detected_mw = self.rb_noise_mw * detection
        self.detected_at_bs_mw = self.bs_noise_mw * detection
        pairs, cells = range(len(drop.tx_m)), range(len(drop.sites_m))
        self.to_tx = [
            [self._device_gain("peer", *sorted([m, n]), drop.tx_m) for n in pairs] for m in pairs
        ]
        self.to_rx = [[self._device_gain("cross", m, n, drop.rx_m) for n in pairs] for m in pairs]
        gains = [[self._bs_gain(n, cell) for cell in cells] for n in pairs]
        self.cell = [self._attach(row) for row in gains]
        self.to_own_bs = [max(row) for row in gains]
        self.to_bs = [[gains[n][cell] * self._reaches(n, cell) for cell in cells] for n in pairs]

    def _reaches(self, n, cell):
        """A pair's own BS hears it from any distance."""
        return cell == self.cell[n] or self.bs_distance_m(n, cell) <= self.reach_m

    def bs_distance_m(self, n, cell):
        return abs(self.drop.tx_m[n] - self.drop.sites_m[cell])

    def _shadow(self, kind, one, other):
        return ratio(self.radio.shadowing_db * self.drop.draws.shadow_normal(kind, one, other))

    def uplink_gain(self, distance_m):
        """Returns the mean gain to a BS, with its antenna's, before shadowing."""
        highest_mhz = 2000 if self.drop.scenario.format_version > 2 else math.inf
        carrier_mhz = self.bs.carrier_mhz or min(self.radio.carrier_mhz, highest_mhz)
        return float(ratio(self.bs.antenna_gain_db - bs_loss_db(distance_m, carrier_mhz)))

    def _bs_gain(self, n, cell):
        return self.uplink_gain(self.bs_distance_m(n, cell)) * self._shadow("bs", n, cell)

    def _device_gain(self, kind, one, other, ends_m):
        distance_m = abs(self.drop.tx_m[one] - ends_m[other])
        if one == other or distance_m > self.reach_m:
            return 0
        distance_m = tabulated_m(distance_m)
        los = self.drop.draws.los_chance(kind, one, other) < los_probability(distance_m)
        loss_db = device_loss_db(distance_m, los, self.radio.carrier_mhz)
        return float(ratio(-loss_db)) * self._shadow(kind, one, other)

    def _attach(self, gains):
        """Returns the cell with the best gain, or None if its BS does not cover the pair."""
        covered = max(gains) * self.radio.max_power_mw >= self.detected_at_bs_mw
        return gains.index(max(gains)) if covered or len(gains) == 1 else None

    def header_counts(self, sender, listener, power_mw):
        """With a reach, a header counts only as far as the best luck could make it detected."""
        if self.reach_m == math.inf:
            return True
        draws, distance_m = self.drop.draws, abs(self.drop.tx_m[sender] - self.drop.tx_m[listener])
        power_mw, distance_m = with_slack(power_mw, distance_m)
        loss_db = device_loss_db(tabulated_m(distance_m), True, self.radio.carrier_mhz)
        best_db = draws.BEST_NORMAL * self.radio.shadowing_db - loss_db
        return power_mw * ratio(best_db) * draws.BEST_FADE >= self.detected_mw
