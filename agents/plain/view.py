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

_ROUNDING = 1.0001  # far more than the air's float32 loses


class Inside(NamedTuple):
    config: Record
    context: Record
    tile: Record
    n: int  # in the block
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
    """Signals on all subbands go at once, so each has its share. A burst may take what is left."""
    if inside.context.deciding:
        return float(power_left_mw(inside.config, inside.tile, inside.n % WIDTH))
    return float(
        np.float32(
            min(inside.config.max_power_mw, inside.config.budget_mw / inside.config.subbands)
        )
    )


@helper
def _allowed(inside: Inside, power_mw: float) -> float:
    if not power_mw > 0:
        raise Mistake("a power is NaN, or not above 0")
    if np.float32(min(power_mw, 1e30)) > _limit_mw(inside):
        raise Mistake("a power is over the limit, pair.max_power_mw")
    return power_mw


@helper
def _act(inside: Inside) -> None:
    inside.acting[inside.context.acted] = inside.n
    inside.context.acted += 1


@helper
def _answer(inside: Inside) -> int:
    return inside.io.answer if inside.io.answered_in == inside.context.slot else 0


@helper
def _signal(inside: Inside, re: int, resource: int, power_mw: float | None) -> None:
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
    """The sum over those REs, and the most on one."""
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
    __slots__ = ()

    def random(self) -> float:
        inside = self._inside
        return draw(inside.config, inside.context, self.number)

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
        return int(self._inside.context.repeat)

    @property
    def rates(self) -> int:
        return int(self._inside.config.rates)

    @property
    def max_power_mw(self) -> float:
        return _limit_mw(self._inside)

    @property
    def noise_mw(self) -> float:
        return float(self._inside.context.noise_mw)

    @property
    def floor_mw(self) -> float:
        return float(self._inside.context.floor_mw)

    @property
    def saturated(self) -> bool:
        return bool(self._inside.config.saturated)

    @property
    def fading(self) -> bool:
        return bool(self._inside.config.fading != NO_FADING)

    def rate_kbps(self, rate: int) -> float:
        if not is_index(rate, self._inside.config.rates):
            raise Mistake("that rate does not exist; give a whole number from 0 to pair.rates - 1")
        return float(self._inside.config.rate_bps[int(rate)]) / 1e3

    # Its own link and demand

    @property
    def fade(self) -> float:
        tile, i = self._inside.tile, self._inside.n % WIDTH
        return float(tile.unit_power_mw[i] * tile.paid_boost[i] / tile.cost_mw[i])

    @property
    def gain(self) -> float:
        inside, i = self._inside, self._inside.n % WIDTH
        return self.noise_mw * float(
            inside.config.margin * inside.tile.paid_boost[i] / inside.tile.cost_mw[i]
        )

    @property
    def demand_kbps(self) -> float:
        return float(self._inside.tile.demand_bps[self._inside.n % WIDTH]) / 1e3

    @property
    def queue_kbit(self) -> float:
        return float(self._inside.tile.queue[self._inside.n % WIDTH]) * (SLOT_S / 1e3)

    @property
    def slots_left(self) -> float:
        inside = self._inside
        waiting = inside.config.packets and inside.tile.queue[inside.n % WIDTH] > 0
        return float(inside.io.slots_left) if waiting else np.inf

    @property
    def price(self) -> float:
        inside, i = self._inside, self._inside.n % WIDTH
        weight = inside.tile.weight[i] if inside.config.adaptive else inside.tile.queue[i]
        return float(weight * inside.config.inverse_v) * 1e3

    @property
    def best_rate(self) -> int:
        inside = self._inside
        return int(_best_rate(for_kernel(inside.config), for_kernel(inside.tile), inside.n % WIDTH))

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
        if self._inside.context.deciding:
            raise Mistake("pair.tone_mw is the power of this round's tone; read it in signal")
        return float(self._inside.tile.signal_mw[self._inside.n % WIDTH])

    def power_mw(self, rate: int) -> float:
        inside = self._inside
        self.rate_kbps(rate)
        return float(inside.config.snr[int(rate)] * inside.tile.cost_mw[inside.n % WIDTH])

    # What it heard

    @property
    def acked(self) -> bool:
        return bool(_answer(self._inside) == ACKED)

    @property
    def unacked(self) -> bool:
        return bool(_answer(self._inside) == UNACKED)

    @property
    def overheard_mw(self) -> float:
        if not self._inside.context.overhears:
            raise Mistake("pair.overheard_mw needs OVERHEARS = True in the file")
        return float(self._inside.io.overheard_mw)

    def heard_mw(self, re: int, stop: int | None = None) -> float:
        return _heard(self._inside, re, re + 1 if stop is None else stop)[0]

    def strongest_mw(self, start: int, stop: int) -> float:
        return _heard(self._inside, start, stop)[1]

    @property
    def lowest_single_re(self) -> int:
        return read_res(self._inside.config, self._inside.io.reading)[0]

    @property
    def lowest_collided_re(self) -> int:
        return read_res(self._inside.config, self._inside.io.reading)[1]

    @property
    def senders(self) -> int:
        return read_res(self._inside.config, self._inside.io.reading)[2]

    @property
    def heard_header(self) -> bool:
        require_readings(self._inside.config)
        return bool(self._inside.io.heard_header)

    @property
    def header(self) -> tuple[float, float, float, float]:
        if not self.heard_header:
            raise Mistake("the pair heard no header; test pair.heard_header first")
        numbers = self._inside.io.header
        return float(numbers[0]), float(numbers[1]), float(numbers[2]), float(numbers[3])

    @property
    def granted_re(self) -> int:
        inside = self._inside
        require_readings(inside.config)
        broadcast = inside.broadcasts[inside.tile.cell[inside.n % WIDTH]]
        return int(broadcast.grant) if broadcast.grants_re and not broadcast.lost else -1

    @property
    def bs_up(self) -> bool:
        return bool(self._inside.broadcasts[self._inside.tile.cell[self._inside.n % WIDTH]].on_air)

    @property
    def broadcast(self) -> float:
        return float(self._inside.broadcasts[self._inside.tile.cell[self._inside.n % WIDTH]].value)

    @property
    def told(self) -> bool:
        return bool(self._inside.io.told)

    @property
    def message(self) -> float:
        return float(self._inside.io.message)

    # What it does

    def tone(self, re: int, power_mw: float | None = None) -> None:
        inside = self._inside
        if not is_index(re, inside.config.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to pair.res - 1")
        _signal(inside, int(re), NOBODY, power_mw)

    def report(self, resource: int, value: float, power_mw: float | None = None) -> None:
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
        inside = self._inside
        require_readings(inside.config)
        if not inside.context.deciding:
            raise Mistake("a header goes with a burst; send it in decide")
        inside.io.sends_header = 1
        write_header(inside.io.own_header, a, b, c, d)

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
