"""The whole network: the order of a slot, and what becomes of its bursts."""

from .backlog import Backlog
from .departures import ForgetsUnacknowledgedBits, RestoresTooMuch
from .indexing import Indexing
from .links import Links
from .mappings import PAPER_START
from .packets import PacketBuffer
from .pair import Pair
from .polling import Polling
from .settings import has_packets, over_radio
from .units import ratio


class Network:
    """Call `begin_slot`, `estimate` and `finish_slot`, once for each slot."""

    def __init__(self, drop, follows_manual=False):
        scenario = drop.scenario
        self.drop, self.scenario, self.links, self.slot = drop, scenario, Links(drop), -1
        self.indexed = scenario.mode in ("bs-assisted", "autonomous")
        self.has_packets = has_packets(scenario)
        load_type = PacketBuffer if self.has_packets else Backlog
        if scenario.format_version < 3 and not follows_manual:
            load_type = ForgetsUnacknowledgedBits if self.has_packets else RestoresTooMuch
        self.pairs = [Pair(drop, self.links, n, load_type) for n in range(scenario.pairs)]
        self.schemes = [  # the scheme runs once on each subband, with a state of its own
            (Indexing if self.indexed else Polling)(drop, self.links, self.pairs, subband)
            for subband in range(scenario.radio.subbands)
        ]
        self.bursts = []  # of the last slot: for each subband, by pair

    def begin_slot(self):
        """Begins any new period of the paper's mapping, and lets packets come and expire."""
        self.slot += 1
        scheduler = self.scenario.scheduler
        if (
            self.indexed
            and scheduler.mapping == "paper"
            and self.slot % scheduler.period_slots == 0
        ):
            for pair in self.pairs:
                pair.load.queue, pair.unanswered = 0, []
            for scheme in self.schemes:
                scheme.restart(PAPER_START)
        for pair in self.pairs:
            pair.load.begin_slot(self.slot)

    def estimate(self):
        """Lets each pair estimate its link, and value its best rate on each subband."""
        for pair in self.pairs:
            pair.estimate(self.slot)
        for scheme in self.schemes:
            scheme.prepare()

    def finish_slot(self, asking):
        """Decides, sends and updates.

        For each subband, `asking` has the RE of each pair that asks, or the pairs that are polled.
        """
        for pair in self.pairs:  # the last slot's ACKs arrive only after the pairs have asked
            pair.take_answers(self.slot)
        self.bursts = []
        for subband, scheme in enumerate(self.schemes):  # a pair serves its subbands in order
            winners = sorted(scheme.decide(self.slot, asking[subband]))
            tried = {n: self.pairs[n].send(subband, scheme.committed()) for n in winners}
            bursts = {n: burst for n, burst in tried.items() if burst}
            scheme.add_headers(bursts)
            self._receive(subband, bursts)
            self.bursts.append(bursts)
        for pair in self.pairs:
            pair.load.end_slot()

    def _receive(self, subband, bursts):
        """Judges each burst by its SINR, against the subband's other bursts in all cells."""
        draws, scenario = self.drop.draws, self.scenario
        for n, burst in bursts.items():
            pair = self.pairs[n]
            interference_mw = sum(
                other.power_mw
                * self.links.to_rx[m][n]
                * draws.interference_fade(self.slot, subband, m, n)
                for m, other in bursts.items()
                if m != n
            )
            spare = burst.snr / pair.snr[burst.rate] * ratio(scenario.radio.sinr_tolerance_db) - 1
            if abs(spare) < 1e-12:  # on a perfect estimate, a burst meets its threshold exactly
                spare = 0
            ack_loss = scenario.feedback.ack_loss * over_radio(scenario)
            burst.delivered = interference_mw / pair.noise_mw <= spare
            burst.answered = draws.ack_chance(self.slot, subband, n) >= ack_loss
            pair.count_delivery(burst)
