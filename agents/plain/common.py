"""What the views of a pair and of a BS share. Each runs compiled, and as plain Python."""

import math
from typing import Any

import numpy as np

from ...channel.buffers import unpack_reading
from ...channel.signals import NONE
from ...channel.streams import Purpose, derive
from ...jit.arrays import Array, Record
from ...jit.mistake import Mistake
from ...jit.views import View, helper

_MAXIMUM = 3e38  # that a float32 holds
_STREAM = Purpose.SCHEME.value
_SHUFFLES = 6


class RadioView(View):
    """Its inside has `rules`, `frame`, `state` and `params`."""

    __slots__ = ()

    @property
    def state(self) -> Record:
        return self._inside.state

    @property
    def params(self) -> Any:
        return self._inside.params

    @property
    def pairs(self) -> int:
        return int(self._inside.config.pairs)

    @property
    def cells(self) -> int:
        return int(self._inside.config.cells)

    @property
    def res(self) -> int:
        return int(self._inside.config.res)

    @property
    def resources(self) -> int:
        return int(self._inside.config.polls)

    @property
    def subbands(self) -> int:
        return int(self._inside.config.subbands)

    @property
    def subband(self) -> int:
        return int(self._inside.config.subband)

    @property
    def slot(self) -> int:
        return int(self._inside.context.slot)

    @property
    def round(self) -> int:
        return int(self._inside.context.round)


@helper
def is_index(index: Any, count: int) -> bool:
    return bool(0 <= index < count and index == math.floor(index))


@helper
def checked_value(value: Any) -> float:
    if not -_MAXIMUM <= value <= _MAXIMUM:
        raise Mistake("a value that is sent is NaN, infinite or over 3e38")
    return float(value)


@helper
def require_readings(config: Record) -> None:
    """Raises unless the scheme's listeners take readings."""
    if config.sums_signals:
        raise Mistake("readings, grants of an RE and headers need READINGS = True in the file")


@helper
def require_energy(config: Record) -> None:
    """Raises unless the scheme's listeners measure energy."""
    if not config.sums_signals:
        raise Mistake("with READINGS = True nobody measures energy, and there are no reports")


@helper
def read_res(config: Record, reading: int) -> tuple[int, int, int]:
    """Returns the lowest single RE and the lowest collided RE, or -1, and the count of senders."""
    require_readings(config)
    single, collided, senders = unpack_reading(int(reading))
    return -1 if single == NONE else single, -1 if collided == NONE else collided, senders


@helper
def write_header(header: Array, a: float, b: float, c: float, d: float) -> None:
    """Checks the four numbers of a header, and stores them."""
    header[0], header[1], header[2], header[3] = (
        checked_value(a),
        checked_value(b),
        checked_value(c),
        checked_value(d),
    )


@helper
def draw(config: Record, context: Record, who: int) -> float:
    """A hash of the slot, the round, the drawer and how many it has drawn."""
    key = derive(derive(derive(config.keys[_STREAM], context.slot), context.played), who)
    context.draws += 1
    return float(derive(key, context.draws) >> np.uint64(11)) * 2.0**-53


@helper
def shuffled(config: Record, slot: int, pair: int) -> int:
    """A pair's place in the slot's random order: a Feistel network, walked until it is in range."""
    key, bits = derive(~config.keys[_STREAM], slot), 1
    while 1 << 2 * bits < config.pairs:
        bits += 1
    place = np.int64(pair)
    while True:
        high, low = place >> bits, place & (1 << bits) - 1
        for shuffle in range(_SHUFFLES):
            mixed = np.int64(derive(key, low * _SHUFFLES + shuffle) >> np.uint64(64 - bits))
            high, low = low, high ^ mixed
        place = high << bits | low
        if place < config.pairs:
            return int(place)
