"""The local engine's compiled loop: the same steps that the actors take, in the same order.

sense and signal -> the BS -> the pairs hear -> ... more rounds ... -> bursts -> ACKs
"""

from typing import NamedTuple

from ..jit.arrays import Array
from ..jit.barrier import meet
from ..jit.binding import Place, take_step
from ..jit.compiled import inline, kernel
from ..jit.foreign import call


class Plan(NamedTuple):
    signal: Place
    answer: Place
    schedule: Place
    hear_at_bs: Place
    hear_at_pairs: Place
    judge: Place
    window_slots: int
    slots: int


@kernel
def run_slots(plan: Plan, start: int, stop: int, watcher: int) -> None:
    """`watcher` is 0, or the address of a function to call in each round, after the BS."""
    window_end = (start // plan.window_slots + 1) * plan.window_slots
    for slot in range(start, stop):
        more = 1
        while more:
            take_step(plan.signal, slot, 0)
            if take_step(plan.hear_at_bs, slot, 0):
                take_step(plan.schedule, slot, 0)
            if watcher:
                call(watcher, ())
            more = take_step(plan.hear_at_pairs, slot, 0)
        probing = int(slot + 1 == window_end or slot + 1 == plan.slots)
        take_step(plan.answer, slot, probing)
        take_step(plan.judge, slot, probing)
        window_end += plan.window_slots * (slot + 1 == window_end)


class Swap(NamedTuple):
    post: Place
    take: Place


class ShardPlan(NamedTuple):
    """Of the shards that one thread runs."""

    steps: Plan
    opening: Swap
    asks: Swap
    news: Swap
    bursts: Swap
    judged: Swap
    barrier: Array


@inline
def _swap(swap: Swap, barrier: Array, slot: int, again: int) -> int:
    """Gives -1 if another thread has failed."""
    take_step(swap.post, slot, again)
    return take_step(swap.take, slot, again) if meet(barrier) else -1


@kernel
def run_shards(plan: ShardPlan, start: int, stop: int, opens: int, watcher: int) -> None:
    """Within one window. It `opens` after a restart or a move."""
    steps, barrier = plan.steps, plan.barrier
    for swap in (plan.opening, plan.bursts, plan.judged):
        if opens and _swap(swap, barrier, start, 1) < 0:
            return
    for slot in range(start, stop):
        more = 1
        while more:
            take_step(steps.signal, slot, 0)
            if _swap(plan.asks, barrier, slot, 0) < 0:
                return
            if take_step(steps.hear_at_bs, slot, 0):
                take_step(steps.schedule, slot, 0)
            if watcher:
                call(watcher, ())
            take_step(steps.hear_at_pairs, slot, 0)
            more = _swap(plan.news, barrier, slot, 0)
            if more < 0:
                return
        probing = int((slot + 1) % steps.window_slots == 0 or slot + 1 == steps.slots)
        take_step(steps.answer, slot, probing)
        if _swap(plan.bursts, barrier, slot, 0) < 0:
            return
        take_step(steps.judge, slot, probing)
        if _swap(plan.judged, barrier, slot, 0) < 0:
            return
