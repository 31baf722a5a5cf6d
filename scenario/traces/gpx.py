"""This module reads the tracks of a GPX file, in version 1.0 or 1.1.

Each `trk` is one device. A new `trkseg` means that the receiver was off or had no signal, so the
device is absent between two segments. Waypoints and routes say where nobody was, and are skipped.
"""

import numpy as np

from ..inputs.text import quoted
from .clock import clock_s
from .samples import Form, samples
from .spool import Records
from .xmlstream import XmlStream

# The elements that are read, each as its path below the root.
_TRACK, _NAME, _SEGMENT = ["trk"], ["trk", "name"], ["trk", "trkseg"]
_POINT, _TIME = [*_SEGMENT, "trkpt"], [*_SEGMENT, "trkpt", "time"]
_SKIPPED = {"wpt": "waypoints", "rte": "routes"}
_MAX_TEXT_CHARACTERS = 2000


class GpxReader:
    """This dialect of XML collects a sample for each point of each track."""

    def __init__(self, stream: XmlStream) -> None:
        self._stream, self._trace_file = stream, stream.trace_file
        self._trace_file.form, self._trace_file.in_degrees = Form.GPX, True
        self._prefix = stream.root.removesuffix("gpx")  # that of an extension differs
        self._path: list[str] = []
        self._rows: list[tuple[float, ...]] = []  # line, time, device, longitude, latitude, arrives
        self._text, self._name, self._tracks = "", "", 0
        self._device: int | None = None  # the open track's, once it has a point
        self._point = (0, 0.0, 0.0)  # the open point's line, longitude and latitude
        self._time_s: float | None = None  # the open point's
        self._last: tuple[float, ...] = ()  # the time and place of the track's latest point
        self._arrives = True  # whether the open segment has no point yet
        stream.parser.StartElementHandler = self._on_start
        stream.parser.EndElementHandler = self._on_end
        stream.parser.CharacterDataHandler = self._on_text

    @property
    def depth(self) -> int:
        """Returns how many elements are open, below the root."""
        return len(self._path)

    def take(self) -> Records:
        """Returns the samples that have been parsed since the last call."""
        *columns, arrives = np.array(self._rows, float).reshape(-1, 6).T
        batch = samples(*columns)
        batch["arrives"] = arrives
        self._rows.clear()
        return batch

    def _on_start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(tag.removeprefix(self._prefix))
        self._text = ""
        if self._path == _POINT:
            self._point, self._time_s = self._place(attributes), None
        elif self._path == _SEGMENT:
            self._arrives = True
        elif self._path == _TRACK:
            self._name, self._device, self._last = "", None, ()
            self._tracks += 1
        elif len(self._path) == 1 and (skipped := _SKIPPED.get(self._path[0])):
            self._note(f"The file's {skipped} are skipped, as only tracks say who moved.")
        elif self._path[-1] == "trkpt":
            raise self._stream.fault("this trkpt is not in a trkseg of a trk. Move it into one.")

    def _on_text(self, text: str) -> None:
        if len(self._text) < _MAX_TEXT_CHARACTERS:
            self._text += text if self._text else text.lstrip()

    def _on_end(self, tag: str) -> None:
        if self._path == _TIME:
            try:
                self._time_s = clock_s(self._text)
            except ValueError:
                raise self._stream.fault(
                    f"{quoted(self._text)} is not a time. Write one such as 2024-05-17T14:01:30Z."
                ) from None
        elif self._path == _POINT:
            self._add_point()
        elif self._path == _NAME:
            self._name = " ".join(self._text.split())
        del self._path[-1:]

    def _place(self, attributes: dict[str, str]) -> tuple[int, float, float]:
        """Returns the line, the longitude and the latitude of the point that starts here."""
        lon, lat = attributes.get("lon", ""), attributes.get("lat", "")
        try:
            return self._stream.parser.CurrentLineNumber, float(lon), float(lat)
        except ValueError:
            raise self._stream.fault(
                f"lat={quoted(lat)} and lon={quoted(lon)} are not both numbers. Write decimal "
                "degrees such as 48.71."
            ) from None

    def _add_point(self) -> None:
        """Adds the point that has just ended, unless it only repeats the one before it."""
        line, lon_deg, lat_deg = self._point
        if self._time_s is None:
            raise self._trace_file.source.fault(
                line, "this trkpt has no time. Export a recorded track with its times, not a plan."
            )
        if self._device is None:
            self._device = self._new_device()
        if (self._time_s, lon_deg, lat_deg) != self._last:
            if self._arrives and self._last:
                self._note("A device is absent between its track's segments; join them to keep it.")
            self._rows.append((line, self._time_s, self._device, lon_deg, lat_deg, self._arrives))
        self._last, self._arrives = (self._time_s, lon_deg, lat_deg), False

    def _new_device(self) -> int:
        """Registers the open track as a device, under its name or else its number from 1."""
        known, name = self._trace_file.devices.vehicles, self._name or f"track {self._tracks}"
        if name in known:
            self._note("Tracks that share a name are different devices, and get their numbers.")
        while name in known:
            name = f"{name} ({self._tracks})"
        return known[name]

    def _note(self, text: str) -> None:
        if text not in self._trace_file.notes:
            self._trace_file.notes.append(text)
