"""`pair`, as a scheme's functions get it. Its names are public, and docs/schemes.md lists them."""

from typing import Any, NamedTuple

import numpy as np

from ...channel.config import NO_FADING, SLOT_S
from ...channel.signals import NOBODY, TO_BS
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import kernel
from ...jit.mistake import Mistake
from ...jit.views import compiled_view, for_kernel, helper
from ..choice import choose, power_left_mw
from .common import (
    RadioView,
    checked_value,
    draw,
    is_index,
    read_res,
    require_energy,
    require_readings,
    shuffled,
    write_header,
)
from .state import ACKED, BEST, UNACKED, Shared

_ROUNDING = 1.0001  # far more than the channel's float32 loses


class Inside(NamedTuple):
    """The data behind a `Pair`, which a scheme sees only through that view."""

    config: Record
    context: Record
    tile: Record
    n: int  # the pair's place in its block
    io: Record
    state: Record
    params: Any
    acting: Array
    broadcasts: Records
    busy_res: Array
    energy_mw: Array


@kernel
def _best_rate(config: Record, tile: Record, i: int) -> int:
    return choose(config, tile, i)[0]


@helper
def _limit_mw(inside: Inside) -> float:
    """Returns the power limit of the pair's signal or, in `decide`, of its burst.

    Signals on all subbands go at once, so each has its share. A burst may take what is left.
    """
    if inside.context.deciding:
        return float(power_left_mw(inside.config, inside.tile, inside.n % WIDTH))
    return float(
        np.float32(
            min(inside.config.max_power_mw, inside.config.budget_mw / inside.config.subbands)
        )
    )


@helper
def _allowed(inside: Inside, power_mw: float) -> float:
    """Returns a power that the scheme chose, or raises unless it is above 0 and allowed."""
    if not power_mw > 0:
        raise Mistake("a power is NaN, or not above 0")
    if np.float32(min(power_mw, 1e30)) > _limit_mw(inside):
        raise Mistake("a power is over the limit, pair.max_power_mw")
    return power_mw


@helper
def _act(inside: Inside) -> None:
    """Adds the pair to the list of those that signalled or sent in this step."""
    inside.acting[inside.context.acted] = inside.n
    inside.context.acted += 1


@helper
def _answer(inside: Inside) -> int:
    """Returns ACKED or UNACKED if the pair sent a burst in the last slot, and else 0."""
    return inside.io.answer if inside.io.answered_in == inside.context.slot else 0


@helper
def _signal(inside: Inside, re: int, resource: int, power_mw: float | None) -> None:
    """Orders the pair's one tone or report of this round, by default at the usual power."""
    if inside.context.deciding:
        raise Mistake("decide comes after the rounds; send tones and reports in signal")
    if inside.io.signals:
        raise Mistake("a pair sends one tone or report in a round, and this is its second")
    inside.io.signals, inside.io.re, inside.io.resource = 1, re, resource
    _act(inside)
    if power_mw is None:
        inside.io.signal_mw = inside.tile.signal_mw[inside.n % WIDTH]
    else:
        inside.io.signal_mw = _allowed(inside, power_mw)


@helper
def _heard(inside: Inside, start: int, stop: int) -> tuple[float, float]:
    """Returns the total power in mW on the REs `start <= re < stop`, and the most on any one."""
    require_energy(inside.config)
    if not (
        is_index(start, inside.config.res + 1)
        and is_index(stop, inside.config.res + 1)
        and start <= stop
    ):
        raise Mistake("those REs do not exist; they are whole numbers from 0 to pair.res - 1")
    total_mw = max_mw = 0.0
    for row in range(inside.context.busy):
        if start <= inside.busy_res[row] < stop:
            energy_mw = float(inside.energy_mw[inside.n * inside.context.busy + row])
            total_mw, max_mw = total_mw + energy_mw, max(max_mw, energy_mw)
    return total_mw, max_mw


@compiled_view
class Pair(RadioView):
    """One D2D pair, as a scheme sees it: what it knows, what it heard, and what it can do."""

    __slots__ = ()

    def random(self) -> float:
        """Returns a uniform number in [0, 1), which is the same for a seed on any engine."""
        inside = self._inside
        return draw(inside.config, inside.context, self.number)

    # Constants, and the clock

    @property
    def number(self) -> int:
        """The pair's number, from 0."""
        return int(self._inside.tile.id[self._inside.n % WIDTH])

    @property
    def cell(self) -> int:
        """The number of the pair's cell, from 0, or -1 if it is out of coverage."""
        cell = int(self._inside.tile.cell[self._inside.n % WIDTH])
        return cell if cell < self.cells else NOBODY

    @property
    def turn(self) -> int:
        """The pair's place in this slot's random order of all pairs, which each can work out."""
        return shuffled(self._inside.config, self.slot, self.number)

    @property
    def repeat(self) -> int:
        """The repetition of a group of rounds that this round belongs to, from 0."""
        return int(self._inside.context.repeat)

    @property
    def rates(self) -> int:
        """The number of rates in the rate table."""
        return int(self._inside.config.rates)

    @property
    def max_power_mw(self) -> float:
        """The power limit of the pair's signal or, in `decide`, of its burst."""
        return _limit_mw(self._inside)

    @property
    def noise_mw(self) -> float:
        """The noise power over the data band of this subband."""
        return float(self._inside.context.noise_mw)

    @property
    def floor_mw(self) -> float:
        """The received power of the weakest tone that the pair detects."""
        return float(self._inside.context.floor_mw)

    @property
    def saturated(self) -> bool:
        """Whether the pairs are saturated, so that the aim is the sum rate."""
        return bool(self._inside.config.saturated)

    @property
    def fading(self) -> bool:
        """Whether the links fade."""
        return bool(self._inside.config.fading != NO_FADING)

    def rate_kbps(self, rate: int) -> float:
        """Returns one rate of the rate table, where row 0 is the lowest."""
        if not is_index(rate, self._inside.config.rates):
            raise Mistake("that rate does not exist; give a whole number from 0 to pair.rates - 1")
        return float(self._inside.config.rate_bps[int(rate)]) / 1e3

    # Its own link and demand

    @property
    def fade(self) -> float:
        """The pair's estimate of its link's fading, as a power ratio with a mean of 1."""
        tile, i = self._inside.tile, self._inside.n % WIDTH
        return float(tile.unit_power_mw[i] * tile.paid_boost[i] / tile.cost_mw[i])

    @property
    def gain(self) -> float:
        """The pair's estimate of its link's power gain, path loss included, as a ratio."""
        inside, i = self._inside, self._inside.n % WIDTH
        return self.noise_mw * float(
            inside.config.margin * inside.tile.paid_boost[i] / inside.tile.cost_mw[i]
        )

    @property
    def demand_kbps(self) -> float:
        """The mean rate that the pair demands."""
        return float(self._inside.tile.demand_bps[self._inside.n % WIDTH]) / 1e3

    @property
    def queue_kbit(self) -> float:
        """The data that the pair is owed or, with packets, the data that is waiting."""
        return float(self._inside.tile.queue[self._inside.n % WIDTH]) * (SLOT_S / 1e3)

    @property
    def slots_left(self) -> float:
        """The slots in which the pair's oldest waiting packet can still go; inf with none."""
        inside = self._inside
        waiting = inside.config.packets and inside.tile.queue[inside.n % WIDTH] > 0
        return float(inside.io.slots_left) if waiting else np.inf

    @property
    def price(self) -> float:
        """The power in mW that the pair would pay for 1 kbit/s."""
        inside, i = self._inside, self._inside.n % WIDTH
        weight = inside.tile.weight[i] if inside.config.adaptive else inside.tile.queue[i]
        return float(weight * inside.config.inverse_v) * 1e3

    @property
    def best_rate(self) -> int:
        """The rate in reach with the highest price times rate less power, or -1 with none."""
        inside = self._inside
        return int(_best_rate(for_kernel(inside.config), for_kernel(inside.tile), inside.n % WIDTH))

    @property
    def benefit_mw(self) -> float:
        """Price times rate less power at `best_rate`, or -inf if no rate is in reach."""
        return -float(self._inside.tile.metric_mw[self._inside.n % WIDTH])

    @property
    def burst_mw(self) -> float:
        """The power that `send()` would take, or 0 if no rate is in reach."""
        rate = self.best_rate
        if rate < 0 or self._inside.config.shannon_hz:
            return self.max_power_mw * (rate >= 0)
        return min(self.power_mw(rate), self.max_power_mw)

    @property
    def tone_mw(self) -> float:
        """The usual power of this round's tone. It can be read only in `signal`."""
        if self._inside.context.deciding:
            raise Mistake("pair.tone_mw is the power of this round's tone; read it in signal")
        return float(self._inside.tile.signal_mw[self._inside.n % WIDTH])

    def power_mw(self, rate: int) -> float:
        """Returns the power that a rate needs now, with the margin. It may be over the limit."""
        inside = self._inside
        self.rate_kbps(rate)
        return float(inside.config.snr[int(rate)] * inside.tile.cost_mw[inside.n % WIDTH])

    # What it heard

    @property
    def acked(self) -> bool:
        """Whether the pair sent a burst in the last slot, and got an ACK."""
        return bool(_answer(self._inside) == ACKED)

    @property
    def unacked(self) -> bool:
        """Whether the pair sent a burst in the last slot, and got no ACK."""
        return bool(_answer(self._inside) == UNACKED)

    @property
    def overheard_mw(self) -> float:
        """The power of the other pairs' bursts of the last slot, at this pair's transmitter."""
        if not self._inside.context.overhears:
            raise Mistake("pair.overheard_mw needs OVERHEARS = True in the file")
        return float(self._inside.io.overheard_mw)

    def heard_mw(self, re: int, stop: int | None = None) -> float:
        """Returns the last round's power of others' tones on an RE, or summed up to `stop` - 1."""
        return _heard(self._inside, re, re + 1 if stop is None else stop)[0]

    def strongest_mw(self, start: int, stop: int) -> float:
        """Returns the most power heard in the last round on any RE from `start` to `stop` - 1."""
        return _heard(self._inside, start, stop)[1]

    @property
    def lowest_single_re(self) -> int:
        """The lowest RE that the pair read as single in the last round, or -1."""
        return read_res(self._inside.config, self._inside.io.reading)[0]

    @property
    def lowest_collided_re(self) -> int:
        """The lowest RE that the pair read as collided in the last round, or -1."""
        return read_res(self._inside.config, self._inside.io.reading)[1]

    @property
    def senders(self) -> int:
        """The count that the pair read: one for a single RE, two for a collided one; up to 127."""
        return read_res(self._inside.config, self._inside.io.reading)[2]

    @property
    def heard_header(self) -> bool:
        """Whether the pair decoded a header, from its BS or from another pair's burst."""
        require_readings(self._inside.config)
        return bool(self._inside.io.heard_header)

    @property
    def header(self) -> tuple[float, float, float, float]:
        """The four numbers of the header that the pair decoded. Test `heard_header` first."""
        if not self.heard_header:
            raise Mistake("the pair heard no header; test pair.heard_header first")
        numbers = self._inside.io.header
        return float(numbers[0]), float(numbers[1]), float(numbers[2]), float(numbers[3])

    @property
    def granted_re(self) -> int:
        """The RE that the pair's BS granted, or -1 if it granted none or the grant was lost."""
        inside = self._inside
        require_readings(inside.config)
        broadcast = inside.broadcasts[inside.tile.cell[inside.n % WIDTH]]
        return int(broadcast.grant) if broadcast.grants_re and not broadcast.lost else -1

    @property
    def bs_up(self) -> bool:
        """Whether the pair's BS spoke in the last round."""
        return bool(self._inside.broadcasts[self._inside.tile.cell[self._inside.n % WIDTH]].on_air)

    @property
    def broadcast(self) -> float:
        """The number that the pair's BS broadcast in the last round, or 0."""
        return float(self._inside.broadcasts[self._inside.tile.cell[self._inside.n % WIDTH]].value)

    @property
    def told(self) -> bool:
        """Whether the BS sent this pair a message in the last round."""
        return bool(self._inside.io.told)

    @property
    def message(self) -> float:
        """The number that the BS sent this pair in the last round, or 0."""
        return float(self._inside.io.message)

    # What it does

    def tone(self, re: int, power_mw: float | None = None) -> None:
        """Sends a tone on an RE in this round, by default at the power `tone_mw`."""
        inside = self._inside
        if not is_index(re, inside.config.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to pair.res - 1")
        _signal(inside, int(re), NOBODY, power_mw)

    def report(self, resource: int, value: float, power_mw: float | None = None) -> None:
        """Sends the BS a number, with the pair's own. Reports that share a resource are lost."""
        inside = self._inside
        require_energy(inside.config)
        if not is_index(resource, inside.config.polls):
            raise Mistake("that resource does not exist; give one from 0 to pair.resources - 1")
        _signal(
            inside,
            int(resource) * inside.config.res // inside.config.polls,
            int(resource),
            power_mw,
        )
        if not inside.context.route & TO_BS:
            raise Mistake('a report needs a round "tx->bs" or "tx->centre"')
        inside.io.value = checked_value(value)

    def send(self, rate: int | None = None, power_mw: float | None = None) -> None:
        """Sends a burst: by default at `best_rate`, and with the power that the rate needs.

        Without a rate, it sends nothing if there is nothing to gain and `scheduler.allow_idle` is
        on.
        """
        inside = self._inside
        if not inside.context.deciding:
            raise Mistake("a burst comes after the rounds; send it in decide")
        if inside.io.sends:
            raise Mistake("a pair sends one burst in a slot, and this is its second")
        inside.io.sends, inside.io.rate, inside.io.power_mw = 1, BEST, BEST
        _act(inside)
        if rate is not None:
            needed_mw = self.power_mw(rate)
            inside.io.rate = int(rate)
            if power_mw is None and needed_mw > _limit_mw(inside) and not inside.config.clip:
                raise Mistake("that rate needs a power over the limit; see pair.power_mw(rate)")
        if power_mw is not None:
            if rate is None:
                raise Mistake("a burst with a power of its own needs a rate too")
            inside.io.power_mw = _allowed(inside, power_mw)

    def send_header(self, a: float, b: float = 0.0, c: float = 0.0, d: float = 0.0) -> None:
        """Sends four numbers with this slot's burst. Other pairs hear them in the next slot."""
        inside = self._inside
        require_readings(inside.config)
        if not inside.context.deciding:
            raise Mistake("a header goes with a burst; send it in decide")
        inside.io.sends_header = 1
        write_header(inside.io.own_header, a, b, c, d)

    def send_within(self, power_mw: float, interference_mw: float) -> None:
        """Sends at the best rate that gets through this interference with at most this power.

        It takes no more power than that rate needs, and sends nothing if nothing is then gained.
        """
        config, best = self._inside.config, self.best_rate
        if not (power_mw >= 0 and interference_mw >= 0):
            raise Mistake("a power is NaN, or under 0")
        allowed_mw, worse = min(power_mw, self.max_power_mw), 1 + interference_mw / self.noise_mw
        for rate in range(best, -1, -1):
            needed_mw = self.power_mw(rate) * worse * (_ROUNDING if interference_mw else 1)
            if config.shannon_hz:
                needed_mw = allowed_mw
            if 0 < needed_mw <= allowed_mw:
                if self.price * self.rate_kbps(rate) > needed_mw or not config.allow_idle:
                    self.send(rate, needed_mw)
                break


@helper
def pair_view(
    config: Record, tiles: Records, shared: Shared, states: Records, params: Any, n: int
) -> Pair:
    """Returns the view of the block's pair n, and notes in the context whose call this is."""
    shared.context.pair, shared.context.draws = tiles[n // WIDTH].id[n % WIDTH], 0
    context, tile, io, state = shared.context, tiles[n // WIDTH], shared.pair_io[n], states[n]
    return Pair(
        Inside(
            config,
            context,
            tile,
            n,
            io,
            state,
            params,
            shared.acting,
            shared.broadcasts,
            shared.busy_res,
            shared.energy_mw,
        )
    )
