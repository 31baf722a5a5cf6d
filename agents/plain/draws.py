"""The random numbers that a scheme or a policy may draw."""

from typing import Any

import numpy as np

from ...channel.streams import Purpose, derive
from ...jit.arrays import Record
from ...jit.compiled import inline

STREAM = Purpose.SCHEME.value


@inline
def uniform_for(config: Record, slot: int, played: int, who: Any, count: int) -> float:
    """Returns the `count`-th uniform number in [0, 1) of `who`, after `played` rounds of a slot."""
    key = derive(derive(derive(config.keys[STREAM], slot), played), who)
    return float(derive(key, count) >> np.uint64(11)) * 2.0**-53
