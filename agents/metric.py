"""The drift-plus-penalty metric of one choice, which pairs and the BS both work out.

It is kept as v / V = P - (W / V) R, in mW, so that float32 holds it for any V.
"""

import numpy as np

from ..channel.arrays import Record
from ..channel.compiled import inline
from ..channel.foreign import call_metric
from ..channel.lanes import fused, lane


@inline
def metric_mw(rules: Record, power_mw: np.float32, rate: int, weight: float) -> np.float32:
    """eq.vn for one rate, over V; or the plug-in's metric, over V."""
    if rules.metric_plugin:
        arguments = (power_mw, rules.rate_bps[rate], weight, rules.v)
        return np.float32(call_metric(rules.metric_plugin, arguments) / rules.v)
    return lane(fused(-weight * rules.inverse_v, rules.rate[rate], power_mw), 0)
