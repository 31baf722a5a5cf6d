"""The BS side of `ideal`: it grants the lowest of the exact metrics."""

import numpy as np

from ..channel.signals import Uplink
from ..jit.arrays import Record, Records
from ..jit.compiled import inline


@inline
def schedule(
    rules: Record,
    memory: tuple[()],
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
