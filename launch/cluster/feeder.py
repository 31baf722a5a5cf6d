"""A trace stays with the driver, which sends the RE slot its frames a little ahead of time."""

from collections.abc import Callable, Sequence

from ...channel.movement import STEP_SLOTS
from ...jit.arrays import Array
from ..engine.cell import Cell

_LEAST_STEPS, _BEATS_AHEAD = 4, 4


class Feeder:
    def __init__(self, cell: Cell, send: Callable[[int, Sequence[Array]], None]) -> None:
        movement, self._send = cell.world.air.movement, send
        self._frames = cell.frames if movement and movement.fed else None
        self._reached = self._next = cell.slot // STEP_SLOTS
        self._end = -(-cell.world.common.slots // STEP_SLOTS)
        self.keep_ahead(cell.slot)

    def keep_ahead(self, slot: int) -> None:
        step = slot // STEP_SLOTS
        until = min(step + max(_LEAST_STEPS, _BEATS_AHEAD * (step - self._reached)), self._end)
        if self._frames and until > self._next:
            self._send(self._next, [self._frames[each] for each in range(self._next, until)])
            self._next = until
        self._reached = step
