"""The BS side of schemes in plain Python. The names of `bs` are public, in docs/schemes.md."""

from typing import Any, NamedTuple

import numpy as np

from ..agents.plain.common import Party, among, draw, sayable
from ..agents.plain.steps import begin_round
from ..channel.air import shannon_bps
from ..channel.centre import padded, sum_columns, sum_rows
from ..channel.config import SLOT_S
from ..channel.signals import FREE, Buffers, Uplink
from ..jit.arrays import Array, Record, Records
from ..jit.compiled import inline, kernel
from ..jit.foreign import call
from ..jit.guards import Mistake
from ..jit.views import compiled_view, for_kernel, helper


class Memory(NamedTuple):
    """All that the compiled scheme is handed."""

    frame: Record
    states: Array  # these two are bytes: of each cell's BS, and what they keep of each pair
    pair_states: Array
    params: Array
    rounds: Records
    told_in: Array  # the round of each pair's last message
    cells: Array  # each pair's
    wires: Buffers


@inline
def schedule(
    rules: Record, memory: Memory, slot: int, round: int, up: Uplink, out: Record, messages: Records
) -> None:
    frame = memory.frame
    if out.on_air:
        begin_round(frame, memory.rounds, slot, round)
        frame.draws, frame.inside = 0, True
        frame.station = up.number
        call(frame.schedule, (rules, memory))
        if frame.failed:
            raise Mistake
        frame.inside = False


class Inside(NamedTuple):
    rules: Record
    frame: Record
    memory: Memory
    station: Record
    state: Record
    pair_states: Records
    params: Any


@helper
def _pair(rules: Record, pair: int) -> int:
    if not among(pair, rules.pairs):
        raise Mistake("that pair does not exist; give a whole number from 0 to bs.pairs - 1")
    return int(pair)


@helper
def _kbit(rules: Record, burst: Record) -> float:
    if rules.shannon_hz:
        return float(burst.bits) / 1e3
    return float(rules.rate_bps[burst.rate]) * (SLOT_S / 1e3)


@kernel
def _rate_bps(rules: Record, sinr: float) -> float:
    if rules.shannon_hz:
        return shannon_bps(rules, sinr)
    reached = rules.rates
    while reached and rules.snr[reached - 1] > sinr:
        reached -= 1
    return rules.rate_bps[reached - 1] if reached else 0.0


@helper
def _seen(me: Inside) -> int:
    """The number of reports, among which the centre sees every gain."""
    if not (me.frame.route & FREE and len(me.memory.wires.gains)):
        raise Mistake('gains are seen only with YARDSTICK = True, after a round "tx->centre"')
    return int(me.station.reports[1])


@helper
def _summed(me: Inside, weights: Array, over_rows: bool) -> Array:
    """In float32, and in one order on any machine. What is too small to count would be slow."""
    count = _seen(me)
    if len(weights) != count:
        raise Mistake("give a number for each report")
    given, out = np.zeros(padded(count), np.float32), np.zeros(padded(count), np.float32)
    for i in range(count):
        given[i] = sayable(weights[i]) * (abs(weights[i]) > 1e-25)
    if over_rows:
        sum_rows(me.memory.wires.gains, count, given, out)
    else:
        sum_columns(me.memory.wires.gains, count, given, out)
    return out[:count].astype(np.float64)


@compiled_view
class BS(Party):
    __slots__ = ()

    def state_of(self, pair: int) -> Record:
        return self._inside.pair_states[_pair(self._inside.rules, pair)]

    def random(self) -> float:
        me = self._inside
        return draw(me.rules, me.frame, me.rules.pairs + self.cell)

    @property
    def cell(self) -> int:
        return int(self._inside.station.cell)

    def serves(self, pair: int) -> bool:
        me = self._inside
        return bool(me.memory.cells[_pair(me.rules, pair)] == self.cell or me.frame.route & FREE)

    def heard_mw(self, re: int) -> float:
        if not among(re, self._inside.rules.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to bs.res - 1")
        me = self._inside
        return float(me.memory.wires.bs_energy_mw[me.frame.station * me.rules.res + int(re)])

    @property
    def reports(self) -> list[tuple[int, float]]:
        wires, span = self._inside.memory.wires, self._inside.station.reports
        return [(int(r.pair), float(r.value)) for r in wires.reports[span[0] : span[1]]]

    @property
    def acks(self) -> list[tuple[int, float]]:
        me = self._inside
        return [
            (int(burst.pair), _kbit(me.rules, burst))
            for burst in me.memory.wires.acks[me.station.acks[0] : me.station.acks[1]]
            if burst.delivered and burst.answered
        ]

    # What a centre sees

    @property
    def snrs(self) -> Array:
        reports = self._inside.memory.wires.reports[: _seen(self._inside)]
        return np.array([np.float64(report.snr) for report in reports])

    def inrs(self, report: int) -> Array:
        count = _seen(self._inside)
        if not among(report, count):
            raise Mistake("that report does not exist; give its place in bs.reports")
        start = int(report) * padded(count)
        return self._inside.memory.wires.gains[start : start + count].astype(np.float64)

    def interference(self, shares: Array) -> Array:
        return _summed(self._inside, shares, True)

    def harm(self, weights: Array) -> Array:
        return _summed(self._inside, weights, False)

    def rate_kbps(self, sinr: float) -> float:
        if not sinr >= 0:
            raise Mistake("an SINR is NaN, or under 0; give it as a ratio")
        return _rate_bps(for_kernel(self._inside.rules), float(sinr)) / 1e3

    # What it does

    def broadcast(self, value: float) -> None:
        self._inside.memory.wires.spoken[self._inside.frame.station].value = sayable(value)

    def tell(self, pair: int, value: float = 0.0) -> None:
        rules, memory = self._inside.rules, self._inside.memory
        moment = memory.frame.slot * rules.rounds + memory.frame.played + 1
        if not self.serves(pair):  # which listens to another BS
            return
        if memory.told_in[int(pair)] == moment:
            raise Mistake("the BS sends a pair one message in a round, and this is its second")
        memory.told_in[int(pair)], spoken = moment, memory.wires.spoken[memory.frame.station]
        message = memory.wires.messages[memory.wires.counts.told + spoken.messages]
        message.pair, message.value = int(pair), sayable(value)
        spoken.grant = message.pair
        spoken.messages += 1


@helper
def bs_view(
    rules: Record, memory: Memory, states: Records, pair_states: Records, params: Any
) -> BS:
    station = memory.wires.stations[memory.frame.station]
    return BS(
        Inside(rules, memory.frame, memory, station, states[station.cell], pair_states, params)
    )
