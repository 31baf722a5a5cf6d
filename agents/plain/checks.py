"""What the views of a pair and of a BS share. Each runs compiled, and as plain Python."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ...channel.streams import Purpose, derive
from ...jit.arrays import Record
from ...jit.guards import Mistake

_MOST = 3e38  # that a float32 holds
_STREAM = Purpose.SCHEME.value


@register_jitable(forceinline=True)
def among(index: Any, count: int) -> bool:
    return bool(0 <= index < count and index == math.floor(index))


@register_jitable(forceinline=True)
def sayable(value: Any) -> float:
    if not -_MOST <= value <= _MOST:
        raise Mistake("a value that is sent is NaN, infinite or over 3e38")
    return float(value)


@register_jitable(forceinline=True)
def draw(rules: Record, frame: Record, who: int) -> float:
    """A hash of the slot, the round, the drawer and how many it has drawn."""
    key = derive(derive(derive(rules.keys[_STREAM], frame.slot), frame.round), who)
    frame.draws += 1
    return float(derive(key, frame.draws) >> np.uint64(11)) * 2.0**-53
