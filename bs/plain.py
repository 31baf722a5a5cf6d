"""The BS side of schemes in plain Python. The names of `bs` are public, in docs/schemes.md."""

from typing import Any, NamedTuple

import numpy as np

from ..agents.plain.common import Party, among, draw, sayable
from ..agents.plain.steps import begin_round
from ..channel.air import shannon_bps
from ..channel.centre import padded, sum_columns, sum_rows
from ..channel.rules import SLOT_S
from ..channel.signals import FREE, Uplink
from ..jit.arrays import Array, Record, Records
from ..jit.compiled import inline, kernel
from ..jit.foreign import call
from ..jit.guards import Mistake
from ..jit.views import compiled_view, for_kernel, helper


class Memory(NamedTuple):
    """All that the compiled scheme is handed. The last six are the wires' own buffers."""

    frame: Record
    state: Array  # these two are bytes
    pair_states: Array
    params: Array
    rounds: Records
    told_in: Array  # the round of each pair's last message
    energy_mw: Array
    gains: Array
    reports: Records
    echo: Records
    broadcast: Record
    messages: Records


@inline
def schedule(
    rules: Record, memory: Memory, slot: int, round: int, up: Uplink, out: Record, messages: Records
) -> None:
    frame = memory.frame
    if out.on_air:
        begin_round(frame, memory.rounds, slot, round)
        frame.draws, frame.inside = 0, True
        frame.reported, frame.echoed = len(up.reports), len(up.acks)
        call(frame.schedule, (rules, memory))
        if frame.failed:
            raise Mistake
        frame.inside = False


class Inside(NamedTuple):
    rules: Record
    frame: Record
    memory: Memory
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
    if not (me.frame.route & FREE and len(me.memory.gains)):
        raise Mistake('gains are seen only with YARDSTICK = True, after a round "tx->centre"')
    return int(me.frame.reported)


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
        sum_rows(me.memory.gains, count, given, out)
    else:
        sum_columns(me.memory.gains, count, given, out)
    return out[:count].astype(np.float64)


@compiled_view
class BS(Party):
    __slots__ = ()

    def state_of(self, pair: int) -> Record:
        return self._inside.pair_states[_pair(self._inside.rules, pair)]

    def random(self) -> float:
        me = self._inside
        return draw(me.rules, me.frame, me.rules.pairs)

    def heard_mw(self, re: int) -> float:
        if not among(re, self._inside.rules.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to bs.res - 1")
        return float(self._inside.memory.energy_mw[int(re)])

    @property
    def reports(self) -> list[tuple[int, float]]:
        memory = self._inside.memory
        return [(int(r.pair), float(r.value)) for r in memory.reports[: memory.frame.reported]]

    @property
    def acks(self) -> list[tuple[int, float]]:
        me = self._inside
        return [
            (int(burst.pair), _kbit(me.rules, burst))
            for burst in me.memory.echo[: me.memory.frame.echoed]
            if burst.delivered and burst.answered
        ]

    # What a centre sees

    @property
    def snrs(self) -> Array:
        reports = self._inside.memory.reports[: _seen(self._inside)]
        return np.array([np.float64(report.snr) for report in reports])

    def inrs(self, report: int) -> Array:
        count = _seen(self._inside)
        if not among(report, count):
            raise Mistake("that report does not exist; give its place in bs.reports")
        start = int(report) * padded(count)
        return self._inside.memory.gains[start : start + count].astype(np.float64)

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
        self._inside.memory.broadcast.value = sayable(value)

    def tell(self, pair: int, value: float = 0.0) -> None:
        rules, memory = self._inside.rules, self._inside.memory
        moment = memory.frame.slot * rules.rounds + memory.frame.played + 1
        if memory.told_in[_pair(rules, pair)] == moment:
            raise Mistake("the BS sends a pair one message in a round, and this is its second")
        memory.told_in[int(pair)] = moment
        message = memory.messages[memory.broadcast.messages]
        message.pair, message.value = int(pair), sayable(value)
        memory.broadcast.grant = message.pair
        memory.broadcast.messages += 1


@helper
def bs_view(rules: Record, memory: Memory, state: Records, pair_states: Records, params: Any) -> BS:
    return BS(Inside(rules, memory.frame, memory, state[0], pair_states, params))
