"""The test of whether a policy decides for each pair from that pair's own row.

Such a policy gives a pair the same order whichever other rows it is shown. So it can run on any
number of actors, and a radio could run it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...jit.arrays import Array
from ...jit.mistake import Mistake
from ...scenario.errors import InputError

# A matrix product may round differently for fewer rows, and so tip one decision now and then.
_STRIKES, _RTOL = 3, 1e-3

Orders = tuple[Array, Array | None]  # the rates, and any powers


class ReadsOtherPairsError(InputError):
    """This error says that a policy's order for one pair depends on the other pairs' rows."""


class Audit:
    """It counts the audits in which the orders depended on other rows."""

    def __init__(self, name: str) -> None:
        self._name, self._strikes = name, 0

    def check(self, orders_for: Callable[[Any], Orders], orders: Orders, slot: int) -> None:
        """Asks again for all the pairs, and then for two parts of them, and compares the orders.

        `orders_for` calls the policy on a copy of some rows. Which pairs go together changes from
        slot to slot.
        """
        if not _alike(orders_for(slice(None)), orders, slice(None)):
            raise Mistake(
                "act gave two different actions for the same observation, so no seed could repeat "
                'this run. Take random numbers from seen["random"], and keep any memory in STATE'
            )
        pairs = orders[0].shape[1]
        if pairs == 1:
            return
        parts = np.split(np.random.default_rng(slot).permutation(pairs), [1 + slot % (pairs - 1)])
        for rows in map(np.sort, parts):
            try:
                is_alike = _alike(orders_for(rows), orders, rows)
            except Exception:  # it needs all the rows
                is_alike = False
            self._strikes += not is_alike
        if self._strikes >= _STRIKES:
            raise ReadsOtherPairsError(
                f"{self._name}, in slot {slot}: its order for one pair depends on the other pairs' "
                "rows, which its first slots did not show. If that is meant, write "
                "CENTRALIZED = True in its file."
            )


def _alike(some: Orders, every: Orders, rows: Any) -> bool:
    """Returns whether the orders for some rows equal those rows of the orders for all."""
    (rate, power_mw), (all_rates, all_powers_mw) = some, every
    if not np.array_equal(rate, all_rates[:, rows]) or (power_mw is None) != (every[1] is None):
        return False
    if power_mw is None or all_powers_mw is None:
        return True
    return np.allclose(power_mw[rate >= 0], all_powers_mw[:, rows][rate >= 0], _RTOL, 0)
