"""The modes in which the BS grants a pair by name: `centralized`, `round-robin` and `ideal`.

They are covered for one cell and one band, without packets.
"""

from .listening import BS, Listening


class Polling:
    """Call `prepare` and `decide`, once for each slot."""

    def __init__(self, drop, links, pairs, subband):
        self.drop, self.pairs, self.mode = drop, pairs, drop.scenario.mode
        self.feedback, self.listening = drop.scenario.feedback, Listening(drop, links, subband)
        self.k1, self.over_radio = 12 * self.feedback.resource_blocks, self.listening.over_radio
        self.turns = {}  # for each coming slot, the pair that has won it, in a list

    def committed(self):
        return False

    def add_headers(self, senders):
        """Bursts have no headers in these modes."""

    def prepare(self):
        """Works out each pair's best rate and the power of its report, before any ACK arrives."""
        self.choices = [pair.choice(0) for pair in self.pairs]
        self.signals_mw = [pair.uplink_mw() for pair in self.pairs]

    def _asks(self, n):
        pair = self.pairs[n]
        return pair.worthwhile(self.choices[n].metric_mw + pair.thrift_mw(self.signals_mw[n]))

    def decide(self, slot, polled):
        """Returns the pairs whose turn it is, given the subset that a centralized BS polls."""
        count = len(self.pairs)
        if self.mode == "round-robin":
            size = min(self.k1, count)
            polled = [(slot * size + i) % count for i in range(size)]
        if self.mode == "ideal":
            metrics_mw = {n: self.choices[n].metric_mw for n in range(count) if self._asks(n)}
        else:
            metrics_mw = self._reported_metrics_mw(slot, polled)
        lost = self.drop.draws.grant_chance(slot, 0, 0) < self.feedback.grant_loss * self.over_radio
        if metrics_mw and not lost:
            winner = min(sorted(metrics_mw), key=metrics_mw.get)
            self.turns[slot + self.pairs[winner].grant_delay_slots] = [winner]
        return self.turns.pop(slot, [])

    def _reported_metrics_mw(self, slot, polled):
        """Returns eq.BUE's metric for each report that arrives."""
        metrics_mw, listening = {}, self.listening
        for place, n in enumerate(polled):
            if not self._asks(n):
                continue
            pair, choice = self.pairs[n], self.choices[n]
            pair.signalling_mw += self.signals_mw[n]
            needed_mw = listening.needed_mw(slot, BS(0), place * listening.k // self.k1)
            received_mw = self.signals_mw[n] * listening.gain(slot, n, BS(0))
            if received_mw >= needed_mw or not self.over_radio:
                metrics_mw[n] = self._reported_mw(pair, choice) - pair.worth_mw(choice.rate)
        return metrics_mw

    def _reported_mw(self, pair, choice):
        levels = self.feedback.power_levels_mw or [choice.power_mw]
        if self.feedback.report_levels == "fade":
            mean_mw = pair.snr[choice.rate] * pair.unit_mw
            levels = [min(mean_mw / fade, pair.radio.max_power_mw) for fade in (1, 1.8, 2.8, 4.2)]
        return min(levels, key=lambda level: abs(level - choice.power_mw))
