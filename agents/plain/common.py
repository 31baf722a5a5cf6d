"""What the views of a pair and of a BS share. Each runs compiled, and as plain Python."""

import math
from typing import Any

import numpy as np

from ...channel.streams import Purpose, derive
from ...jit.arrays import Record
from ...jit.guards import Mistake
from ...jit.views import View, helper

_MAXIMUM = 3e38  # that a float32 holds
_STREAM = Purpose.SCHEME.value
_SHUFFLES = 6


class Party(View):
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
        return int(self._inside.rules.pairs)

    @property
    def cells(self) -> int:
        return int(self._inside.rules.cells)

    @property
    def res(self) -> int:
        return int(self._inside.rules.res)

    @property
    def resources(self) -> int:
        return int(self._inside.rules.polls)

    @property
    def subbands(self) -> int:
        return int(self._inside.rules.subbands)

    @property
    def subband(self) -> int:
        return int(self._inside.rules.subband)

    @property
    def slot(self) -> int:
        return int(self._inside.frame.slot)

    @property
    def round(self) -> int:
        return int(self._inside.frame.round)


@helper
def among(index: Any, count: int) -> bool:
    return bool(0 <= index < count and index == math.floor(index))


@helper
def sayable(value: Any) -> float:
    if not -_MAXIMUM <= value <= _MAXIMUM:
        raise Mistake("a value that is sent is NaN, infinite or over 3e38")
    return float(value)


@helper
def draw(rules: Record, frame: Record, who: int) -> float:
    """A hash of the slot, the round, the drawer and how many it has drawn."""
    key = derive(derive(derive(rules.keys[_STREAM], frame.slot), frame.played), who)
    frame.draws += 1
    return float(derive(key, frame.draws) >> np.uint64(11)) * 2.0**-53


@helper
def shuffled(rules: Record, slot: int, pair: int) -> int:
    """A pair's place in the slot's random order: a Feistel network, walked until it is in range."""
    key, bits = derive(~rules.keys[_STREAM], slot), 1
    while 1 << 2 * bits < rules.pairs:
        bits += 1
    place = np.int64(pair)
    while True:
        high, low = place >> bits, place & (1 << bits) - 1
        for shuffle in range(_SHUFFLES):
            mixed = np.int64(derive(key, low * _SHUFFLES + shuffle) >> np.uint64(64 - bits))
            high, low = low, high ^ mixed
        place = high << bits | low
        if place < rules.pairs:
            return int(place)
