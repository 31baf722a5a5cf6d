"""This module checks the samples of every trace format, and finds the trace's extent and speed."""

import math

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..inputs.text import quoted
from .samples import NO_DEVICE, SAMPLE, Form, Predecessors, TraceFile, id_problem
from .spool import Records, Spool

MAX_DEVICES = 2_000_000
MAX_COORDINATE = 1e8
MAX_TIME_S = 1e12
# A thousandth of a degree each second is 400 km/h. As metres, it is 4 m an hour.
CRAWL_SPEED = 1e-3


class SampleChecker:
    """A SampleChecker checks samples in the file's order, spools them, and keeps their bounds.

    Lengths are in the reader's unit, which is metres or degrees.
    """

    def __init__(self, trace_file: TraceFile) -> None:
        self.spool = Spool(SAMPLE)
        self.in_order = True  # whether the samples have come sorted by time
        self.first_s, self.last_s = math.inf, -math.inf
        self.first_line = 0  # the line of the file's first sample that has a device
        self.low, self.high = np.full(2, math.inf), np.full(2, -math.inf)  # the bounds of x and y
        self.moves = self.crawls = (
            0  # the steps that change a position, and those under CRAWL_SPEED
        )
        self.cut_gaps = 0  # the gaps in which a device is absent, as they pass `max_gap_s`
        self._trace_file, self._predecessors = trace_file, Predecessors(SAMPLE)
        self._step = self._checked_names = 0
        self._first_x = self._length = self._time_s = 0.0

    @property
    def mean_speed(self) -> float:
        """Returns the mean speed of all devices so far, in metres or degrees a second."""
        return self._length / self._time_s if self._time_s else 0.0

    def add(self, batch: Records) -> None:
        """Checks the next batch of samples, and spools those that belong to a device."""
        if not len(batch):
            return
        self._check_values(batch)
        self._check_times(batch)
        batch = batch.compress(batch["device"] != NO_DEVICE)
        if not len(batch):
            return
        self._check_names(batch)
        if not self.first_line:
            self.first_line, self._first_x = int(batch["line"][0]), float(batch["x"][0])
        if self._trace_file.in_degrees:  # so that a trace may cross the 180th meridian
            batch["x"] -= 360 * np.round((batch["x"] - self._first_x) / 360)
        self._follow_devices(batch)
        self.low = np.minimum(self.low, [batch["x"].min(), batch["y"].min()])
        self.high = np.maximum(self.high, [batch["x"].max(), batch["y"].max()])
        self.spool.append(batch)

    def _fault(self, sample: np.void, problem: str) -> InputError:
        return self._trace_file.source.fault(int(sample["line"]), problem)

    def _name(self, sample: np.void) -> str:
        """Returns the id of a sample's device, quoted for a message."""
        return quoted(self._trace_file.devices.names[int(sample["device"])])

    def _check_values(self, batch: Records) -> None:
        """Refuses times and coordinates that are not finite, or are out of range."""
        if (row := _first_true(~(abs(batch["time"]) <= MAX_TIME_S))) is not None:
            problem = f"the time {batch['time'][row]:g} s is not finite, or is far too large."
            raise self._fault(batch[row], f"{problem} Correct it.")
        x, y = abs(batch["x"]), abs(batch["y"])
        if (row := _first_true(~(np.maximum(x, y) <= MAX_COORDINATE))) is not None:
            problem = "which is not finite, or not on Earth. Correct it, or delete the sample."
        elif self._trace_file.in_degrees and (row := _first_true((x > 360) | (y > 90))) is not None:
            problem = f"which is no longitude and latitude. {not_degrees_advice(self._trace_file)}"
        else:
            return
        place = f"({batch['x'][row]:.10g}, {batch['y'][row]:.10g})"
        raise self._fault(batch[row], f"{self._name(batch[row])} is at {place}, {problem}")

    def _check_times(self, batch: Records) -> None:
        """Updates the range of times. For SUMO, numbers the steps and refuses any out of order."""
        times_s = batch["time"]
        earlier_s = np.concatenate([[self.last_s], times_s[:-1]])
        row = _first_true(times_s < earlier_s)
        if self._trace_file.form is Form.FCD:
            if row is not None:
                raise self._fault(
                    batch[row],
                    f"the trace runs backward in time, from {earlier_s[row]:.15g} s to "
                    f"{times_s[row]:.15g} s. Sort the steps by time, and keep one run in a file.",
                )
            batch["step"] = self._step + np.cumsum(times_s > earlier_s)
            self._step = int(batch["step"][-1])
        self.in_order &= row is None
        self.first_s = min(self.first_s, float(times_s.min()))
        self.last_s = max(self.last_s, float(times_s.max()))

    def _check_names(self, batch: Records) -> None:
        """Refuses a new device whose id cannot be used, or that is past `MAX_DEVICES`."""
        names, known = self._trace_file.devices.names, int(batch["device"].max()) + 1
        for device in range(self._checked_names, known):
            problem = id_problem(names[device])
            if device == MAX_DEVICES:
                problem = (
                    f"the trace is over the limit of {MAX_DEVICES:,} devices. Cut it, or check "
                    "that the ids name devices and not rows."
                )
            if problem:
                raise self._fault(batch[int((batch["device"] == device).argmax())], problem)
        self._checked_names = max(self._checked_names, known)

    def _follow_devices(self, batch: Records) -> None:
        """Checks that each device's time advances, marks arrivals, and adds up the movement."""
        before, seen = self._predecessors.before(batch)
        elapsed_s = batch["time"] - before["time"]
        may_jump = self._trace_file.form in (Form.NS2, Form.STORED)
        if (row := _first_true(seen & (elapsed_s < 0 if may_jump else elapsed_s <= 0))) is not None:
            current, previous = batch[row], before[row]
            place = f"{'row' if self._trace_file.source.is_parquet else 'line'} {previous['line']}"
            if elapsed_s[row] == 0:
                problem = (
                    f"is given twice at {current['time']:.15g} s, here and in {place}. Keep one, "
                    "or give each device an id of its own."
                )
                if self._trace_file.form is Form.FCD and self._trace_file.is_table:
                    problem += " If one is a person and one a vehicle, use SUMO's XML."
            else:
                problem = (
                    f"runs backward in time, from {previous['time']:.15g} s in {place} to "
                    f"{current['time']:.15g} s. Sort the rows by time."
                )
            raise self._fault(current, f"{self._name(current)} {problem}")
        batch["arrives"] |= ~seen | (batch["step"] - before["step"] > 1)
        if not self._trace_file.endless:  # times count to the microsecond
            cut = (elapsed_s > self._trace_file.max_gap_s + 1e-6) & ~batch["arrives"]
            batch["arrives"] |= cut
            self.cut_gaps += int(cut.sum())
        length = np.hypot(batch["x"] - before["x"], batch["y"] - before["y"])
        self.moves += int((length > 0).sum())
        self.crawls += int(((length > 0) & (length < CRAWL_SPEED * elapsed_s)).sum())
        self._length += float(length.sum())
        self._time_s += float(elapsed_s.sum())


def not_degrees_advice(trace_file: TraceFile) -> str:
    """Returns the advice for positions that were declared as degrees, but cannot be."""
    if trace_file.form is Form.GPX:
        return "Check that lat and lon are decimal degrees, and are not swapped."
    if trace_file.form is Form.FCD and not trace_file.is_table:
        return (
            "SUMO writes metres if the network has no projection: in that case delete the line "
            "with fcd-output.geo from the comment at the top."
        )
    return "If these are metres, name the columns x_m and y_m. If not, check for swapped columns."


def _first_true(wrong: NDArray[np.bool_]) -> int | None:
    return int(wrong.argmax()) if wrong.any() else None
