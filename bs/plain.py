"""The BS side of schemes in plain Python. The names of `bs` are public, in docs/schemes.md."""

from typing import Any, NamedTuple

import numpy as np

from ..agents.plain.common import (
    RadioView,
    checked_value,
    draw,
    is_index,
    read_res,
    require_energy,
    require_readings,
    write_header,
)
from ..agents.plain.steps import begin_round
from ..channel.buffers import Buffers, Uplink, padded
from ..channel.centre import sum_columns, sum_rows
from ..channel.config import SLOT_S
from ..channel.reception import shannon_bps
from ..channel.signals import FREE
from ..jit.arrays import Array, Record, Records
from ..jit.compiled import inline, kernel
from ..jit.mistake import Mistake
from ..jit.primitives import call
from ..jit.views import compiled_view, for_kernel, helper


class PlainBSState(NamedTuple):
    """The data that the compiled scheme is handed, for the BSs."""

    context: Record
    states: Array  # the bytes of each BS's named state
    pair_states: Array  # the bytes of what the BSs keep about each pair
    params: Array
    rounds: Records
    told_in: Array  # the round of each pair's last message
    cells: Array  # each pair's cell
    buffers: Buffers


@inline
def pick_winner(
    config: Record,
    scheme_state: PlainBSState,
    slot: int,
    round: int,
    uplink: Uplink,
    broadcast: Record,
    messages: Records,
) -> None:
    """Calls the scheme's `schedule` for one BS, unless that BS is out."""
    context = scheme_state.context
    if broadcast.on_air:
        begin_round(context, scheme_state.rounds, slot, round)
        context.draws, context.running = 0, True
        context.station = uplink.number
        call(context.schedule, (config, scheme_state))
        if context.failed:
            raise Mistake
        context.running = False


class Inside(NamedTuple):
    """The data behind a `BS`, which a scheme sees only through that view."""

    config: Record
    context: Record
    scheme_state: PlainBSState
    station: Record
    state: Record
    pair_states: Records
    params: Any


@helper
def _pair(config: Record, pair: int) -> int:
    """Returns a pair's number as an int, or raises if there is no such pair."""
    if not is_index(pair, config.pairs):
        raise Mistake("that pair does not exist; give a whole number from 0 to bs.pairs - 1")
    return int(pair)


@helper
def _kbit(config: Record, burst: Record) -> float:
    """Returns the data that a delivered burst carried, in kbit."""
    if config.shannon_hz:
        return float(burst.bits) / 1e3
    return float(config.rate_bps[burst.rate]) * (SLOT_S / 1e3)


@kernel
def _rate_bps(config: Record, sinr: float) -> float:
    """Returns the rate that an SINR allows, by Shannon's formula or from the rate table."""
    if config.shannon_hz:
        return shannon_bps(config, sinr)
    reached = config.rates
    while reached and config.snr[reached - 1] > sinr:
        reached -= 1
    return config.rate_bps[reached - 1] if reached else 0.0


@helper
def _seen(inside: Inside) -> int:
    """Returns the number of reports, or raises unless a centre sees every gain among them."""
    if not (inside.context.route & FREE and len(inside.scheme_state.buffers.gains)):
        raise Mistake('gains are seen only with YARDSTICK = True, after a round "tx->centre"')
    return int(inside.station.reports[1])


@helper
def _summed(inside: Inside, weights: Array, over_rows: bool) -> Array:
    """Returns weighted sums of the centre's gains: over the transmitters, or over the receivers.

    `over_rows` sums over the transmitters. The sums are in float32, and in one order on any
    machine. Weights that are too small to count are dropped, because they would be slow.
    """
    count = _seen(inside)
    if len(weights) != count:
        raise Mistake("give a number for each report")
    given, sums = np.zeros(padded(count), np.float32), np.zeros(padded(count), np.float32)
    for i in range(count):
        given[i] = checked_value(weights[i]) * (abs(weights[i]) > 1e-25)
    if over_rows:
        sum_rows(inside.scheme_state.buffers.gains, count, given, sums)
    else:
        sum_columns(inside.scheme_state.buffers.gains, count, given, sums)
    return sums[:count].astype(np.float64)


@compiled_view
class BS(RadioView):
    """One base station, or the centre, as a scheme's `schedule` sees it."""

    __slots__ = ()

    def state_of(self, pair: int) -> Record:
        """Returns the state that the BS keeps about a pair, as `BS_STATE_OF_PAIR` declares it."""
        return self._inside.pair_states[_pair(self._inside.config, pair)]

    def random(self) -> float:
        """Returns a uniform number in [0, 1), which is the same for a seed on any engine."""
        inside = self._inside
        return draw(inside.config, inside.context, inside.config.pairs + self.cell)

    @property
    def cell(self) -> int:
        """The number of this BS's cell, from 0."""
        return int(self._inside.station.cell)

    def serves(self, pair: int) -> bool:
        """Returns whether a pair is attached to this BS. A centre serves every pair."""
        inside = self._inside
        return bool(
            inside.scheme_state.cells[_pair(inside.config, pair)] == self.cell
            or inside.context.route & FREE
        )

    def heard_mw(self, re: int) -> float:
        """Returns the power that the BS received on an RE in this round."""
        if not is_index(re, self._inside.config.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to bs.res - 1")
        inside = self._inside
        require_energy(inside.config)
        return float(
            inside.scheme_state.buffers.bs_energy_mw[
                inside.context.station * inside.config.res + int(re)
            ]
        )

    @property
    def lowest_single_re(self) -> int:
        """The lowest RE that the BS read as single in this round, or -1."""
        return read_res(self._inside.config, self._inside.station.reading)[0]

    @property
    def lowest_collided_re(self) -> int:
        """The lowest RE that the BS read as collided in this round, or -1."""
        return read_res(self._inside.config, self._inside.station.reading)[1]

    @property
    def senders(self) -> int:
        """The count that the BS read: one for a single RE, two for a collided one; up to 127."""
        return read_res(self._inside.config, self._inside.station.reading)[2]

    @property
    def reports(self) -> list[tuple[int, float]]:
        """A list of (pair, value), for the reports of this round that arrived."""
        buffers, span = self._inside.scheme_state.buffers, self._inside.station.reports
        return [(int(r.pair), float(r.value)) for r in buffers.reports[span[0] : span[1]]]

    @property
    def acks(self) -> list[tuple[int, float]]:
        """A list of (pair, kbit), for the last slot's bursts that were acknowledged."""
        inside = self._inside
        return [
            (int(burst.pair), _kbit(inside.config, burst))
            for burst in inside.scheme_state.buffers.acks[
                inside.station.acks[0] : inside.station.acks[1]
            ]
            if burst.delivered and burst.answered
        ]

    # What a centre sees

    @property
    def snrs(self) -> Array:
        """The SNR of each reporting pair's own link, as a ratio, in the order of `reports`."""
        reports = self._inside.scheme_state.buffers.reports[: _seen(self._inside)]
        return np.array([np.float64(report.snr) for report in reports])

    def inrs(self, report: int) -> Array:
        """Returns the power of one report's transmitter over the noise, at each other receiver."""
        count = _seen(self._inside)
        if not is_index(report, count):
            raise Mistake("that report does not exist; give its place in bs.reports")
        start = int(report) * padded(count)
        return self._inside.scheme_state.buffers.gains[start : start + count].astype(np.float64)

    def interference(self, shares: Array) -> Array:
        """Returns the total INR at each receiver, with each transmitter at its share of power."""
        return _summed(self._inside, shares, True)

    def harm(self, weights: Array) -> Array:
        """Returns the total INR that each transmitter causes, with a weight for each receiver."""
        return _summed(self._inside, weights, False)

    def rate_kbps(self, sinr: float) -> float:
        """Returns the rate that an SINR allows. The SINR is a ratio, not in dB."""
        if not sinr >= 0:
            raise Mistake("an SINR is NaN, or under 0; give it as a ratio")
        return _rate_bps(for_kernel(self._inside.config), float(sinr)) / 1e3

    # What it does

    def broadcast(self, value: float) -> None:
        """Sends a number to all the pairs of the cell."""
        self._inside.scheme_state.buffers.own_broadcasts[
            self._inside.context.station
        ].value = checked_value(value)

    def grant(self, re: int) -> None:
        """Grants an RE to whoever used it. In one round, a BS either grants or tells."""
        inside = self._inside
        require_readings(inside.config)
        if not is_index(re, inside.config.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to bs.res - 1")
        broadcast = inside.scheme_state.buffers.own_broadcasts[inside.context.station]
        if broadcast.grants_re or broadcast.messages:
            raise Mistake("in a round the BS grants one RE, or tells pairs, and does not do both")
        broadcast.grant, broadcast.grants_re = int(re), 1

    def send_header(self, a: float, b: float = 0.0, c: float = 0.0, d: float = 0.0) -> None:
        """Sends four numbers to all the pairs of the cell."""
        inside = self._inside
        require_readings(inside.config)
        broadcast = inside.scheme_state.buffers.own_broadcasts[inside.context.station]
        broadcast.has_header = 1
        write_header(broadcast.state, a, b, c, d)

    def tell(self, pair: int, value: float = 0.0) -> None:
        """Sends a number to one pair, once in a round. It does nothing for another BS's pair."""
        config, scheme_state = self._inside.config, self._inside.scheme_state
        moment = scheme_state.context.slot * config.rounds + scheme_state.context.played + 1
        if not self.serves(pair):  # that pair listens to another BS
            return
        if scheme_state.told_in[int(pair)] == moment:
            raise Mistake("the BS sends a pair one message in a round, and this is its second")
        scheme_state.told_in[int(pair)], broadcast = (
            moment,
            scheme_state.buffers.own_broadcasts[scheme_state.context.station],
        )
        if broadcast.grants_re:
            raise Mistake("in a round the BS grants one RE, or tells pairs, and does not do both")
        message = scheme_state.buffers.messages[
            scheme_state.buffers.counts.messages + broadcast.messages
        ]
        message.pair, message.value = int(pair), checked_value(value)
        broadcast.grant = message.pair
        broadcast.messages += 1


@helper
def bs_view(
    config: Record, scheme_state: PlainBSState, states: Records, pair_states: Records, params: Any
) -> BS:
    """Returns the view of the BS whose turn it is."""
    station = scheme_state.buffers.stations[scheme_state.context.station]
    return BS(
        Inside(
            config,
            scheme_state.context,
            scheme_state,
            station,
            states[station.cell],
            pair_states,
            params,
        )
    )
