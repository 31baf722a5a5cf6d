"""This module reads ns-2 movement scripts, which have three kinds of line.

    $node_(0) set X_ 10                          where the node starts; anywhere in the file
    $ns_ at 2.5 "$node_(0) setdest 40 30 1.5"    from wherever it then is, to (40, 30) at 1.5 m/s
    $ns_ at 9.0 "$node_(0) set X_ 70"            a jump, after which it stands

The commands are spooled first, as the starting points may come last, and then played.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from ..inputs.text import quoted
from .samples import Form, TraceFile, samples
from .source import CUT_SHORT, Source
from .spool import Records, Spool

SIGNATURE = re.compile(rb"(?:^|\r)\s*\$(?:node_?\(|ns_?\s+at\s|god_\s)", re.MULTILINE)

_LATE_START_S = 60  # a first movement this late gets a note
_NODE = r"\\?\$node_?\(\s*([^\s()]+)\s*\)"
_ACTION = rf"""{_NODE}\s+(?:set\s+([XYZ])_\s+([^\s";}}]+)|setdest\s+(\S+)\s+(\S+)\s+([^\s";}}]+))"""
_COMMAND = re.compile(
    rf"""\s*(?:\$ns_?\s+at\s+(\S+)\s+["{{]\s*)?{_ACTION}(?(1)\s*["}}])\s*;?\s*(?:#.*)?"""
)
_SKIPPED_LINE = re.compile(
    r"""\s*(?:#.*|set\s+god_\s.*|\$god_\s.*|\$ns_?\s+at\s+\S+\s+"\s*\$god_\s.*"\s*)?"""
)
# A jump has NaN for its speed, and for the axis that it leaves alone.
_COMMAND_RECORD = np.dtype([(name, "f8") for name in ("line", "time", "node", "x", "y", "speed")])

_Sample = tuple[float, float, float, float, float]  # line, time, node, x, y


class _Node:
    """A node follows its commands: it leaves (x, y) at `time_s`, for `goal` if it has one."""

    def __init__(self, number: int, line: float) -> None:
        self.number, self.line = number, line
        self.time_s, self.x, self.y = 0.0, math.nan, math.nan
        self.goal: tuple[float, float, float] | None = None  # the arrival's time (s), x and y (m)
        self.last_command_s = 0.0
        self.has_left = False  # whether a `setdest` has been read for it
        self._set_at_zero = ""  # the axes that a `set` at time 0 has fixed
        self.has_jumped = False  # whether it jumped to (x, y), which is not yet sampled

    def start_at(self, axis: str, at: float, time_s: float | None) -> bool:
        """Takes a `set` as the starting point, unless it is a jump. `time_s` is None if untimed.

        Returns True if the `set` is dealt with, and False if it must still be played at its time.
        """
        unplaced = math.isnan(self.x if axis == "X" else self.y)
        if time_s is not None and (self.has_left or (time_s > 0 and not unplaced)):
            return False
        if time_s == 0:  # which ns-2 runs after every line without a time
            self._set_at_zero += axis
        if time_s is not None or axis not in self._set_at_zero:
            self.x, self.y = (at, self.y) if axis == "X" else (self.x, at)
        return not time_s

    def sample(self) -> _Sample:
        """Returns the node's current time and position as a sample."""
        return self.line, self.time_s, self.number, self.x, self.y

    def stop_at(self, time_s: float, out: list[_Sample]) -> None:
        """Plays the node's movement up to a time, or to its end if that time is infinite.

        The samples on the way are appended to `out`.
        """
        if time_s > self.time_s:
            if self.has_jumped:
                out.append(self.sample())
                self.has_jumped = False
            if self.goal:
                end_s, x, y = self.goal
                if time_s < end_s:
                    share = (time_s - self.time_s) / (end_s - self.time_s)
                    end_s, x, y = (
                        time_s,
                        self.x + share * (x - self.x),
                        self.y + share * (y - self.y),
                    )
                self.time_s, self.x, self.y = end_s, x, y
                out.append(self.sample())
            if self.time_s < time_s < math.inf:
                self.time_s = time_s
                out.append(self.sample())
        self.goal = None

    def apply_command(self, x: float, y: float, speed: float) -> None:
        """Sends the node toward (x, y) at `speed` m/s, or makes it jump there if `speed` is NaN."""
        if math.isnan(speed):
            self.x, self.y = self.x if math.isnan(x) else x, self.y if math.isnan(y) else y
            self.has_jumped = True
        elif speed > 0 and (x, y) != (self.x, self.y):
            east, north = x - self.x, y - self.y
            self.goal = self.time_s + math.sqrt(east * east + north * north) / speed, x, y


def read_ns2(trace_file: TraceFile) -> Iterator[Records]:
    """Yields the samples of an ns-2 script in batches, beginning with every node's start."""
    trace_file.form, trace_file.endless = Form.NS2, True
    nodes, commands = _parse(trace_file)
    for node, name in zip(nodes, trace_file.devices.names, strict=True):
        if missing := [axis for axis, at in (("X_", node.x), ("Y_", node.y)) if math.isnan(at)]:
            raise trace_file.source.fault(
                int(node.line),
                f"node {quoted(name)} has no starting {' or '.join(missing)}. Add a line such as "
                f"$node_({name}) set {missing[0]} 0, or check that the file is not cut short.",
            )
    yield _batch([node.sample() for node in nodes])
    out: list[_Sample] = []
    first_s = math.inf
    for _, chunk in commands.chunks():
        first_s = min(first_s, chunk["time"].min())
        for line, time_s, number, x, y, speed in chunk.tolist():
            node = nodes[int(number)]
            node.stop_at(time_s, out)
            node.line = line
            node.apply_command(x, y, speed)
        yield _batch(out)
        out.clear()
    for node in nodes:
        node.stop_at(math.inf, out)
    yield _batch(out)
    if _LATE_START_S <= first_s < math.inf:
        trace_file.notes.append(
            f"An ns-2 trace starts at 0 s, and nothing moves until {first_s:g} s."
        )


def _batch(rows: list[_Sample]) -> Records:
    return samples(*np.array(rows, float).reshape(-1, 5).T)


def _parse(trace_file: TraceFile) -> tuple[list[_Node], Spool]:
    """Returns the nodes at their starting points, and a spool of their later commands."""
    source, commands = trace_file.source, Spool(_COMMAND_RECORD)
    nodes: list[_Node] = []
    for before, text, _ in source.texts():
        rows = []
        for line, content in enumerate(text.split("\n"), before + 1):
            command = _COMMAND.fullmatch(content)
            if command is None:
                _refuse_unless_skipped(source, line, content)
                continue
            when, name, axis, value, *destination = command.groups()
            number = trace_file.devices.vehicles[name]
            if number == len(nodes):
                nodes.append(_Node(number, line))
            if line == source.unended_line and when:
                source.unended_line = None  # its closing quote shows that it is whole
            if axis == "Z":
                continue
            node, time_s = nodes[number], _number(source, line, when or "0", minimum=0)
            if axis:
                at = _number(source, line, value)
                x, y, speed = (at, math.nan, math.nan) if axis == "X" else (math.nan, at, math.nan)
                if node.start_at(axis, at, time_s if when else None):
                    continue
            else:
                x, y = _number(source, line, destination[0]), _number(source, line, destination[1])
                speed, node.has_left = _number(source, line, destination[2], minimum=0), True
            if time_s < node.last_command_s:
                raise source.fault(
                    line,
                    f"node {quoted(name)} runs backward in time, from {node.last_command_s:.15g} s "
                    f"to {time_s:.15g} s. Put each node's lines in the order of their times.",
                )
            node.last_command_s = time_s
            rows.append((line, time_s, number, x, y, speed))
        commands.append(np.array(rows, _COMMAND_RECORD))
    return nodes, commands


def _refuse_unless_skipped(source: Source, line: int, content: str) -> None:
    """Refuses a line that is no movement, unless it is empty, a comment, or about `$god_`."""
    if _SKIPPED_LINE.fullmatch(content):
        return
    if line == source.unended_line:
        raise source.fault(line, f"the file is cut short, in {quoted(content)}. {CUT_SHORT}")
    raise source.fault(
        line,
        f"{quoted(content)} is not a movement. Write $node_(0) set X_ 10, or "
        '$ns_ at 2.5 "$node_(0) setdest 40 30 1.5", or start the line with #.',
    )


def _number(source: Source, line: int, text: str, minimum: float = -math.inf) -> float:
    """Returns the text as a finite number of at least `minimum`, or raises InputError."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise source.fault(line, f"{quoted(text)} is not a finite number. Write one such as 12.5.")
    if value < minimum:
        raise source.fault(line, f"{quoted(text)} is negative. Write a time or speed of 0 or more.")
    return value
