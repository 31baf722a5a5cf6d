"""`pair`, as a scheme's functions get it. Its names are public, and docs/schemes.md lists them."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ...channel.rules import SLOT_S
from ...channel.signals import NOBODY, TO_BS
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import kernel
from ...jit.guards import Mistake
from ...jit.views import View, compiled_view, for_kernel
from ..choice import choose
from .checks import among, draw, sayable
from .state import ACKED, BEST, UNACKED, Shared


class Inside(NamedTuple):
    rules: Record
    frame: Record
    tile: Record
    n: int  # in the block
    slate: Record
    state: Record
    params: Any
    acting: Array
    busy_res: Array
    energy_mw: Array


@kernel
def _best_rate(rules: Record, tile: Record, i: int) -> int:
    return choose(rules, tile, i)[0]


@register_jitable(forceinline=True)
def _allowed(rules: Record, power_mw: float) -> float:
    if not power_mw > 0:
        raise Mistake("a power is NaN, or not above 0")
    if np.float32(min(power_mw, 1e30)) > rules.max_power_mw:
        raise Mistake("a power is over the limit, pair.max_power_mw")
    return power_mw


@register_jitable(forceinline=True)
def _act(me: Inside) -> None:
    me.acting[me.frame.acted] = me.n
    me.frame.acted += 1


@register_jitable(forceinline=True)
def _answer(me: Inside) -> int:
    return me.slate.answer if me.slate.answered_in == me.frame.slot else 0


@register_jitable(forceinline=True)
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
        me.slate.signal_mw = _allowed(me.rules, power_mw)


@compiled_view
class Pair(View):
    __slots__ = ()

    # The scheme's own

    @property
    def state(self) -> Record:
        return self._inside.state

    @property
    def params(self) -> Any:
        return self._inside.params

    def random(self) -> float:
        me = self._inside
        return draw(me.rules, me.frame, me.frame.first + me.n)

    # Constants, and the clock

    @property
    def number(self) -> int:
        return int(self._inside.frame.first + self._inside.n)

    @property
    def pairs(self) -> int:
        return int(self._inside.rules.pairs)

    @property
    def res(self) -> int:
        return int(self._inside.rules.res)

    @property
    def resources(self) -> int:
        return int(self._inside.rules.polls)

    @property
    def rates(self) -> int:
        return int(self._inside.rules.rates)

    @property
    def max_power_mw(self) -> float:
        return float(self._inside.rules.max_power_mw)

    @property
    def noise_mw(self) -> float:
        return float(self._inside.frame.noise_mw)

    @property
    def slot(self) -> int:
        return int(self._inside.frame.slot)

    @property
    def round(self) -> int:
        return int(self._inside.frame.round)

    def rate_kbps(self, rate: int) -> float:
        if not among(rate, self._inside.rules.rates):
            raise Mistake("that rate does not exist; give a whole number from 0 to pair.rates - 1")
        return float(self._inside.rules.rate_bps[int(rate)]) / 1e3

    # Its own link and demand

    @property
    def fade(self) -> float:
        tile, i = self._inside.tile, self._inside.n % WIDTH
        return float(tile.unit_power_mw[i] * tile.paid_boost[i] / tile.cost_mw[i])

    @property
    def gain(self) -> float:
        me, i = self._inside, self._inside.n % WIDTH
        return self.noise_mw * float(me.rules.margin * me.tile.paid_boost[i] / me.tile.cost_mw[i])

    @property
    def demand_kbps(self) -> float:
        return float(self._inside.tile.demand_bps[self._inside.n % WIDTH]) / 1e3

    @property
    def queue_kbit(self) -> float:
        return float(self._inside.tile.queue[self._inside.n % WIDTH]) * (SLOT_S / 1e3)

    @property
    def slots_left(self) -> float:
        me = self._inside
        waiting = me.rules.packets and me.tile.queue[me.n % WIDTH] > 0
        return float(me.slate.slots_left) if waiting else np.inf

    @property
    def price(self) -> float:
        me, i = self._inside, self._inside.n % WIDTH
        weight = me.tile.weight[i] if me.rules.adaptive else me.tile.queue[i]
        return float(weight * me.rules.inverse_v) * 1e3

    @property
    def best_rate(self) -> int:
        me = self._inside
        return int(_best_rate(for_kernel(me.rules), for_kernel(me.tile), me.n % WIDTH))

    @property
    def benefit_mw(self) -> float:
        return -float(self._inside.tile.metric_mw[self._inside.n % WIDTH])

    def power_mw(self, rate: int) -> float:
        me = self._inside
        self.rate_kbps(rate)
        return float(me.rules.snr[int(rate)] * me.tile.cost_mw[me.n % WIDTH])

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
        me, total_mw = self._inside, 0.0
        end = re + 1 if stop is None else stop
        if not (among(re, me.rules.res + 1) and among(end, me.rules.res + 1) and re <= end):
            raise Mistake("those REs do not exist; they are whole numbers from 0 to pair.res - 1")
        for row in range(me.frame.busy):
            if re <= me.busy_res[row] < end:
                total_mw += float(me.energy_mw[me.n * me.frame.busy + row])
        return total_mw

    @property
    def bs_up(self) -> bool:
        return bool(self._inside.frame.bs_up)

    @property
    def broadcast(self) -> float:
        return float(self._inside.frame.broadcast)

    @property
    def told(self) -> bool:
        return bool(self._inside.slate.told)

    @property
    def message(self) -> float:
        return float(self._inside.slate.message)

    # What it does

    def tone(self, re: int, power_mw: float | None = None) -> None:
        me = self._inside
        if not among(re, me.rules.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to pair.res - 1")
        _signal(me, int(re), NOBODY, power_mw)

    def report(self, resource: int, value: float, power_mw: float | None = None) -> None:
        me = self._inside
        if not among(resource, me.rules.polls):
            raise Mistake("that resource does not exist; give one from 0 to pair.resources - 1")
        _signal(me, int(resource) * me.rules.res // me.rules.polls, int(resource), power_mw)
        if me.frame.route != TO_BS:
            raise Mistake('a report needs a round "tx->bs"')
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
            if power_mw is None and needed_mw > me.rules.max_power_mw and not me.rules.clip:
                raise Mistake("that rate needs a power over the limit; see pair.power_mw(rate)")
        if power_mw is not None:
            if rate is None:
                raise Mistake("a burst with a power of its own needs a rate too")
            me.slate.power_mw = _allowed(me.rules, power_mw)


@register_jitable(forceinline=True)
def pair_view(
    rules: Record, tiles: Records, shared: Shared, states: Records, params: Any, n: int
) -> Pair:
    shared.frame.pair, shared.frame.draws = shared.frame.first + n, 0
    frame, tile, slate, state = shared.frame, tiles[n // WIDTH], shared.slates[n], states[n]
    return Pair(
        Inside(
            rules,
            frame,
            tile,
            n,
            slate,
            state,
            params,
            shared.acting,
            shared.busy_res,
            shared.energy_mw,
        )
    )
