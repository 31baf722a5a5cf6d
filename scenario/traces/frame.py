"""This module converts a trace's times and coordinates to seconds from its start, and metres."""

import math

import numpy as np

from ..errors import InputError
from ..inputs.geodesy import east_north_up_m
from ..inputs.positions import BS_KEYS, MAX_RANGE_M, look_like_degrees
from .checker import CRAWL_SPEED, SampleChecker, not_degrees_advice
from .samples import Form, TraceFile
from .spool import Records

_MAX_SPEED_DEG = 1e-2  # degrees a second; faster positions cannot be in degrees


class CoordinateFrame:
    """A frame holds a trace's origins of time and position, and converts samples to them.

    Degrees are projected at the BS or, if its position is not given, at the trace's middle.
    Positions that are plainly in the wrong unit are refused when the frame is made.
    """

    def __init__(
        self,
        trace_file: TraceFile,
        checker: SampleChecker,
        bs_lat_lon_deg: tuple[float, float] | None,
    ) -> None:
        self._trace_file, self._first_s = trace_file, checker.first_s
        self._low_m, self._high_m = np.full(2, math.inf), np.full(2, -math.inf)
        self._has_bs = bs_lat_lon_deg is not None
        self._origin_deg: tuple[float, float] | None = None
        _settle_unit(trace_file, checker)
        if trace_file.in_degrees:
            lon_deg, lat_deg = ((checker.low + checker.high) / 2).tolist()
            self._origin_deg = bs_lat_lon_deg or (lat_deg, lon_deg)
            if not (abs(self._origin_deg[0]) <= 90 and abs(self._origin_deg[1]) <= 540):
                raise InputError(f"the BS cannot be at {bs_lat_lon_deg}. Correct {BS_KEYS}.")
        last_s = float(self._from_start_s(np.array(checker.last_s)))
        self.duration_s = math.inf if trace_file.endless else last_s

    @property
    def middle_m(self) -> tuple[float, float]:
        """Returns the centre, in metres, of the bounding box of the samples converted so far.

        If the file states its own middle, that is returned instead.
        """
        east_m, north_m = ((self._low_m + self._high_m) / 2).tolist()
        return self._trace_file.middle_m or (east_m, north_m)

    def convert(self, samples: Records) -> None:
        """Converts samples, in place, to seconds from the trace's start and to metres."""
        samples["time"] = self._from_start_s(samples["time"])
        if self._origin_deg:
            points_m = east_north_up_m(samples["y"], samples["x"], self._origin_deg)
            far = np.linalg.norm(points_m, axis=1) > MAX_RANGE_M
            if far.any():
                raise self._too_far(samples[int(far.argmax())])
            samples["x"], samples["y"] = points_m[:, 0], points_m[:, 1]
        self._low_m = np.minimum(self._low_m, [samples["x"].min(), samples["y"].min()])
        self._high_m = np.maximum(self._high_m, [samples["x"].max(), samples["y"].max()])

    def _from_start_s(self, times_s: np.ndarray) -> np.ndarray:
        # To the microsecond, so that 0.1 s after a Unix time is not 0.0999999 s.
        return np.round(times_s - self._first_s, 6) if self._first_s else times_s

    def _too_far(self, sample: np.void) -> InputError:
        """Returns the error for a sample in degrees that is too far from the origin."""
        centre = "middle of the trace"
        fix = f"Delete stray samples, such as those at 0, 0. {not_degrees_advice(self._trace_file)}"
        if self._has_bs:
            centre, fix = "BS", f"Check the signs, that the two are not swapped, and {BS_KEYS}."
        return self._trace_file.source.fault(
            int(sample["line"]),
            f"latitude {sample['y']:.10g}, longitude {sample['x']:.10g} is over "
            f"{MAX_RANGE_M / 1e3:g} km from the {centre}. {fix}",
        )


def _settle_unit(trace_file: TraceFile, checker: SampleChecker) -> None:
    """Refuses positions that are plainly not in their stated unit.

    Only SUMO's output may state no unit, so there plain degrees are read as such, with a note.
    """
    fault, line = trace_file.source.fault, checker.first_line
    if trace_file.in_degrees:
        if checker.mean_speed > _MAX_SPEED_DEG:
            raise fault(
                line,
                f"as degrees, these positions move at about {checker.mean_speed * 111:.3g} km/s. "
                f"Check the times. {not_degrees_advice(trace_file)}",
            )
    elif trace_file.form is not Form.STORED and _are_plainly_degrees(checker):
        x, y = (
            f"{low:.8g} to {high:.8g}" for low, high in zip(checker.low, checker.high, strict=True)
        )
        evidence = f"x runs only from {x}, and y from {y}"
        if trace_file.form is not Form.FCD:
            fix = "Name the columns lon and lat, or name their true unit, as in x_km."
            if trace_file.form is Form.NS2:
                fix = "Export the trace in metres."
            raise fault(line, f"the positions look like degrees, not metres: {evidence}. {fix}")
        trace_file.in_degrees = True
        trace_file.notes.append(f"The positions are read as longitude and latitude: {evidence}.")
    elif checker.crawls > 0.9 * checker.moves and look_like_degrees(
        checker.low, checker.high, math.inf
    ):  # as when a stray sample, or a second town, widens the bounds
        trace_file.doubts.append(
            f"{trace_file.source.path}: the positions look like degrees, not metres, as nearly "
            "every step is slower than 1 mm/s. Name the columns lon and lat, and delete stray "
            "samples such as those at 0, 0; or name the true units, as in x_km or time_ms. "
            "If they really are metres, add 1000 to each x."
        )


def _are_plainly_degrees(checker: SampleChecker) -> bool:
    """Returns whether positions that were taken for metres must be degrees.

    They are if they lie within the range of degrees, away from zero, and would as metres be too
    cramped or too slow.
    """
    max_extent = 10 if 0 < checker.mean_speed < CRAWL_SPEED else 1
    return look_like_degrees(checker.low, checker.high, max_extent)
