"""The BS side of `ideal`: it grants the lowest of the exact metrics."""

import numpy as np

from ..agents.side import NoState
from ..channel.buffers import Uplink
from ..jit.arrays import Record, Records
from ..jit.compiled import inline


@inline
def pick_winner(
    config: Record,
    memory: NoState,
    slot: int,
    round: int,
    up: Uplink,
    out: Record,
    messages: Records,
) -> None:
    best = np.inf
    for report in up.reports:
        if out.on_air and report.value < best:
            out.grant, best = report.pair, report.value
