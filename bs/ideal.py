"""The BS side of `ideal`: it grants the lowest of the exact metrics."""

import numpy as np

from ..agents.side import NoState
from ..channel.buffers import Uplink
from ..jit.arrays import Record, Records
from ..jit.compiled import inline


@inline
def pick_winner(
    config: Record,
    scheme_state: NoState,
    slot: int,
    round: int,
    uplink: Uplink,
    broadcast: Record,
    messages: Records,
) -> None:
    """Grants the pair that reported the lowest metric, unless the BS is out."""
    best = np.inf
    for report in uplink.reports:
        if broadcast.on_air and report.value < best:
            broadcast.grant, best = report.pair, report.value
