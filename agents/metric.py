"""The drift-plus-penalty metric of one choice, which pairs and the BS both work out.

It is kept as v / V = P - (W / V) R, in mW, so that float32 holds it for any V.
"""

import numpy as np

from ..jit.arrays import Record
from ..jit.compiled import inline
from ..jit.lanes import fused, lane
from ..jit.primitives import call_for_real


@inline
def metric_mw(
    config: Record, power_mw: np.float32, rate: int, weight: float, max_bps: float
) -> np.float32:
    """Returns eq.vn, or a plug-in's metric, over V for one rate, which `max_bps` caps."""
    if config.metric_plugin:
        arguments = (np.float64(power_mw), min(config.rate_bps[rate], max_bps), weight, config.v)
        return np.float32(call_for_real(config.metric_plugin, arguments) / config.v)
    return lane(fused(-weight * config.inverse_v, min(config.rate[rate], max_bps), power_mw), 0)
