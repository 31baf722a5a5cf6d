"""This module turns samples into legs. A leg is the straight line to a device's next sample.

Legs are in the order of their times, so whoever reads them forward never has to look ahead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from .frame import CoordinateFrame
from .oddities import MovementCheck
from .samples import SAMPLE, Predecessors
from .spool import Records, Spool

# A leg lasts from `time` to `until` (s), and starts at `x`, `y` (m). `vx`, `vy` and `speed` are in
# m/s, and `odometer` is the distance covered before it (m). `arrives` marks a visit's first leg.
LEG = np.dtype(
    [
        *((name, "f8") for name in ("time", "until", "x", "y", "odometer", "vx", "vy", "speed")),
        ("device", "i4"),
        ("arrives", "?"),
    ],
    align=True,
)
# A visit is one stretch of time in which a device exists.
VISIT = np.dtype([("device", "i8"), ("from_s", "f8"), ("to_s", "f8")])

# Odometers add whole ticks, so their sums do not depend on where the chunks are cut.
_TICKS_PER_M = 2.0**30


class Tracks(NamedTuple):
    """Tracks hold the movements of all devices: their legs in time order, and where each starts."""

    legs: Spool
    starts_m: Floats  # (devices, 2): where each device first is


def join_samples(
    samples: Spool, frame: CoordinateFrame, devices: int, endless: bool
) -> tuple[Tracks, Records]:
    """Joins each sample to its device's next one, and returns the tracks and the visits.

    The tracks have no odometers yet. Visits are in the order of their starts, and of the file where
    those are equal. `samples` is emptied as it is read, from its end. If `endless`, no visit ends.
    """
    legs, predecessors, starts_m = Spool(LEG), Predecessors(SAMPLE), np.zeros((devices, 2))
    arrivals, departures = [], []
    for start, chunk in samples.chunks(backward=True):
        backward = chunk.take(np.arange(len(chunk))[::-1])
        frame.convert(backward)
        following, found = predecessors.before(backward)
        current, following, found = backward[::-1], following[::-1], found[::-1]
        stays = found & ~following["arrives"]
        legs.write(start, _legs(current, following, found, stays))
        arrivals.append(current[current["arrives"]])
        departures.append(current[~stays])
        samples.truncate(start)
    arrived, left = np.concatenate(arrivals[::-1]), np.concatenate(departures[::-1])
    visits = np.empty(len(arrived), VISIT)
    visits["device"], visits["from_s"] = arrived["device"], arrived["time"]
    # A device's nth departure ends the visit that its nth arrival began.
    ends_s = left["time"][np.argsort(left["device"], kind="stable")]
    visits["to_s"][np.argsort(arrived["device"], kind="stable")] = np.inf if endless else ends_s
    present, firsts = np.unique(arrived["device"], return_index=True)
    starts_m[present] = np.column_stack([arrived["x"][firsts], arrived["y"][firsts]])
    return Tracks(legs, starts_m), visits


def _legs(
    current: Records, following: Records, found: NDArray[np.bool_], stays: NDArray[np.bool_]
) -> Records:
    """Returns the leg from each sample in `current` to its device's `following` one.

    `found` marks the samples that have a following one, and `stays` those whose device exists until
    then. In any other leg, the device stands still.
    """
    legs = np.zeros(len(current), LEG)
    for name in ("time", "x", "y", "device", "arrives"):
        legs[name] = current[name]
    legs["until"] = np.where(found, following["time"], np.inf)
    elapsed_s = following["time"] - current["time"]
    moves = stays & (elapsed_s > 1e-12)
    vx, vy = (
        np.divide(
            following[axis] - current[axis], elapsed_s, out=np.zeros(len(current)), where=moves
        )
        for axis in "xy"
    )
    legs["vx"], legs["vy"], legs["speed"] = vx, vy, np.sqrt(vx * vx + vy * vy)
    return legs


def keep_devices(
    tracks: Tracks, devices: NDArray[np.int64], check: MovementCheck
) -> tuple[Tracks, bool]:
    """Keeps only these devices' legs, numbers the devices from 0, and fills in their odometers.

    The spool is rewritten in place, and `check` sees each leg that is kept. Returns the new tracks,
    and whether all these devices stand still.
    """
    numbers = np.full(len(tracks.starts_m), -1, np.int32)
    numbers[devices] = np.arange(len(devices))
    predecessors, totals, kept = Predecessors(LEG), np.zeros(len(devices), np.int64), 0
    for _, chunk in tracks.legs.chunks():
        legs = chunk.compress(numbers[chunk["device"]] >= 0)
        if not len(legs):
            continue
        legs["device"] = numbers[legs["device"]]
        before, _ = predecessors.before(legs)
        check.add(before, legs)
        east, north = legs["x"] - before["x"], legs["y"] - before["y"]
        ticks = np.ceil(np.sqrt(east * east + north * north) * _TICKS_PER_M).astype(np.int64)
        legs["odometer"] = _running_sums(legs["device"], ticks, totals) / _TICKS_PER_M
        tracks.legs.write(kept, legs)
        kept += len(legs)
    tracks.legs.truncate(kept)
    return Tracks(tracks.legs, tracks.starts_m[devices]), not totals.any()


def _running_sums(
    devices: NDArray[np.int32], ticks: NDArray[np.int64], totals: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Returns, for each entry of `ticks`, the running sum of its own device's entries.

    The sums continue from each device's value in `totals`, which is brought up to date.
    """
    order = np.argsort(devices, kind="stable")
    devices, ticks = devices[order], ticks[order]
    starts = np.flatnonzero(np.diff(devices, prepend=-1))
    counts, sums = np.diff(starts, append=len(order)), np.cumsum(ticks)
    sums += np.repeat(totals[devices[starts]] - (sums - ticks)[starts], counts)
    totals[devices[starts]] = sums[starts + counts - 1]
    unsorted = np.empty_like(sums)
    unsorted[order] = sums
    return unsorted
