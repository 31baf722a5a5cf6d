"""This module finds what is unlikely in any form of trace: speeds, gaps, extent and shared devices.

It looks at the paired devices' legs, in seconds and metres, so every reader gets the same checks.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inputs.positions import SEPARATE_RADIOS
from ..inputs.text import quoted
from .pairs import Pairs
from .samples import listed
from .spool import Records

_MAX_SPEED_KMH = 500  # the fastest for which LTE and NR are specified
# A gap is long if it passes the first time, or the second and many times the usual interval.
_LONG_GAP_S, _UNUSUAL_GAP_S, _UNUSUAL_GAP_RATIO = 300, 30, 20
_MAX_EXTENT_M = 100e3


class _Record(NamedTuple):
    """A record is the largest value so far, with the device and the time at which it begins."""

    value: float = 0.0
    device: int = 0
    time_s: float = 0.0


class MovementCheck:
    """This check follows the legs of the paired devices, and keeps the fastest and the longest."""

    def __init__(self) -> None:
        self._fastest, self._longest = _Record(), _Record()
        self._too_fast = self._intervals = 0
        self._log_sum = 0.0  # of the intervals in s, for a mean that a few long ones hardly move

    def add(self, before: Records, legs: Records) -> None:
        """Takes the next legs in time order, with each one's predecessor of the same device."""
        speed_kmh = legs["speed"] * 3.6
        interval_s = (legs["time"] - before["time"]) * ~legs["arrives"]
        self._fastest = _higher(self._fastest, speed_kmh, legs)
        self._longest = _higher(self._longest, interval_s, before)
        self._too_fast += int((speed_kmh > _MAX_SPEED_KMH).sum())
        self._intervals += int((interval_s > 0).sum())
        self._log_sum += float(np.log(interval_s[interval_s > 0]).sum())

    def notes(self, names: Sequence[str], gaps_are_known: bool) -> Iterator[str]:
        """Yields the notes on impossible speeds and long gaps. `names` holds the devices' ids.

        `gaps_are_known` says that the user, or the trace's form, has said what a gap means.
        """
        if self._too_fast:
            speed_kmh, device, time_s = self._fastest
            yield (
                f"Devices move at over {_MAX_SPEED_KMH} km/h in {self._too_fast:,} of the trace's "
                f"{self._intervals:,} steps, and {quoted(names[device])} at {speed_kmh:,.0f} km/h "
                f"from {time_s:.10g} s on. Check the units of time and position, and for stray "
                "samples."
            )
        gap_s, device, time_s = self._longest
        usual_s = np.exp(self._log_sum / max(self._intervals, 1))
        unusual = gap_s > max(_UNUSUAL_GAP_S, _UNUSUAL_GAP_RATIO * usual_s)
        if (gap_s > _LONG_GAP_S or unusual) and not gaps_are_known:
            yield (
                f"The longest gap between a device's samples is {gap_s:,.0f} s, for "
                f"{quoted(names[device])} from {time_s:.10g} s on. A device counts as present in a "
                "gap, and drifts across it; mobility.max_gap_s makes it absent in longer ones."
            )


def _higher(record: _Record, values: NDArray[np.float64], legs: Records) -> _Record:
    """Returns the record, or a new one if any of the legs' values is higher."""
    n = int(values.argmax())
    found = _Record(float(values[n]), int(legs["device"][n]), float(legs["time"][n]))
    return found if found.value > record.value else record


def extent_notes(
    names: Sequence[str], is_person: Sequence[bool], starts_m: NDArray[np.float64]
) -> Iterator[str]:
    """Yields a note if devices first appear so far apart that they may be in different frames."""
    axis = int(np.ptp(starts_m, axis=0).argmax())
    one, other = int(starts_m[:, axis].argmin()), int(starts_m[:, axis].argmax())
    if (apart_m := float(np.hypot(*(starts_m[one] - starts_m[other])))) > _MAX_EXTENT_M:
        cause = "Check that all devices are in the same coordinates."
        if is_person[one] != is_person[other]:
            cause = (
                "With --fcd-output.utm, SUMO can convert the vehicles and not the persons; export "
                "the trace without it."
            )
        yield (
            f"{quoted(names[one])} and {quoted(names[other])} first appear {apart_m / 1e3:,.0f} km "
            f"apart. {cause}"
        )


def sharing_notes(names: Sequence[str], pairs: Pairs) -> Iterator[str]:
    """Yields a note on the devices that are in several pairs at the same time."""
    devices = pairs.ends[pairs.spans["pair"]].ravel()
    from_s, to_s = (pairs.spans[name].repeat(2) for name in ("from_s", "to_s"))
    order = np.lexsort((to_s, from_s, devices))
    devices, from_s, to_s = devices[order], from_s[order], to_s[order]
    # If any two of a device's spans overlap, two that start one after the other do.
    overlaps = (devices[1:] == devices[:-1]) & (from_s[1:] < to_s[:-1])
    if shared := [names[device] for device in np.unique(devices[1:][overlaps])]:
        yield (
            f"{len(shared):,} device(s) are in several pairs at once: {listed(shared)}. "
            + SEPARATE_RADIOS
        )
