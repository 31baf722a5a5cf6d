"""Realizations that take each slot together, and pause in it for Python to look and to decide.

The pause comes after the slot's opening, when the pairs have estimated their channels. Each half of
the slot is one compiled call for all the realizations, over the engine's own phases.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..jit.arrays import Array, Floats
from ..jit.binding import bind
from ..jit.phases import CALL, call_of
from ..scenario.drop.survey import data_noise_mw
from .action import Action
from .observation import Observation, without_lone_subband
from .outcome import OUTCOMES, Outcome, fill_gains
from .realization import Realization
from .runner import Runner
from .slot import run_each


class Lockstep:
    """The realizations of one scenario, from a slot at whose start they all stand."""

    def __init__(
        self, realizations: Sequence[Realization], takes_orders: bool, overhears: bool
    ) -> None:
        """If it `takes_orders`, its scheme must be a policy that leaves the decisions to it."""
        world, count = realizations[0].world, len(realizations)
        config, numbers = world.config, np.arange(world.scenario.pairs)
        noise_mw = data_noise_mw(world.scenario) / config["subbands"]
        self.realizations, self.slot = realizations, realizations[0].slot
        self.observation = Observation(config, numbers, count, noise_mw, overhears)
        self.action = Action(config, numbers, count) if takes_orders else None
        self._outcomes = np.zeros((count, len(OUTCOMES), len(numbers), config["subbands"]))
        self._outcomes_by_name = without_lone_subband(self._outcomes.swapaxes(0, 1))
        self._runners: list[Runner] = []
        self._stretch_end = self.slot  # up to which the runners need no care from Python
        self.is_paused = False

    def pause(self) -> None:
        """Takes the slot's opening and fills the observation, unless that has been done."""
        if not self.is_paused:
            if self.slot == self._stretch_end:
                self._begin_stretch()
            self._call(self._open)
            self.is_paused = True

    def finish_slot(self, rate: Any = None, power_mw: Any = None) -> dict[str, Floats]:
        """Takes the rest of the slot, and returns its outcomes. A wrong action changes nothing."""
        self.pause()
        if self.action:
            self.action.take(rate, power_mw)
            self._check(self.slot)
            self.action.raise_any_problem()
        self._call(self._finish)
        self.slot, self.is_paused = self.slot + 1, False
        if self.slot == self._stretch_end:
            self.catch_up()
        return dict(zip(OUTCOMES, self._outcomes_by_name.copy(), strict=True))

    def catch_up(self) -> None:
        """Tells the realizations which slot they have reached. Call it between two slots."""
        for realization, runner in zip(self.realizations, self._runners, strict=False):
            if realization.slot < self.slot:
                realization.end_slots(runner, self.slot)

    def gains(self) -> Array:
        """Returns this slot's true gains, as (realization, receiver, transmitter, subband)."""
        self.pause()
        _, _, pairs, subbands = self._outcomes.shape
        gains = np.zeros((len(self._runners), subbands, pairs, pairs))
        for own, runner in zip(gains, self._runners, strict=True):
            (shard,) = runner.shards
            for b in range(subbands):
                bands = shard.re_slot.subbands[b], shard.pairs.subbands[b]
                bind(fill_gains, *bands, own[b], np.zeros(4, np.float32))(self.slot)
        return np.moveaxis(gains, 1, -1)

    def _call(self, loop: Callable[[int], None]) -> None:
        """Runs one half of the slot, and turns a plug-in's fault into its user's error."""
        try:
            loop(self.slot)
        except Exception as error:
            blamed = (runner.blame(error) for runner in self._runners)
            raise next((each for each in blamed if each is not error), error) from None

    def _begin_stretch(self) -> None:
        """Makes any move that is due, and builds the loops anew if the area has been cut anew."""
        runners, ends = zip(*(each.next_stretch() for each in self.realizations), strict=True)
        self._stretch_end = ends[0]
        if list(runners) != self._runners:
            self._runners, self._parties = list(runners), list[object]()
            halves = zip(*map(self._calls_of, range(len(runners))), strict=True)
            self._open, self._check, self._finish = (
                bind(run_each, np.array(list(calls), CALL)) for calls in halves
            )

    def _calls_of(self, number: int) -> tuple[list[Any], list[Any], list[Any]]:
        """Returns one realization's calls: up to the pause, to check an action, and after it."""
        runner = self._runners[number]
        (shard,), (opening, rest) = runner.shards, runner.compiled_steps()
        pairs = shard.pairs
        observer = self.observation.observer(number, pairs.subbands, pairs.ids)
        outcome = Outcome(shard.re_slot.subbands, self._outcomes[number])
        self._parties += observer, outcome  # the loops hold only their addresses
        opening, rest = [*opening, call_of(observer.observe)], [*rest, call_of(outcome.collect)]
        if not self.action:
            return opening, [], rest
        orders = self.action.orders(number, pairs.subbands, pairs.scheme_states, pairs.ids)
        self._parties.append(orders)
        return opening, [call_of(orders.check)], [call_of(orders.give), *rest]
