"""This module reads and writes pairs files, which say which devices of a trace are pairs.

A row has the ids of two devices, and optionally the pair's own id and when it may exist.
"""

import math
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..csvfile import unprotect, write_csv
from ..errors import InputError
from ..inputs.headings import Column
from ..inputs.ids import PAIR_IDS
from ..inputs.text import quoted
from .pairs import MAX_PAIRS, MAX_SPANS, Pairs, gather_pairs
from .rows import Rows, read_rows
from .samples import TraceFile, id_problem, listed
from .source import Source
from .spool import Records

_WANTED = "tx_id, rx_id, and optionally id"


def _device_column(name: str, *words: str) -> Column:
    """Returns a column of device ids, headed by one of `words` with or without `id`."""
    stems = (stem for word in words for stem in (word, f"{word}id", f"id{word}"))
    return Column(name, tuple(stems))


_TX = _device_column("tx_id", "tx", "transmitter", "sender", "source", "src")
_RX = _device_column("rx_id", "rx", "receiver", "destination", "dst", "target")
_FROM, _TO = Column("from_s", ("from",), {"s": 1.0}), Column("to_s", ("to",), {"s": 1.0})

_Interval = tuple[float, float]


class _Row(NamedTuple):
    """This is one row of a pairs file, with its two devices as numbers."""

    line: int
    id: str
    ends: tuple[int, int]
    window_s: _Interval  # when the pair may exist


def read_pairs(path: Path, trace_file: TraceFile, visits: Records) -> Pairs:
    """Reads a pairs file, and returns its pairs with the spans in which both devices exist.

    A pair that never exists is refused. Devices that are in no pair get a note.
    """
    source, names, presence = Source(path), trace_file.devices.names, _Presence(visits)
    devices = {name: number for number, name in enumerate(names)}
    numbers: dict[str | tuple[int, int], int] = {}
    latest: list[_Row] = []  # the latest row of each pair
    spans: list[tuple[int, float, float]] = []
    ignored: tuple[str, ...] = ()
    for rows in read_rows(source, [_TX, _RX, *PAIR_IDS, _FROM, _TO], _WANTED):
        for row in _parse_rows(rows, devices, trace_file.source.path):
            if problem := id_problem(row.id):
                raise source.fault(row.line, problem)
            pair = numbers.setdefault(row.id or row.ends, len(numbers))
            if pair == len(latest):
                latest.append(row)
            elif row.ends == latest[pair].ends and row.window_s[0] > latest[pair].window_s[1]:
                latest[pair] = row
            else:
                raise source.fault(
                    row.line,
                    f"this repeats the {'id' if row.id else 'pair'} of line {latest[pair].line}. "
                    "Delete it, or give each pair an id of its own.",
                )
            together = presence.together(row.ends, row.window_s)
            if not together:
                raise source.fault(row.line, _never_together_message(row, names, presence))
            spans += [(pair, *span) for span in together]
            if len(latest) > MAX_PAIRS or len(spans) > MAX_SPANS:
                limit = f"{MAX_PAIRS:,} pairs, or {MAX_SPANS:,} meetings"
                raise source.fault(row.line, f"the file is over the limit of {limit}. Cut it.")
        ignored = rows.ignored()
    ends = [row.ends for row in latest]
    paired, notes = {device for pair in ends for device in pair}, []
    if others := [name for device, name in enumerate(names) if device not in paired]:
        notes.append(
            f"{len(others):,} of {len(names):,} devices are in no pair of {path.name}, and are "
            f"left out: {listed(others)}."
        )
    return gather_pairs(names, [row.id for row in latest], ends, spans, notes, ignored)


def write_pairs(
    path: Path,
    ids: tuple[str, ...],
    tx_ids: tuple[str, ...],
    rx_ids: tuple[str, ...],
    spans: Records,
) -> None:
    """Writes a pairs file with one row for each span.

    The first column is a number, so that no id is taken for the label of a row of totals.
    """
    rows = (
        {
            _FROM.name: from_s,
            _TO.name: to_s if to_s < math.inf else None,
            "id": ids[pair],
            _TX.name: tx_ids[pair],
            _RX.name: rx_ids[pair],
        }
        for pair, from_s, to_s in spans.tolist()
    )
    write_csv(path, rows)


def _parse_rows(rows: Rows, devices: dict[str, int], trace_path: Path) -> Iterator[_Row]:
    """Checks a block of a pairs file, and returns its rows. `devices` maps ids to numbers."""
    if missing := [column for column in (_TX, _RX) if column not in rows]:
        rows.refuse_near_misses(missing)
        lacking = " and ".join(column.name for column in missing)
        raise rows.header_fault(f"the header lacks {lacking}. Give {_WANTED}.")
    tx, rx = (_device_numbers(rows, column, devices, trace_path) for column in (_TX, _RX))
    rows.refuse(_RX, np.equal(tx, rx), "is paired with itself. Name two different devices.")
    column = next((column for column in PAIR_IDS if column in rows), None)
    ids = map(unprotect, rows.texts(column)) if column else [""] * len(rows)
    from_s = np.nan_to_num(rows.numbers(_FROM), nan=0).tolist()
    to_s = np.nan_to_num(rows.numbers(_TO), nan=math.inf).tolist()
    ends, windows_s = zip(tx, rx, strict=True), zip(from_s, to_s, strict=True)
    return map(_Row, map(int, rows.lines), ids, ends, windows_s)


def _device_numbers(
    rows: Rows, column: Column, devices: dict[str, int], trace_path: Path
) -> list[int]:
    """Returns the number of the device that each row names in `column`. Refuses an unknown id."""
    names = list(map(unprotect, rows.texts(column)))
    try:
        return [devices[name] for name in names]
    except KeyError as error:
        raise _unknown_device(
            rows, column, names.index(error.args[0]), list(devices), trace_path
        ) from None


def _unknown_device(
    rows: Rows, column: Column, row: int, known: list[str], trace_path: Path
) -> InputError:
    """Returns the error for a cell that names no device of the trace, with a suggestion."""
    name = rows.texts(column)[row].strip()
    if not name:
        return rows.cell_fault(column, row, "has no value. Fill it in, or delete the row.")
    close = get_close_matches(name, known[:10_000], n=1)
    fix = f"Did you mean {quoted(close[0])}?" if close else f"Use one of its ids: {listed(known)}."
    return rows.cell_fault(column, row, f"is no device of {trace_path.name}. {fix}")


class _Presence:
    """This index of the visits tells when each device exists."""

    def __init__(self, visits: Records) -> None:
        visits = visits[np.argsort(visits["device"], kind="stable")]
        self._intervals = np.column_stack([visits["from_s"], visits["to_s"]])
        self._starts = [0, *np.cumsum(np.bincount(visits["device"])).tolist()]

    def visits_of(self, device: int, window_s: _Interval = (0, math.inf)) -> list[_Interval]:
        """Returns a device's visits that touch a window, as (from_s, to_s).

        A device with only one visit gets that visit, whatever the window.
        """
        own = self._intervals[self._starts[device] : self._starts[device + 1]]
        if len(own) > 1:
            own = own[
                own[:, 1].searchsorted(window_s[0]) : own[:, 0].searchsorted(window_s[1], "right")
            ]
        return own.tolist()

    def together(self, ends: tuple[int, int], window_s: _Interval) -> list[_Interval]:
        """Returns the intervals, in seconds and within a window, in which both devices exist."""
        one, other = (self.visits_of(device, window_s) for device in ends)
        spans, i, j = [], 0, 0
        while i < len(one) and j < len(other):
            from_s = max(one[i][0], other[j][0], window_s[0])
            to_s = min(one[i][1], other[j][1], window_s[1])
            if from_s <= to_s:
                spans.append((from_s, to_s))
            i, j = (i + 1, j) if one[i][1] < other[j][1] else (i, j + 1)
        return spans


def _never_together_message(row: _Row, names: list[str], presence: _Presence) -> str:
    """Returns the message for a row whose two devices never exist at the same time."""
    lives = " and ".join(
        f"{quoted(names[device])} between {visits[0][0]:g} s and {visits[-1][1]:g} s"
        for device in row.ends
        if (visits := presence.visits_of(device))
    )
    window = "" if row.window_s == (0, math.inf) else " from from_s to to_s"
    return (
        f"this pair never exists: the trace has {lives}, never together{window}. Delete the row, "
        "or pair devices that are there at the same time."
    )
