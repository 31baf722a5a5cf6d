"""This module reads SUMO's floating car data (FCD) in its XML form."""

import re
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np

from ..errors import InputError
from ..inputs.text import MIB, quoted
from .clock import NOT_A_TIME, clock_s
from .samples import NO_DEVICE, Form, TraceFile, samples
from .source import CUT_SHORT
from .spool import Records

_MAX_TAG_BYTES = 16 * MIB
_GEO = "fcd-output.geo"
_YES = r"(?i:true|yes|on|1|x|t)"
_GEO_COMMENT = re.compile(rf"""<{re.escape(_GEO)}\s+value=["']{_YES}["']""")


def read_fcd(trace_file: TraceFile) -> Iterator[Records]:
    """Yields the samples of an FCD XML file, one batch for each block of the file."""
    trace_file.form = Form.FCD
    reader, fed_bytes = _Reader(trace_file), 0
    for block in trace_file.source.blocks():
        reader.feed(block)
        fed_bytes += len(block)
        # Where expat counts bytes in 32 bits, its index wraps round.
        if _MAX_TAG_BYTES < (fed_bytes - reader.parser.CurrentByteIndex) % 2**32 < 2**31:
            raise reader.fault("a tag or a comment starts here and does not end. Close it.")
        yield reader.take()
    reader.finish()
    yield reader.take()


class _Reader:
    """This streaming XML parser collects a sample for each device and for each time step."""

    def __init__(self, trace_file: TraceFile) -> None:
        self._trace_file = trace_file
        self._cells: list[float] = []  # line, time, device, x and y of each sample in turn
        self._time_s: float | None = None
        devices = trace_file.devices
        self._numbers_by_tag = {
            "vehicle": devices.vehicles,
            "person": devices.persons,
            "container": devices.persons,
        }
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._on_doctype
        self.parser.CommentHandler = self._on_comment
        self.parser.StartElementHandler = self._on_root

    def fault(self, problem: str) -> InputError:
        """Returns the error for a problem on the line that the parser has reached."""
        return self._trace_file.source.fault(self.parser.CurrentLineNumber, problem)

    def feed(self, block: bytes) -> None:
        """Parses the next block of the file."""
        try:
            self.parser.Parse(block)
        except InputError:
            raise
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise self.fault(
                f"the XML is damaged ({reason}). Mend it, or export it again."
            ) from None
        except (LookupError, ValueError):
            raise self.fault("this encoding cannot be read. Save the file as UTF-8.") from None

    def finish(self) -> None:
        """Ends the parsing, and refuses a document that is cut short."""
        try:
            self.parser.Parse(b"", True)
        except expat.ExpatError:
            raise self.fault(f"the XML is cut short, before </fcd-export>. {CUT_SHORT}") from None

    def take(self) -> Records:
        """Returns the samples that have been parsed since the last call."""
        batch = samples(*np.array(self._cells, float).reshape(-1, 5).T)
        self._cells.clear()
        return batch

    def _on_doctype(self, name: str, system: str | None, public: str | None, subset: bool) -> None:
        """Refuses a DOCTYPE that could declare entities."""
        if subset or system:
            raise self.fault(
                "this DOCTYPE can declare entities, which are never expanded. Delete it, and "
                "write out any text that it stands for."
            )

    def _on_comment(self, text: str) -> None:
        """Detects positions in degrees from the settings that SUMO lists in its opening comment."""
        if self._time_s is None and _GEO_COMMENT.search(text):
            self._trace_file.in_degrees = True

    def _on_root(self, tag: str, attributes: dict[str, str]) -> None:
        """Checks the root element, and passes all later elements to `_on_element`."""
        if tag != "fcd-export":
            raise self.fault(
                f"this XML holds {quoted(tag)}, and not SUMO's floating car data, 'fcd-export'. "
                "Write that with sumo --fcd-output."
            )
        self.parser.StartElementHandler = self._on_element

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
        elif tag == _GEO:  # with --write-metadata, the settings are elements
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
