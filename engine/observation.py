"""The arrays in which Python code sees the pairs: `seen`, for a policy and for `Simulation`."""

from typing import Any

import numpy as np

from ..agents.pair import Subband
from ..agents.policy.observing import FLAGS, REALS, SETTINGS, WHOLES, Observer
from ..jit.arrays import Array, record
from ..jit.words import Rows

Seen = dict[str, Array]


def without_lone_subband(array: Array) -> Array:
    """Returns a view of an array whose last axis is the subbands', without it if there is one."""
    return array[..., 0] if array.shape[-1] == 1 else array


def rows_by_number(numbers: Array) -> Array:
    """Returns the row of each of a block's pairs, in arrays that are sorted by their numbers."""
    return np.argsort(np.argsort(numbers))


class Observation:
    """What the same pairs know in one or more realizations."""

    def __init__(
        self, config: Any, numbers: Array, realizations: int, noise_mw: float, overhears: bool
    ) -> None:
        """`numbers` are those of the pairs, in rising order. `noise_mw` is that of one subband."""
        subbands = int(config["subbands"])
        self._noise_mw, self._overhears = noise_mw, overhears
        self._arrays = tuple(
            np.zeros((realizations, len(names), len(numbers), subbands), kind)
            for names, kind in ((REALS, float), (WHOLES, np.int64), (FLAGS, bool))
        )
        reals, wholes, flags = (without_lone_subband(a.swapaxes(0, 1)) for a in self._arrays)
        self._by_name = reals if overhears else reals[:-1], wholes, flags
        self._names = (*(REALS if overhears else REALS[:-1]), *WHOLES, *FLAGS)
        self.shape = flags.shape[1:]  # that of each array
        constants: dict[str, Any] = {
            "number": numbers.astype(np.int64)[:, None],
            "subband": np.arange(subbands),
            "noise_mw": noise_mw,
            "max_power_mw": float(config["max_power_mw"]),
        }
        self._constants = {
            name: without_lone_subband(np.broadcast_to(value, (*self.shape[:2], subbands)))
            for name, value in constants.items()
        }

    def observer(
        self, realization: int, subbands: Rows[Subband], numbers: Array, in_turn: bool = False
    ) -> Observer:
        """Returns the party that fills one realization's part, from pairs with these numbers."""
        settings = record(
            SETTINGS, noise_mw=self._noise_mw, overhears=self._overhears, in_turn=in_turn
        )
        arrays = tuple(array[realization] for array in self._arrays)
        return Observer(subbands, settings, rows_by_number(numbers), arrays)

    def seen(self, slot: int) -> Seen:
        """Returns what the observers last wrote. The arrays are the caller's to keep."""
        reals, wholes, flags = self._by_name
        seen = dict(zip(self._names, (*reals.copy(), *wholes.copy(), *flags.copy()), strict=True))
        seen["slot"] = np.ndarray(self.shape, np.int64, np.int64(slot), 0, (0,) * len(self.shape))
        return seen | self._constants
