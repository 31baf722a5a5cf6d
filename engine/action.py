"""The arrays in which Python code orders the pairs' bursts, and the errors for a wrong order."""

from typing import Any

import numpy as np

from ..agents.pair import Subband
from ..agents.policy import ordering
from ..jit.arrays import Array, zeroed
from ..jit.words import Rows
from ..scenario.errors import InputError
from .observation import rows_by_number, without_lone_subband


class ActionError(InputError):
    """This error says that an action is invalid. Nothing has been done with it."""


class Action:
    """The orders for the same pairs in one or more realizations."""

    def __init__(self, config: Any, numbers: Array, realizations: int) -> None:
        """`numbers` are those of the pairs, in rising order."""
        self._config, self._numbers = config, numbers
        self._arrays = np.zeros((2, realizations, len(numbers), int(config["subbands"])))
        self._rates, self._powers_mw = map(without_lone_subband, self._arrays)
        self._status = zeroed(ordering.STATUS)
        self._words = self._status.base.view(np.int64)  # quicker to reach than the fields

    def orders(
        self, realization: int, subbands: Rows[Subband], scheme_states: Rows[Any], numbers: Array
    ) -> ordering.Orders:
        """Returns the party that checks and gives one realization's part, to these pairs."""
        arrays, rows = tuple(self._arrays[:, realization]), rows_by_number(numbers)
        return ordering.Orders(subbands, scheme_states, self._status, realization, rows, arrays)

    def take(self, rate: Any, power_mw: Any = None) -> None:
        """Holds an action for the parties to check. It refuses a wrong shape or type at once."""
        self._rates[...] = self._numbers_in("rate", rate)
        if power_mw is not None:
            self._powers_mw[...] = self._numbers_in("power_mw", power_mw)
        self._words[0], self._words[1] = power_mw is not None, ordering.VALID

    def compact(self) -> tuple[Array, Array | None]:
        """Returns a small copy of a valid action, which has the same effect."""
        powers_mw = np.clip(self._powers_mw, 0, 1e30).astype(np.float32) if self._words[0] else None
        return self._rates.astype(np.int16), powers_mw

    def _numbers_in(self, name: str, given: Any) -> Array:
        """Returns an argument as an array of numbers. One power may stand for all."""
        try:
            array = np.asarray(given)
        except (ValueError, TypeError, RuntimeError):
            array = None
        shape = self._rates.shape
        if array is None or not (array.shape == shape or (name != "rate" and not array.shape)):
            axes = ("realizations", "pairs", "subbands")[: len(shape)]
            found = "is no regular array" if array is None else f"has the shape {array.shape}"
            raise ActionError(
                f"{name} {found}; give one number for each pair, in the shape {shape}, which is "
                f"({', '.join(axes)})"
            )
        if array.dtype.kind in "iuf":
            return array
        items = np.broadcast_to(np.asarray(given, object), shape)
        for place, item in np.ndenumerate(items):
            if isinstance(item, bool | np.bool_) or not isinstance(item, int | float | np.integer):
                fix = 'give np.where(sends, seen["best_rate"], -1)' if name == "rate" else "give mW"
                raise ActionError(
                    f"{self._whose(*place)}: {name} is {item!r:.40}, which is no real number; {fix}"
                )
        return items.astype(float)

    def raise_any_problem(self) -> None:
        """Raises ActionError if the parties' check has found an invalid order."""
        if not self._words[1]:
            return
        place = tuple(int(self._status[name]) for name in ("block", "row", "subband"))
        rate, power_mw = self._arrays[0][place], self._arrays[1][place]
        limit = f"the limit of {self._config['max_power_mw']:g} mW"
        problems = {
            ordering.NO_SUCH_RATE: f"the rate {rate:g} does not exist; give -1 for silence, or a "
            f"whole number from 0 to {self._config['rates'] - 1}",
            ordering.RATE_OUT_OF_REACH: f"the rate {rate:g} needs a power over {limit} in this "
            'slot; give a rate up to seen["best_rate"], or a power_mw of your own',
            ordering.NO_POWER: f"power_mw is {power_mw:g}; give a burst a power above 0",
            ordering.OVER_LIMIT: f"power_mw is {power_mw:g}, which is over {limit}",
            ordering.SUM_OVER_LIMIT: f"the powers of its bursts so far add up to over {limit}",
        }
        raise ActionError(f"{self._whose(*place)}: {problems[int(self._status['problem'])]}")

    def _whose(self, realization: int, row: int, subband: int = 0) -> str:
        """Returns the words that name a pair, with its realization and subband among many."""
        _, realizations, _, subbands = self._arrays.shape
        words = f"pair {self._numbers[row]}" + f" of realization {realization}" * (realizations > 1)
        return words + f", on subband {subband}" * (subbands > 1)
