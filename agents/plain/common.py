"""What the views of a pair and of a BS share. Each runs compiled, and as plain Python."""

import math
from typing import Any

import numpy as np

from ...channel.buffers import unpack_reading
from ...channel.signals import NONE
from ...channel.streams import derive
from ...jit.arrays import Array, Record
from ...jit.mistake import Mistake
from ...jit.views import View, helper
from .draws import STREAM, uniform_for

_MAXIMUM = 3e38  # about the largest number that a float32 holds
_SHUFFLES = 6  # rounds of the Feistel network


class RadioView(View):
    """The members that `Pair` and `BS` share.

    They read `config`, `context`, `state` and `params` of the tuple that the view wraps.
    """

    __slots__ = ()

    @property
    def state(self) -> Record:
        """The state that the file declares for this pair or BS. It lasts from slot to slot."""
        return self._inside.state

    @property
    def params(self) -> Any:
        """The values of the file's `PARAMS`, which cannot be changed."""
        return self._inside.params

    @property
    def pairs(self) -> int:
        """The number of pairs, in all cells."""
        return int(self._inside.config.pairs)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return int(self._inside.config.cells)

    @property
    def res(self) -> int:
        """The number of REs for tones on this subband (K)."""
        return int(self._inside.config.res)

    @property
    def resources(self) -> int:
        """The number of resources for reports on this subband (K1)."""
        return int(self._inside.config.polls)

    @property
    def subbands(self) -> int:
        """The number of subbands. The scheme runs once on each, with its own state."""
        return int(self._inside.config.subbands)

    @property
    def subband(self) -> int:
        """The subband that this call is for, from 0."""
        return int(self._inside.config.subband)

    @property
    def slot(self) -> int:
        """The number of this slot, from 0."""
        return int(self._inside.context.slot)

    @property
    def round(self) -> int:
        """The round, from 0, with a group counted once. In `decide`, the number of rounds."""
        return int(self._inside.context.round)


@helper
def is_index(index: Any, count: int) -> bool:
    """Returns whether `index` is a whole number from 0 to `count` - 1."""
    return bool(0 <= index < count and index == math.floor(index))


@helper
def checked_value(value: Any) -> float:
    """Returns a value that a scheme sends, or raises if it is not finite as a float32."""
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
    """Returns a uniform number in [0, 1): a hash of the slot, round, `who` and count of draws."""
    context.draws += 1
    return uniform_for(config, context.slot, context.played, who, context.draws)


@helper
def shuffled(config: Record, slot: int, pair: int) -> int:
    """Returns a pair's place in the slot's random order of all pairs.

    The order is a Feistel network, which is applied again until the result is in range.
    """
    key, bits = derive(~config.keys[STREAM], slot), 1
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
