"""The BS side of `bs-assisted` among many cells, where a BS keeps its cell's window itself."""

from typing import NamedTuple

from ..agents.indexing import mapping
from ..channel.config import STATE_SIZE
from ..channel.signals import Uplink
from ..jit.arrays import Array, Record, Records
from ..jit.compiled import inline
from ..jit.lanes import ints, store
from .indexing import grant_lowest


class Memory(NamedTuple):
    own: Record
    states: Array  # (cells, STATE_SIZE)
    work: Record  # a tile, in which one is worked on


@inline
def schedule(
    rules: Record, memory: Memory, slot: int, round: int, up: Uplink, out: Record, messages: Records
) -> None:
    grant_lowest(up.reading, out)
    state, work = memory.states[up.cell], memory.work
    if out.on_air and memory.own.adapts:
        for j in range(STATE_SIZE):
            store(work.state[j], state[j])
        mapping.update(rules, memory.own, work, ints(up.reading))
        for j in range(STATE_SIZE):
            state[j] = work.state[j, 0]
    for j in range(STATE_SIZE):
        out.state[j] = state[j]
