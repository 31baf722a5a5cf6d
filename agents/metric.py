"""The drift-plus-penalty metric of one choice, which pairs and the BS both work out.

It is kept as v / V = P - (W / V) R, in mW, so that float32 holds it for any V.
"""

import numpy as np

from ..jit.arrays import Record
from ..jit.compiled import inline
from ..jit.foreign import call_for_real
from ..jit.lanes import fused, lane


@inline
def metric_mw(
    rules: Record, power_mw: np.float32, rate: int, weight: float, max_bps: float
) -> np.float32:
    """eq.vn for one rate, or the plug-in's metric, over V. A burst carries `most_bps` at most."""
    if rules.metric_plugin:
        arguments = (np.float64(power_mw), min(rules.rate_bps[rate], max_bps), weight, rules.v)
        return np.float32(call_for_real(rules.metric_plugin, arguments) / rules.v)
    return lane(fused(-weight * rules.inverse_v, min(rules.rate[rate], max_bps), power_mw), 0)
