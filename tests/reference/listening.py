"""What a BS or a pair makes of one subband's tones and headers."""

from typing import NamedTuple

from .settings import in_force, over_radio
from .units import ratio


class BS(NamedTuple):
    """A BS as a listener. A pair listens under its number."""

    cell: int


class Tone(NamedTuple):
    re: int
    power_mw: float


class Reading(NamedTuple):
    single: list[int]  # the REs that read so, in order
    collided: list[int]

    @property
    def senders(self):
        """The least number of tones that would explain it."""
        return len(self.single) + 2 * len(self.collided)


class Listening:
    """The feedback channel of one subband, which all cells share. Its REs count from 0."""

    def __init__(self, drop, links, subband):
        self.drop, self.links, self.subband, self.draws = drop, links, subband, drop.draws
        self.feedback = feedback = drop.scenario.feedback
        self.over_radio = over_radio(drop.scenario)
        self.res_per_rb = 12 * feedback.orthogonal_codes // feedback.delta_shift
        self.k = self.res_per_rb * feedback.resource_blocks // drop.scenario.radio.subbands

    def read(self, slot, listener, tones):
        """Returns a listener's reading of the REs, given the tone of each pair that asks."""
        reading = Reading([], [])
        used = sorted({tone.re for tone in tones.values()})
        for re in range(self.k) if self.feedback.false_alarm else used:
            count = self._count(slot, listener, re, tones)
            if count:
                (reading.single if count == 1 else reading.collided).append(re)
        return reading

    def _count(self, slot, listener, re, tones):
        """Returns how many tones there seem to be on an RE."""
        users, cells = [n for n in tones if tones[n].re == re], self.links.cell
        if not self.over_radio:
            cell = listener.cell if isinstance(listener, BS) else cells[listener]
            return sum(cells[n] == cell for n in users)
        needed_mw = self.needed_mw(slot, listener, re, tones.get(listener))
        if isinstance(listener, BS) and self.feedback.cell_codes == "own":
            users = [n for n in users if cells[n] == listener.cell]
            noise_mw = self.other_cells_mw(slot, listener, re, tones)
            needed_mw += noise_mw * ratio(self.feedback.detection_snr_db)
        powers_mw = [tones[n].power_mw * self.gain(slot, n, listener) for n in users]
        detected_mw = [power_mw for power_mw in powers_mw if power_mw >= needed_mw]
        if listener in users:
            return 1 + len(detected_mw)
        if detected_mw:
            return 1 if self._captures(detected_mw) else len(detected_mw)
        chance = self.draws.false_alarm_chance(slot, self.subband, re, listener)
        return int(chance < self.feedback.false_alarm)

    def other_cells_mw(self, slot, bs, re, tones):
        """Returns the power at a BS of all the tones with another cell's code on an RE's RB."""
        return sum(
            tone.power_mw * self.gain(slot, n, bs)
            for n, tone in tones.items()
            if self.links.cell[n] != bs.cell and tone.re // self.res_per_rb == re // self.res_per_rb
        )

    def gain(self, slot, sender, listener):
        """Returns this slot's gain for a tone or a report."""
        if isinstance(listener, BS):
            fade = self.draws.uplink_fade(slot, self.subband, sender, listener.cell)
            return self.links.to_bs[sender][listener.cell] * fade
        fade = self.draws.tone_fade(slot, self.subband, sender, listener)
        return self.links.to_tx[sender][listener] * fade

    def needed_mw(self, slot, listener, re, own_tone=None):
        """Returns the least power that a listener detects on an RE."""
        floor_mw = self.links.bs_noise_mw if isinstance(listener, BS) else self.links.rb_noise_mw
        floor_mw += self._jamming_mw(slot, listener, re)
        covered = self.res_per_rb if self.feedback.self_interference_on == "rb" else 1
        if own_tone and own_tone.re // covered == re // covered:
            floor_mw += own_tone.power_mw * ratio(-self.feedback.self_interference_db)
        return floor_mw * ratio(self.feedback.detection_snr_db)

    def _jamming_mw(self, slot, listener, re):
        """Only a BS can be jammed here. A jammer counts the REs through all the subbands."""
        total_mw, scenario = 0, self.drop.scenario
        for j, jammer in in_force(scenario, "jammer", slot):
            if self.subband * self.k + re in jammer.res:
                distance_m = abs(complex(jammer.x_m, jammer.y_m) - self.drop.sites_m[listener.cell])
                fade = self.draws.jammer_fade(slot, self.subband, j, listener)
                total_mw += jammer.power_mw * self.links.uplink_gain(distance_m) * fade
        return total_mw

    def _captures(self, powers_mw):
        *rest, strongest = sorted(powers_mw)
        return strongest >= sum(rest) * ratio(self.feedback.capture_db)

    def header_decoded(self, slot, n, headers_mw):
        """Returns the pair whose header of the last slot n decodes, or else n itself."""
        if n in headers_mw:
            return n
        powers_mw = {
            m: sent_mw * self.links.to_tx[m][n] * self.draws.header_fade(slot, self.subband, m, n)
            for m, sent_mw in headers_mw.items()
            if self.links.header_counts(m, n, sent_mw)
        }
        strong = powers_mw and max(powers_mw.values()) >= self.links.detected_mw * ratio(6)
        return (
            max(powers_mw, key=powers_mw.get)
            if strong and self._captures(powers_mw.values())
            else n
        )
