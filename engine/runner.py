"""The local loop: it takes shards of this process through their slots, on one thread or more."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from threading import BrokenBarrierError

import numpy as np

from ..channel.halo_buffer import Exchange
from ..jit.barrier import Barrier
from ..jit.binding import bind
from ..jit.phases import CALL, call_of
from .shard import Shard
from .slot import HALO_PHASES, REJOIN, SlotOrder, Step, next_step, run_slots, slot_order

Call = Callable[[int], int]  # one party's phase, as a function of the slot
Loop = Callable[[int, int], None]  # it runs from a slot up to another


class Runner:
    """The loop over slots. It runs them in compiled code, or step by step from Python."""

    def __init__(self, shards: Sequence[Shard], threads: int = 1) -> None:
        self.shards, self._threads = shards, min(threads, len(shards))
        self._order = slot_order(shards[0].re_slot.spec.config)
        self._barrier, self._pool = Barrier(self._threads), ThreadPoolExecutor(self._threads)
        self._step = 0  # the next of a slot that is being taken step by step

    @property
    def inside_slot(self) -> bool:
        """Whether `take_step` has begun a slot, and not yet ended it."""
        return self._step > 0

    def rejoin(self, slot: int) -> None:
        """Lets the shards find their neighbours, before their first slot and after each move."""
        for step in REJOIN:
            for call in _calls(step, self.shards):
                call(slot)

    def run(self, start: int, stop: int) -> None:
        """Runs the slots from `start` up to `stop`. Even for no slot, it loads the machine code."""
        first, *rest = self._loops
        others = [self._pool.submit(self._guarded, loop, start, stop) for loop in rest]
        errors = [self._guarded(first, start, stop), *(other.result() for other in others)]
        for error in filter(None, errors):
            raise self.blame(error) from None

    def take_step(self, slot: int) -> Step:
        """Takes the next step of a slot in all the shards, and returns which one that was."""
        taken, calls = self._order.steps[self._step], self._single_steps
        try:
            self._step = next_step(calls, len(self._order.opening), self._step, slot) % len(calls)
        except Exception as error:
            raise self.blame(error) from None
        return taken

    def compiled_steps(self) -> list[list[tuple[int, int]]]:
        """Returns the `CALL`s of a slot's opening and of its rest, for a loop on one thread."""
        return _compiled_steps(self._order, self.shards, None)

    @cached_property
    def _single_steps(self) -> list[Call]:
        def together(calls: list[Call]) -> Call:
            return lambda slot: max([call(slot) for call in calls])

        return [together(_calls(step, self.shards)) for step in self._order.steps]

    @cached_property
    def _loops(self) -> list[Loop]:
        """A compiled loop for each thread, over that thread's shards."""
        barrier = self._barrier if self._threads > 1 else None
        groups = (self.shards[n :: self._threads] for n in range(self._threads))
        return [_compiled_loop(self._order, shards, barrier) for shards in groups]

    def _guarded(self, loop: Loop, start: int, stop: int) -> Exception | None:
        """Runs one thread's loop. If that fails, it frees the others and returns the error."""
        try:
            loop(start, stop)
        except BrokenBarrierError:  # another thread has the error
            pass
        except Exception as error:
            self._barrier.abort()
            return error
        return None

    def blame(self, error: Exception) -> Exception:
        """Returns the user's error if a plug-in caused this one, and else the error itself."""
        blamed = (shard.blame(error) for shard in self.shards)
        return next((each for each in blamed if each is not error), error)


def _calls(step: Step, shards: Sequence[Shard], barrier: Barrier | None = None) -> list[Call]:
    """Returns the calls that take one step in some shards, and wait for the others' threads."""
    if isinstance(step, Exchange):
        send, receive = HALO_PHASES[step]
        wait: list[Call] = [barrier.wait] if barrier else []  # type: ignore[list-item]
        return [*_calls(send, shards), *wait, *_calls(receive, shards)]
    return [getattr(shard.parties[step.owner], step.name) for shard in shards]


def _compiled_steps(
    order: SlotOrder, shards: Sequence[Shard], barrier: Barrier | None
) -> list[list[tuple[int, int]]]:
    return [
        [call_of(call) for step in steps for call in _calls(step, shards, barrier)]
        for steps in order
    ]


def _compiled_loop(order: SlotOrder, shards: Sequence[Shard], barrier: Barrier | None) -> Loop:
    opening, rest = _compiled_steps(order, shards, barrier)
    return bind(run_slots, np.array(opening + rest, CALL), len(opening))
