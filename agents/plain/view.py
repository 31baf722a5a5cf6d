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
    among,
    draw,
    read_res,
    require_energy,
    require_readings,
    sayable,
    shuffled,
    write_header,
)
from .state import ACKED, BEST, UNACKED, Shared

_ROUNDING = 1.0001  # far more than the air's float32 loses


class Inside(NamedTuple):
    config: Record
    frame: Record
    tile: Record
    n: int  # in the block
    slate: Record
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
def _limit_mw(me: Inside) -> float:
    """Signals on all subbands go at once, so each has its share. A burst may take what is left."""
    if me.frame.deciding:
        return float(power_left_mw(me.config, me.tile, me.n % WIDTH))
    return float(np.float32(min(me.config.max_power_mw, me.config.budget_mw / me.config.subbands)))


@helper
def _allowed(me: Inside, power_mw: float) -> float:
    if not power_mw > 0:
        raise Mistake("a power is NaN, or not above 0")
    if np.float32(min(power_mw, 1e30)) > _limit_mw(me):
        raise Mistake("a power is over the limit, pair.max_power_mw")
    return power_mw


@helper
def _act(me: Inside) -> None:
    me.acting[me.frame.acted] = me.n
    me.frame.acted += 1


@helper
def _answer(me: Inside) -> int:
    return me.slate.answer if me.slate.answered_in == me.frame.slot else 0


@helper
def _signal(me: Inside, re: int, resource: int, power_mw: float | None) -> None:
    if me.frame.deciding:
        raise Mistake("decide comes after the rounds; send tones and reports in signal")
    if me.slate.signals:
        raise Mistake("a pair sends one tone or report in a round, and this is its second")
    me.slate.signals, me.slate.re, me.slate.resource = 1, re, resource
    _act(me)
    if power_mw is None:
        me.slate.signal_mw = me.tile.signal_mw[me.n % WIDTH]
    else:
        me.slate.signal_mw = _allowed(me, power_mw)


@helper
def _heard(me: Inside, start: int, stop: int) -> tuple[float, float]:
    """The sum over those REs, and the most on one."""
    require_energy(me.config)
    if not (among(start, me.config.res + 1) and among(stop, me.config.res + 1) and start <= stop):
        raise Mistake("those REs do not exist; they are whole numbers from 0 to pair.res - 1")
    total_mw = max_mw = 0.0
    for row in range(me.frame.busy):
        if start <= me.busy_res[row] < stop:
            energy_mw = float(me.energy_mw[me.n * me.frame.busy + row])
            total_mw, max_mw = total_mw + energy_mw, max(max_mw, energy_mw)
    return total_mw, max_mw


@compiled_view
class Pair(RadioView):
    __slots__ = ()

    def random(self) -> float:
        me = self._inside
        return draw(me.config, me.frame, self.number)

    # Constants, and the clock

    @property
    def number(self) -> int:
        return int(self._inside.tile.id[self._inside.n % WIDTH])

    @property
    def cell(self) -> int:
        cell = int(self._inside.tile.cell[self._inside.n % WIDTH])
        return cell if cell < self.cells else NOBODY

    @property
    def turn(self) -> int:
        return shuffled(self._inside.config, self.slot, self.number)

    @property
    def repeat(self) -> int:
        return int(self._inside.frame.repeat)

    @property
    def rates(self) -> int:
        return int(self._inside.config.rates)

    @property
    def max_power_mw(self) -> float:
        return _limit_mw(self._inside)

    @property
    def noise_mw(self) -> float:
        return float(self._inside.frame.noise_mw)

    @property
    def floor_mw(self) -> float:
        return float(self._inside.frame.floor_mw)

    @property
    def saturated(self) -> bool:
        return bool(self._inside.config.saturated)

    @property
    def fading(self) -> bool:
        return bool(self._inside.config.fading != NO_FADING)

    def rate_kbps(self, rate: int) -> float:
        if not among(rate, self._inside.config.rates):
            raise Mistake("that rate does not exist; give a whole number from 0 to pair.rates - 1")
        return float(self._inside.config.rate_bps[int(rate)]) / 1e3

    # Its own link and demand

    @property
    def fade(self) -> float:
        tile, i = self._inside.tile, self._inside.n % WIDTH
        return float(tile.unit_power_mw[i] * tile.paid_boost[i] / tile.cost_mw[i])

    @property
    def gain(self) -> float:
        me, i = self._inside, self._inside.n % WIDTH
        return self.noise_mw * float(me.config.margin * me.tile.paid_boost[i] / me.tile.cost_mw[i])

    @property
    def demand_kbps(self) -> float:
        return float(self._inside.tile.demand_bps[self._inside.n % WIDTH]) / 1e3

    @property
    def queue_kbit(self) -> float:
        return float(self._inside.tile.queue[self._inside.n % WIDTH]) * (SLOT_S / 1e3)

    @property
    def slots_left(self) -> float:
        me = self._inside
        waiting = me.config.packets and me.tile.queue[me.n % WIDTH] > 0
        return float(me.slate.slots_left) if waiting else np.inf

    @property
    def price(self) -> float:
        me, i = self._inside, self._inside.n % WIDTH
        weight = me.tile.weight[i] if me.config.adaptive else me.tile.queue[i]
        return float(weight * me.config.inverse_v) * 1e3

    @property
    def best_rate(self) -> int:
        me = self._inside
        return int(_best_rate(for_kernel(me.config), for_kernel(me.tile), me.n % WIDTH))

    @property
    def benefit_mw(self) -> float:
        return -float(self._inside.tile.metric_mw[self._inside.n % WIDTH])

    @property
    def burst_mw(self) -> float:
        rate = self.best_rate
        if rate < 0 or self._inside.config.shannon_hz:
            return self.max_power_mw * (rate >= 0)
        return min(self.power_mw(rate), self.max_power_mw)

    @property
    def tone_mw(self) -> float:
        if self._inside.frame.deciding:
            raise Mistake("pair.tone_mw is the power of this round's tone; read it in signal")
        return float(self._inside.tile.signal_mw[self._inside.n % WIDTH])

    def power_mw(self, rate: int) -> float:
        me = self._inside
        self.rate_kbps(rate)
        return float(me.config.snr[int(rate)] * me.tile.cost_mw[me.n % WIDTH])

    # What it heard

    @property
    def acked(self) -> bool:
        return bool(_answer(self._inside) == ACKED)

    @property
    def unacked(self) -> bool:
        return bool(_answer(self._inside) == UNACKED)

    @property
    def overheard_mw(self) -> float:
        if not self._inside.frame.overhears:
            raise Mistake("pair.overheard_mw needs OVERHEARS = True in the file")
        return float(self._inside.slate.overheard_mw)

    def heard_mw(self, re: int, stop: int | None = None) -> float:
        return _heard(self._inside, re, re + 1 if stop is None else stop)[0]

    def strongest_mw(self, start: int, stop: int) -> float:
        return _heard(self._inside, start, stop)[1]

    @property
    def lowest_single_re(self) -> int:
        return read_res(self._inside.config, self._inside.slate.reading)[0]

    @property
    def lowest_collided_re(self) -> int:
        return read_res(self._inside.config, self._inside.slate.reading)[1]

    @property
    def senders(self) -> int:
        return read_res(self._inside.config, self._inside.slate.reading)[2]

    @property
    def heard_header(self) -> bool:
        require_readings(self._inside.config)
        return bool(self._inside.slate.heard_header)

    @property
    def header(self) -> tuple[float, float, float, float]:
        if not self.heard_header:
            raise Mistake("the pair heard no header; test pair.heard_header first")
        numbers = self._inside.slate.header
        return float(numbers[0]), float(numbers[1]), float(numbers[2]), float(numbers[3])

    @property
    def granted_re(self) -> int:
        me = self._inside
        require_readings(me.config)
        broadcast = me.broadcasts[me.tile.cell[me.n % WIDTH]]
        return int(broadcast.grant) if broadcast.grants_re and not broadcast.lost else -1

    @property
    def bs_up(self) -> bool:
        return bool(self._inside.broadcasts[self._inside.tile.cell[self._inside.n % WIDTH]].on_air)

    @property
    def broadcast(self) -> float:
        return float(self._inside.broadcasts[self._inside.tile.cell[self._inside.n % WIDTH]].value)

    @property
    def told(self) -> bool:
        return bool(self._inside.slate.told)

    @property
    def message(self) -> float:
        return float(self._inside.slate.message)

    # What it does

    def tone(self, re: int, power_mw: float | None = None) -> None:
        me = self._inside
        if not among(re, me.config.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to pair.res - 1")
        _signal(me, int(re), NOBODY, power_mw)

    def report(self, resource: int, value: float, power_mw: float | None = None) -> None:
        me = self._inside
        require_energy(me.config)
        if not among(resource, me.config.polls):
            raise Mistake("that resource does not exist; give one from 0 to pair.resources - 1")
        _signal(me, int(resource) * me.config.res // me.config.polls, int(resource), power_mw)
        if not me.frame.route & TO_BS:
            raise Mistake('a report needs a round "tx->bs" or "tx->centre"')
        me.slate.value = sayable(value)

    def send(self, rate: int | None = None, power_mw: float | None = None) -> None:
        me = self._inside
        if not me.frame.deciding:
            raise Mistake("a burst comes after the rounds; send it in decide")
        if me.slate.sends:
            raise Mistake("a pair sends one burst in a slot, and this is its second")
        me.slate.sends, me.slate.rate, me.slate.power_mw = 1, BEST, BEST
        _act(me)
        if rate is not None:
            needed_mw = self.power_mw(rate)
            me.slate.rate = int(rate)
            if power_mw is None and needed_mw > _limit_mw(me) and not me.config.clip:
                raise Mistake("that rate needs a power over the limit; see pair.power_mw(rate)")
        if power_mw is not None:
            if rate is None:
                raise Mistake("a burst with a power of its own needs a rate too")
            me.slate.power_mw = _allowed(me, power_mw)

    def send_header(self, a: float, b: float = 0.0, c: float = 0.0, d: float = 0.0) -> None:
        me = self._inside
        require_readings(me.config)
        if not me.frame.deciding:
            raise Mistake("a header goes with a burst; send it in decide")
        me.slate.sends_header = 1
        write_header(me.slate.own_header, a, b, c, d)

    def send_within(self, power_mw: float, interference_mw: float) -> None:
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
    shared.frame.pair, shared.frame.draws = tiles[n // WIDTH].id[n % WIDTH], 0
    frame, tile, slate, state = shared.frame, tiles[n // WIDTH], shared.slates[n], states[n]
    return Pair(
        Inside(
            config,
            frame,
            tile,
            n,
            slate,
            state,
            params,
            shared.acting,
            shared.broadcasts,
            shared.busy_res,
            shared.energy_mw,
        )
    )
