"""The mobility models. Each gives a frame for any time: all positions, speeds and odometers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..jit.arrays import Array, Floats
from .config import SLOT_S, STEP_SLOTS
from .streams import Purpose, Streams, derive

_LANES, _LANE_M = 3, 4.0  # the number of lanes in each direction, and their width
_ROADSIDE_M = 35.0  # from the middle of the road to the origin


class Mover(Protocol):
    """A source of positions: a mobility model, or a trace."""

    def at(self, time_s: float) -> Floats:
        """Returns the frame at a time, in m and m/s.

        Its shape is (pairs, transmitter or receiver, [east, north, speed, odometer]).
        """


@dataclass(frozen=True)
class MobilityParameters:
    """The parameters and random streams that a mobility model is built from."""

    streams: Streams
    ids: Array  # of the pairs that it moves
    radius_m: float
    link_m: tuple[float, float]
    speed_m_s: float

    def chance(self, pairs: Array, leg: Array | int, draw: int) -> Floats:
        """Returns uniform draw number `draw`, in (0, 1), for one leg of some pairs' routes."""
        with np.errstate(over="ignore"):
            key = derive(derive(self.streams.keys[Purpose.ROUTE], draw), self.ids[pairs])
            return ((derive(key, leg) >> np.uint64(12)) + 0.5) * 2.0**-52

    def length_m(self, pairs: Array, leg: Array | int) -> Floats:
        """Returns some pairs' link lengths for one leg, in m, uniform over the range `link_m`."""
        return self.link_m[0] + (self.link_m[1] - self.link_m[0]) * self.chance(pairs, leg, 0)


class Highway:
    """A straight road of six lanes, as long as the cell is wide. Its ends are joined.

    A pair's two devices drive in one direction, a fixed distance apart. Both wrap around together
    when the transmitter reaches the end.
    """

    def __init__(self, parameters: MobilityParameters) -> None:
        pairs, self._parameters = np.arange(len(parameters.ids)), parameters
        self._way = np.where(parameters.chance(pairs, 0, 1) < 0.5, 1.0, -1.0)
        self._start_m = 2 * parameters.radius_m * parameters.chance(pairs, 0, 2)
        self._frame = np.zeros((len(pairs), 2, 4))
        length_m = parameters.length_m(pairs, 0)
        tx_m, rx_m = (
            (np.floor(_LANES * parameters.chance(pairs, 0, d)) + 0.5) * _LANE_M for d in (3, 4)
        )
        rx_m = np.where(abs(rx_m - tx_m) < length_m, rx_m, tx_m)
        ahead = np.where(parameters.chance(pairs, 0, 5) < 0.5, 1.0, -1.0)
        self._ahead_m = ahead * np.sqrt(length_m**2 - (rx_m - tx_m) ** 2)
        self._frame[:, :, 1] = _ROADSIDE_M - self._way[:, None] * np.column_stack([tx_m, rx_m])
        self._frame[:, :, 2] = parameters.speed_m_s

    def at(self, time_s: float) -> Floats:
        frame, radius_m = self._frame.copy(), self._parameters.radius_m
        frame[:, :, 3] = driven_m = self._parameters.speed_m_s * time_s
        along_m = self._start_m + driven_m % (2 * radius_m)
        along_m -= 2 * radius_m * (along_m >= 2 * radius_m)
        frame[:, 0, 0] = self._way * (along_m - radius_m)
        frame[:, 1, 0] = frame[:, 0, 0] + self._ahead_m
        return frame


class RandomWaypoint:
    """The random waypoint model, in which each waypoint is a new drop of the pair.

    Both devices go straight there, and arrive together. The one with the longer way goes at the set
    speed. Nobody pauses.
    """

    def __init__(self, parameters: MobilityParameters) -> None:
        self._parameters = parameters
        self._restart()

    def _restart(self) -> None:
        count = len(self._parameters.ids)
        self._time_s, self._leg = 0.0, np.zeros(count, np.int64)
        self._from_s, self._to_s = np.zeros((2, count))
        self._start, self._rate = np.zeros((2, count, 2, 4))
        self._goal_m = self._waypoints_m(np.arange(count), self._leg)

    def _waypoints_m(self, pairs: Array, legs: Array) -> Floats:
        parameters = self._parameters
        tx_m = self._heading(pairs, legs, 1) * (
            parameters.radius_m * np.sqrt(parameters.chance(pairs, legs, 2))
        )
        rx_m = tx_m + self._heading(pairs, legs, 3) * parameters.length_m(pairs, legs)
        return np.stack([tx_m.T, rx_m.T], axis=1)

    def _heading(self, pairs: Array, legs: Array, draw: int) -> Floats:
        """Returns a unit vector in a random direction for each pair.

        It is rounded, because the last digits of a cosine differ between machines.
        """
        angle = 2 * np.pi * self._parameters.chance(pairs, legs, draw)
        return np.round(np.array([np.cos(angle), np.sin(angle)]) * 2**20) / 2**20

    def at(self, time_s: float) -> Floats:
        if time_s < self._time_s:
            self._restart()
        self._time_s = time_s
        while len(pairs := np.flatnonzero(self._to_s <= time_s)):
            self._set_off(pairs)
        return self._start + self._rate * (time_s - self._from_s)[:, None, None]

    def _set_off(self, pairs: Array) -> None:
        """Starts the next leg of the pairs that have reached their waypoints."""
        start, rate = self._start[pairs], self._rate[pairs]
        start[:, :, 3] += rate[:, :, 3] * (self._to_s - self._from_s)[pairs, None]
        start[:, :, :2] = self._goal_m[pairs]
        self._leg[pairs] += 1
        self._goal_m[pairs] = self._waypoints_m(pairs, self._leg[pairs])
        move_m = self._goal_m[pairs] - start[:, :, :2]
        way_m = np.sqrt((move_m**2).sum(axis=2))
        takes_s = way_m.max(axis=1) / self._parameters.speed_m_s
        rate[:, :, :2] = move_m / takes_s[:, None, None]
        start[:, :, 2] = rate[:, :, 3] = way_m / takes_s[:, None]
        self._start[pairs], self._rate[pairs] = start, rate
        self._from_s[pairs] = self._to_s[pairs]
        self._to_s[pairs] += takes_s


MODELS: dict[str, Callable[[MobilityParameters], Mover]] = {
    "highway": Highway,
    "random-waypoint": RandomWaypoint,
}


@dataclass(frozen=True)
class Movement:
    """A description of how the pairs move, which can be sent to an actor.

    A trace is not part of it: the driver holds the trace, and sends the frames.
    """

    model: str
    parameters: MobilityParameters
    middle_m: tuple[float, float]  # of a model's area
    bs_m: tuple[float, float]

    def frames(self, mover: Mover | None = None) -> "Frames":
        """Returns the frames of the model, or those of `mover` if one is given, as for a trace."""
        middle_m = (0, 0) if mover else self.middle_m
        return Frames(mover or MODELS[self.model](self.parameters), middle_m, self.bs_m)

    def cut(self, ids: Array) -> "Movement":
        """Returns the movement of some of the pairs alone."""
        return replace(self, parameters=replace(self.parameters, ids=ids))

    @property
    def from_trace(self) -> bool:
        """Whether the positions come from a trace, and not from a model."""
        return self.model not in MODELS


class Frames:
    """A mover's frames by step of movement. A step lasts STEP_SLOTS slots."""

    def __init__(
        self, mover: Mover, shift_m: tuple[float, float], bs_m: tuple[float, float]
    ) -> None:
        self._mover, self._shift, self._origin = mover, *np.pad([shift_m, bs_m], [(0, 0), (0, 2)])

    def as_given(self, step: int) -> Array:
        """Returns a step's frame in the scenario's own coordinates."""
        frame = self._mover.at(step / round(1 / (STEP_SLOTS * SLOT_S)))
        return frame + self._shift if self._shift.any() else frame

    def __getitem__(self, step: int) -> Array:
        """Returns a step's frame as the kernels take it: in float32, with the BS at the origin."""
        return (self.as_given(step) - self._origin).astype(np.float32)
