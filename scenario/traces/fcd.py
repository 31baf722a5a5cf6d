"""This module reads SUMO's floating car data (FCD) in its XML form."""

import re

import numpy as np

from ..errors import InputError
from ..inputs.text import quoted
from .clock import NOT_A_TIME, clock_s
from .samples import NO_DEVICE, Form, samples
from .spool import Records
from .xmlstream import XmlStream

_GEO = "fcd-output.geo"
_YES = r"(?i:true|yes|on|1|x|t)"
_GEO_COMMENT = re.compile(rf"""<{re.escape(_GEO)}\s+value=["']{_YES}["']""")


class FcdReader:
    """This dialect of XML collects a sample for each device and for each time step."""

    def __init__(self, stream: XmlStream) -> None:
        self._trace_file, self.parser, self.fault = stream.trace_file, stream.parser, stream.fault
        self._trace_file.form = Form.FCD
        self._cells: list[float] = []  # line, time, device, x and y of each sample in turn
        self._time_s: float | None = None
        devices = self._trace_file.devices
        self._numbers_by_tag = {
            "vehicle": devices.vehicles,
            "person": devices.persons,
            "container": devices.persons,
        }
        self.depth = 0  # of the open elements, as of the last `take`
        self._ended: list[str] = []  # a list's own method is a quicker handler than any in Python
        self.parser.StartElementHandler = self._on_element
        self.parser.EndElementHandler = self._ended.append
        self.parser.CommentHandler = self._on_comment
        self._on_comment(stream.comment)

    def take(self) -> Records:
        """Returns the samples that have been parsed since the last call."""
        batch = samples(*np.array(self._cells, float).reshape(-1, 5).T)
        self.depth += len(batch) - len(self._ended)
        self._cells.clear()
        self._ended.clear()
        return batch

    def _on_comment(self, text: str) -> None:
        """Detects positions in degrees from the settings that SUMO lists in its opening comment."""
        if self._time_s is None and _GEO_COMMENT.search(text):
            self._trace_file.in_degrees = True

    def _on_element(self, tag: str, attributes: dict[str, str]) -> None:
        """Records a device's sample, the start of a time step, or the setting for degrees."""
        numbers = self._numbers_by_tag.get(tag)
        if numbers is not None:
            try:
                device = numbers[attributes["id"]]
                x, y = float(attributes["x"]), float(attributes["y"])
            except (KeyError, ValueError):
                raise self._bad_device(tag, attributes) from None
            if self._time_s is None or device == NO_DEVICE:
                raise self._bad_device(tag, attributes)
            self._cells += self.parser.CurrentLineNumber, self._time_s, device, x, y
        elif tag == "timestep":
            text = attributes.get("time", "")
            try:
                self._time_s = clock_s(text) if ":" in text else float(text)
            except ValueError:
                raise self.fault(f"the step's time, {quoted(text)}, {NOT_A_TIME}") from None
            self._cells += self.parser.CurrentLineNumber, self._time_s, NO_DEVICE, 0, 0
        else:
            self.depth += 1
            if tag == _GEO:  # with --write-metadata, the settings are elements
                self._trace_file.in_degrees = bool(re.fullmatch(_YES, attributes.get("value", "")))

    def _bad_device(self, tag: str, attributes: dict[str, str]) -> InputError:
        """Returns the error for a device's element that is misplaced or has a bad attribute."""
        if self._time_s is None:
            return self.fault(f"this {tag} is in no timestep. Move it into one.")
        if missing := [name for name in ("id", "x", "y") if not attributes.get(name)]:
            return self.fault(
                f"this {tag} has no {' or '.join(missing)}. Export the trace again, with x and y "
                "among --fcd-output.attributes."
            )
        return self.fault(
            f"x={quoted(attributes['x'])} and y={quoted(attributes['y'])} are not both numbers. "
            "Write finite ones such as -12.5."
        )
