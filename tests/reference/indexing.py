"""Channel indexing on one subband: each pair asks on an RE, and the lowest single RE wins.

In `bs-assisted` each BS decides for its own pairs. In `autonomous`, and in a fallback, each pair
decides alone. Outages and the fallback are covered only among many cells.
"""

from collections import defaultdict

from . import mappings
from .listening import BS, Listening, Tone
from .pair import NO_CHOICE
from .settings import has_packets, in_force


class Indexing:
    """Call `prepare`, `decide` and `add_headers`, once for each slot."""

    def __init__(self, drop, links, pairs, subband):
        self.drop, self.links, self.pairs, self.subband = drop, links, pairs, subband
        self.scenario = scenario = drop.scenario
        self.scheduler, self.feedback = scenario.scheduler, scenario.feedback
        self.listening = Listening(drop, links, subband)
        self.k, self.over_radio = self.listening.k, self.listening.over_radio
        self.has_bs, self.as_printed = (
            scenario.mode == "bs-assisted",
            self.scheduler.mapping == "paper",
        )
        self.has_packets = has_packets(scenario)
        may_decide_alone = self.scheduler.fallback or not self.has_bs
        self.decision_delay_slots = (
            self.feedback.decision_delay_slots if self.over_radio and may_decide_alone else 0
        )
        self.silent_slots = [0] * len(pairs)  # for which each pair has not heard its BS
        self.turns = defaultdict(set)  # for each coming slot, the pairs that have won it
        self.restart(drop.first_state)

    def restart(self, state):
        self.states, self.bs_states = [state] * len(self.pairs), [state] * len(self.drop.sites_m)
        self.headers_mw = {}  # of the last slot's bursts, by sender

    def awaits_turn(self, n):
        """A pair with packets does not ask again while a turn of its own is on the way."""
        return self.has_packets and any(n in winners for winners in self.turns.values())

    def committed(self):
        """A pair with packets uses a late turn even if no rate is worth it any more."""
        return self.has_packets and self.pairs[0].grant_delay_slots + self.decision_delay_slots > 0

    # Asking

    def is_alone(self, n):
        fallback_slots = self.scheduler.fallback_after_slots
        return not self.has_bs or (
            self.scheduler.fallback and self.silent_slots[n] >= fallback_slots
        )

    def prepare(self):
        """Works out each pair's best rate and the power of its tone, before any ACK arrives."""
        self.choices = [
            NO_CHOICE if self.awaits_turn(pair.n) else pair.choice(self.subband)
            for pair in self.pairs
        ]
        self.signals_mw = [
            pair.sidelink_mw() if self.is_alone(pair.n) else pair.uplink_mw() for pair in self.pairs
        ]

    def re(self, slot, n, error_mw=0):
        """Returns the RE on which pair n asks, or K for silence. The error shifts its metric."""
        pair, state = self.pairs[n], self.states[n]
        metric_mw = self.choices[n].metric_mw + pair.thrift_mw(self.signals_mw[n])
        nobody_to_ask = self.links.cell[n] is None and not self.is_alone(n)
        if nobody_to_ask or not pair.worthwhile(metric_mw):
            return self.k
        metric_mw += error_mw
        if self.as_printed:
            t, v = slot % self.scheduler.period_slots + 1, self.drop.v
            constants = v, pair.radio.max_power_mw, max(self.drop.demand_bps), pair.rate_bps
            return mappings.paper_re(metric_mw * v, state, t, self.k, *constants)
        chance = self.drop.draws.mapping_chance(slot, self.subband, n)
        return mappings.tracking_re(-metric_mw, state, chance, self.k)

    # Deciding

    def decide(self, slot, res):
        """Returns the pairs whose turn it is, given the RE of each pair that asks in this slot."""
        self.tones = {n: Tone(re, self.signals_mw[n]) for n, re in res.items()}
        for n, tone in self.tones.items():
            self.pairs[n].signalling_mw += tone.power_mw
        self.bs_readings, self.pair_readings = {}, {}
        grants = {cell: self._grant(slot, cell) for cell in self._cells_on_air(slot)}
        states = list(self.states)  # the old ones are still needed, as the headers hold them
        for n, cell in enumerate(self.links.cell):
            if cell in grants:
                states[n] = self.bs_states[cell]
                if n in res and res[n] == grants[cell]:
                    self.turns[slot + self.pairs[n].grant_delay_slots].add(n)
            elif self.is_alone(n):
                states[n] = self._decide_alone(slot, n)
            self.silent_slots[n] = 0 if cell in grants else self.silent_slots[n] + 1
        self.states = states
        self.winners = self.turns.pop(slot, set())
        return self.winners

    def _cells_on_air(self, slot):
        outages = [event for _, event in in_force(self.scenario, "bs-outage", slot)]
        return [
            cell
            for cell in range(len(self.bs_states) if self.has_bs else 0)
            if not any(not event.cells or str(cell) in event.cells for event in outages)
        ]

    def _grant(self, slot, cell):
        """Moves a BS's state on, and returns the RE that its pairs hear it grant, or None."""
        self.bs_readings[cell] = reading = self.listening.read(slot, BS(cell), self.tones)
        self.bs_states[cell] = self._updated(self.bs_states[cell], reading)
        chance = self.drop.draws.grant_chance(slot, self.subband, cell)
        lost = self.over_radio and chance < self.feedback.grant_loss
        return None if lost else min(reading.single, default=None)

    def _decide_alone(self, slot, n):
        """Books a turn if pair n wins by its own reading (eq.BUE_dist), and returns its state."""
        self.pair_readings[n] = reading = self.listening.read(slot, n, self.tones)
        rivals = reading.collided if self.scheduler.autonomous_rule == "first" else []
        if n in self.tones and self.tones[n].re == min(reading.single + rivals, default=None):
            self.turns[slot + self.decision_delay_slots].add(n)
        teacher = self.listening.header_decoded(slot, n, self.headers_mw)
        return self._updated(self.states[teacher], reading)

    def _updated(self, state, reading):
        if self.has_packets:
            return state
        if self.as_printed:
            return mappings.paper_update(state, reading, self.k, self.scheduler.remap_on)
        lowest = 0 if self.scheduler.allow_idle else -self.scenario.radio.max_power_mw
        return mappings.tracking_update(state, reading, self.k, lowest)

    def add_headers(self, senders):
        """Gives a header to the burst of each pair that decided alone in this slot."""
        syncs = self.over_radio and self.scheduler.state_sync and not self.has_packets
        self.headers_mw = {
            n: self.signals_mw[n] for n in senders if syncs and n in self.pair_readings
        }
        for n, power_mw in self.headers_mw.items():
            self.pairs[n].signalling_mw += power_mw
