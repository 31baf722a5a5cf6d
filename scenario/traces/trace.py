"""This module reads a mobility trace as pairs that come, move and go.

A file is read once, into a spool of samples. A backward pass joins each sample to its device's
next, the devices are paired, and the legs of those in pairs stay on disk for cursors to play.
"""

import math
import threading
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from .cursor import Cursor, Playhead
from .forms import read_samples
from .frame import CoordinateFrame
from .legs import Tracks, join_samples, keep_devices
from .nearest import pair_nearest
from .oddities import MovementCheck, extent_notes, sharing_notes
from .pairs import MIN_DISTANCE_M
from .pairsfile import read_pairs, write_pairs
from .samples import TraceFile, listed
from .source import Source, file_version
from .spool import Records
from .stored import write_stored

__all__ = ["Cursor", "Trace", "read_trace"]

_MAX_CACHED = 64  # each cached trace holds an open file


@dataclass(frozen=True, eq=False)
class Trace:
    """A trace holds N pairs, with the times at which they exist and the paths that they take.

    Times are in seconds after the file's first, and the arrays are read-only.
    """

    ids: tuple[str, ...]
    tx_ids: tuple[str, ...]
    rx_ids: tuple[str, ...]
    spans: Records  # (pair, from_s, to_s), both ends included; by pair, then by time
    first_m: Floats  # (N, 2, 2): [pair, tx or rx, east or north] where each pair first exists
    middle_m: tuple[float, float]  # the centre of the bounding box of all samples, paired or not
    duration_s: float  # inf if the trace has no end, as in ns-2
    still: bool  # no device of any pair ever moves
    in_degrees: bool  # the file had degrees, so metres count from the BS or the trace's middle
    ignored: tuple[str, ...]  # unused headings, of the trace and then of the pairs file
    notes: tuple[str, ...]  # sentences for the user
    doubts: tuple[str, ...]  # those that say why the trace is surely misread
    _tracks: Tracks = field(repr=False)
    _names: tuple[str, ...] = field(repr=False)  # the ids of the tracks' devices, by number
    _ends: NDArray[np.int64] = field(repr=False)  # (N, 2): each pair's tx and rx device numbers

    def cursor(self, start_s: float = 0) -> Cursor:
        """Returns a new cursor, with which one thread can look up positions from `start_s` on."""
        return Cursor(self._tracks, self._ends, start_s)

    def write(self, trace_path: Path, pairs_path: Path) -> None:
        """Writes a Parquet trace in metres and a CSV of pairs, which read back bit for bit."""
        write_stored(trace_path, self._tracks.legs, self._names, self.middle_m, self.duration_s)
        write_pairs(pairs_path, self.ids, self.tx_ids, self.rx_ids, self.spans)


_cache: dict[object, Trace] = {}  # ordered from the least to the most recently used
_cache_lock = threading.RLock()


def read_trace(
    path: Path,
    pairs: Path | None,
    bs_lat_lon_deg: tuple[float, float] | None,
    max_distance_m: float,
    *,
    max_gap_s: float = math.inf,
    as_format_2: bool = False,
) -> Trace:
    """Reads a trace, and pairs its devices as the file `pairs` says.

    Without `pairs`, devices pair up as they arrive, if they are within `max_distance_m`. Degrees
    become metres from `bs_lat_lon_deg`, or else from the trace's middle. `TraceFile` explains the
    last two arguments.

    While the files are unchanged, the same arguments give the same object at once.
    """
    origin = None if bs_lat_lon_deg is None else tuple(bs_lat_lon_deg)
    version, pairing = file_version(path), max_distance_m if pairs is None else file_version(pairs)
    key = version, pairing, origin, max_gap_s, as_format_2
    with _cache_lock:
        if (trace := _cache.get(key)) is None:
            trace_file = TraceFile(Source(path), max_gap_s, as_format_2)
            trace = _convert(trace_file, pairs, bs_lat_lon_deg, max_distance_m)
        _cache.pop(key, None)
        _cache[key] = trace
        if len(_cache) > _MAX_CACHED:
            del _cache[next(iter(_cache))]
        return trace


def _convert(
    trace_file: TraceFile,
    pairs_path: Path | None,
    bs_lat_lon_deg: tuple[float, float] | None,
    max_distance_m: float,
) -> Trace:
    """Does the work of `read_trace`, without its cache."""
    checker, names = read_samples(trace_file), trace_file.devices.names
    frame = CoordinateFrame(trace_file, checker, bs_lat_lon_deg)
    tracks, visits = join_samples(checker.spool, frame, len(names), trace_file.endless)
    if pairs_path is None:
        pairs = pair_nearest(trace_file, tracks, visits, max_distance_m)
    else:
        pairs = read_pairs(pairs_path, trace_file, visits)
    paired, ends = np.unique(pairs.ends, return_inverse=True)
    ends = ends.reshape(-1, 2)
    notes = [*trace_file.notes, *pairs.notes, *sharing_notes(names, pairs)]
    notes += extent_notes(names, trace_file.devices.is_person, tracks.starts_m)
    paired_names, movement = tuple(names[device] for device in paired.tolist()), MovementCheck()
    tracks, still = keep_devices(tracks, paired, movement)
    notes += movement.notes(paired_names, trace_file.endless or trace_file.max_gap_s < math.inf)
    first_m = _first_positions_m(tracks, ends, pairs.spans)
    touching = np.linalg.norm(first_m[:, 0] - first_m[:, 1], axis=1) < MIN_DISTANCE_M
    if close := [pairs.ids[pair] for pair in np.flatnonzero(touching)]:
        notes.append(
            f"{len(close):,} pair(s) start under {MIN_DISTANCE_M:g} m apart, as a passenger and "
            f"its vehicle do: {listed(close)}."
        )
    pairs.spans.flags.writeable = first_m.flags.writeable = False
    return Trace(
        ids=pairs.ids,
        tx_ids=tuple(names[device] for device in pairs.ends[:, 0].tolist()),
        rx_ids=tuple(names[device] for device in pairs.ends[:, 1].tolist()),
        spans=pairs.spans,
        first_m=first_m,
        middle_m=frame.middle_m,
        duration_s=frame.duration_s,
        still=still,
        in_degrees=trace_file.in_degrees,
        ignored=(*trace_file.ignored, *pairs.ignored),
        notes=tuple(notes),
        doubts=tuple(trace_file.doubts),
        _tracks=tracks,
        _names=paired_names,
        _ends=ends,
    )


def _first_positions_m(tracks: Tracks, ends: NDArray[np.int64], spans: Records) -> Floats:
    """Returns both devices' metres east and north when each pair first exists, as (N, 2, 2)."""
    from_s = spans["from_s"][np.unique(spans["pair"], return_index=True)[1]]
    order = np.argsort(from_s, kind="stable")
    times_s, starts = np.unique(from_s[order], return_index=True)
    playhead, first_m = Playhead(tracks), np.empty((len(ends), 2, 2))
    for time_s, pairs in zip(times_s.tolist(), np.split(order, starts)[1:], strict=True):
        first_m[pairs] = playhead.positions_m(time_s, ends[pairs])
    return first_m
