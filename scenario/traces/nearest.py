"""This module pairs a trace's devices as they arrive, each with the nearest one that is free.

Devices that arrive together are all free at once, and choose in the file's order. A pair lasts
until one of its devices leaves. The other is then free, and waits to be chosen.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from ..errors import InputError
from ..inputs.text import quoted
from .cursor import Playhead
from .legs import Tracks
from .pairs import MAX_PAIRS, MAX_SPANS, MIN_DISTANCE_M, Pairs, gather_pairs
from .samples import TraceFile, listed
from .spool import Records

_SHORTLIST_LENGTH = 16
_PAIRS_FILE = "name the pairs in a file of tx_id and rx_id, as mobility.pairs"


def pair_nearest(
    trace_file: TraceFile, tracks: Tracks, visits: Records, max_distance_m: float
) -> Pairs:
    """Returns the pairs that form as each arrival takes the nearest free device in range.

    The result has notes on the devices that are never paired. A trace without any pair is refused.
    """
    names, path = trace_file.devices.names, trace_file.source.path
    state = _PairingState(trace_file, tracks, visits)
    numbers: dict[tuple[int, int], int] = {}
    spans = []
    for time_s, free, choosers, points_m in state.arrivals():
        for chooser, chosen in _matches(points_m, choosers, max_distance_m):
            tx, rx, to_s = state.join(int(free[chooser]), int(free[chosen]))
            spans.append((numbers.setdefault((tx, rx), len(numbers)), time_s, to_s))
        if len(numbers) > MAX_PAIRS or len(spans) > MAX_SPANS:
            raise InputError(
                f"{path} gives over {MAX_PAIRS:,} pairs, or {MAX_SPANS:,} meetings, in its first "
                f"{time_s:g} s. Cut the trace, or {_PAIRS_FILE}."
            )
    if not numbers:
        why = _why_no_pair(trace_file, tracks, visits, max_distance_m)
        raise InputError(next(iter(trace_file.doubts), f"{path} gives no pair: {why}"))
    alone = np.ones(len(names), bool)
    alone[np.array(list(numbers))] = False
    notes = []
    if passengers := [names[device] for device in np.flatnonzero(alone & state.has_ridden)]:
        notes.append(
            f"{len(passengers):,} passenger(s) are left out, as each is at the very point of its "
            f"vehicle: {listed(passengers)}."
        )
    if others := [names[device] for device in np.flatnonzero(alone & ~state.has_ridden)]:
        notes.append(
            f"{len(others):,} of {len(names):,} devices are never paired, for want of a free "
            f"partner within {max_distance_m:g} m: {listed(others)}."
        )
    return gather_pairs(names, [""] * len(numbers), list(numbers), spans, notes)


class _PairingState:
    """This state tracks which devices are present and which are free, as time advances."""

    def __init__(self, trace_file: TraceFile, tracks: Tracks, visits: Records) -> None:
        count = len(tracks.starts_m)
        self.has_ridden = np.zeros(count, bool)
        self._playhead, self._visits = Playhead(tracks), visits
        self._is_person = np.array(trace_file.devices.is_person, bool)
        self._first_visit = np.unique(visits["device"], return_index=True)[1]
        self._leaves_s, self._busy_until_s = np.full(count, -np.inf), np.full(count, -np.inf)

    def arrivals(self) -> Iterator[tuple[float, NDArray[np.int64], range, Floats]]:
        """Yields (time_s, free, choosers, points_m) for each arrival time that may give a pair.

        `free` holds the free devices, `choosers` the indices in `free` of those that have just
        arrived, and `points_m` the positions of all in `free`.
        """
        lasting = self._visits[self._visits["to_s"] > self._visits["from_s"]]
        times_s, starts = np.unique(lasting["from_s"], return_index=True)
        present = np.zeros(0, np.int64)
        for time_s, arriving in zip(times_s.tolist(), np.split(lasting, starts)[1:], strict=True):
            present, new = present[self._leaves_s[present] > time_s], arriving["device"]
            waiting = present[self._busy_until_s[present] < time_s]
            self._leaves_s[new] = arriving["to_s"]
            present = np.concatenate([present, new])
            waiting, new = (self._not_riding(some, present, time_s) for some in (waiting, new))
            free = np.concatenate([waiting, new])
            if len(new) and len(free) > 1:
                points_m = self._playhead.positions_m(time_s, free)
                yield time_s, free, range(len(waiting), len(free)), points_m

    def join(self, one: int, other: int) -> tuple[int, int, float]:
        """Marks two devices as busy, and returns the sender, the receiver and when they part (s).

        The sender is the one that came first in the trace.
        """
        to_s = float(min(self._leaves_s[one], self._leaves_s[other]))
        self._busy_until_s[one] = self._busy_until_s[other] = to_s
        in_order = self._first_visit[one] < self._first_visit[other]
        return (one, other, to_s) if in_order else (other, one, to_s)

    def _not_riding(
        self, devices: NDArray[np.int64], present: NDArray[np.int64], time_s: float
    ) -> NDArray[np.int64]:
        """Returns `devices` without the passengers: persons at the very point of a vehicle."""
        riding = self._is_person[devices]
        if not riding.any():
            return devices
        persons, vehicles = (
            self._playhead.positions_m(time_s, some).view(complex).ravel()
            for some in (devices[riding], present[~self._is_person[present]])
        )
        riding[riding.copy()] = np.isin(persons, vehicles)
        self.has_ridden[devices[riding]] = True
        return devices[~riding]


def _matches(points_m: Floats, choosers: range, max_distance_m: float) -> Iterator[tuple[int, int]]:
    """Yields (chooser, chosen) as each chooser that is still free takes the nearest free point.

    Both are indices into `points_m`. Of equally near points, the first is taken.
    """
    x, y = points_m.T.copy()
    min_square, max_square = MIN_DISTANCE_M**2, max_distance_m * max_distance_m
    free = np.ones(len(x), bool)
    for chooser, (shortlist, horizon) in zip(
        choosers, _shortlists(points_m, choosers), strict=True
    ):
        if not free[chooser]:
            continue
        near = ((square, i) for square, i in shortlist if square >= min_square and free[i])
        square, chosen = min(near, default=(np.inf, 0))
        if square >= horizon <= max_square:  # one that is not on the list may be as near
            squares = (x - x[chooser]) ** 2 + (y - y[chooser]) ** 2
            squares[~free | (squares < min_square)] = np.inf
            chosen = int(squares.argmin())
            square = squares[chosen]
        if square <= max_square and square < np.inf:
            free[chooser] = free[chosen] = False
            yield chooser, chosen


def _shortlists(
    points_m: Floats, choosers: range
) -> Iterator[tuple[list[tuple[float, int]], float]]:
    """Yields each chooser's nearest points, and a lower bound on all others' squared distances.

    The points are (squared distance in m^2, index). For a few choosers the lists are empty and the
    bounds 0, which makes the caller search all points.
    """
    if len(choosers) <= _SHORTLIST_LENGTH:
        yield from (([], 0.0) for _ in choosers)
        return
    from scipy.spatial import KDTree

    own_m = points_m[choosers.start :]
    nearest = KDTree(points_m).query(own_m, _SHORTLIST_LENGTH)[1]
    squares = ((points_m[nearest] - own_m[:, None]) ** 2).sum(axis=2)
    for own_squares, indices in zip(squares, nearest, strict=True):
        shortlist = list(zip(own_squares.tolist(), indices.tolist(), strict=True))
        yield shortlist, shortlist[-1][0] * (1 - 1e-9)


def _why_no_pair(
    trace_file: TraceFile, tracks: Tracks, visits: Records, max_distance_m: float
) -> str:
    """Returns the part of an error message that says why a trace gives no pair, and the fix."""
    names = trace_file.devices.names
    if len(names) == 1:
        return f"it has one device, {quoted(names[0])}. Add another."
    if trace_file.max_gap_s < np.inf and (visits["from_s"] == visits["to_s"]).all():
        return "every gap between a device's samples is longer than mobility.max_gap_s. Raise it."
    nearest_m = np.inf
    for _, _, choosers, points_m in _PairingState(trace_file, tracks, visits).arrivals():
        for chooser, (shortlist, _) in zip(choosers, _shortlists(points_m, choosers), strict=True):
            squares = np.array([square for square, _ in shortlist])
            if not (squares >= MIN_DISTANCE_M**2).any():
                squares = ((points_m - points_m[chooser]) ** 2).sum(axis=1)
            apart = squares[squares >= MIN_DISTANCE_M**2]
            nearest_m = min(nearest_m, np.sqrt(apart.min(initial=np.inf)))
    if nearest_m < np.inf:
        return (
            f"when a device arrives, the nearest other is {nearest_m:.1f} m away at best, and a "
            f"pair may be {max_distance_m:g} m apart. Raise cell.max_distance_m, or {_PAIRS_FILE}."
        )
    return (
        f"no device arrives while another stays, {MIN_DISTANCE_M:g} m or more away and not as a "
        f"passenger. Check that the ids name devices and not rows, or {_PAIRS_FILE}."
    )
