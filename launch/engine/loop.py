"""The local engine's compiled loop: the same steps that the actors take, in the same order.

sense and signal -> the BS -> the pairs hear -> ... more rounds ... -> bursts -> ACKs
"""

from typing import NamedTuple

from ...jit.binding import Place, take_step
from ...jit.compiled import kernel
from ...jit.foreign import call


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
