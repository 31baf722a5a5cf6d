"""This module shows a job's progress: as a live view on a terminal, or else as plain lines."""

import contextlib
import time
from collections import deque
from collections.abc import Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from ...engine.snapshot import Snapshot
from ..jobs.job import ProgressObserver
from .console import number, percent, plain

_BARS = " ▁▂▃▄▅▆▇█"
_LINE_EVERY_S, _FRAMES_PER_S, _RATE_WINDOW_S = 3.0, 2, 10.0


def duration(seconds: float) -> str:
    """Returns a time span as short text, such as "3.2 s", "4 min 10 s" or "2 h 5 min"."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


class _ProgressMeter(ProgressObserver):
    """This base class tracks a job's stage, its finished slots and its recent speed."""

    def __init__(self) -> None:
        self.text, self.done, self.total = "", 0, 0
        self._samples: deque[tuple[float, int]] = deque()  # (time in s, slots done by then)
        self.rate = 0.0  # slots per second

    def stage(self, text: str) -> None:
        """Records the new stage, and starts the measurement of the speed again."""
        self.text = text
        self._samples.clear()

    def slots(self, done: int, total: int) -> None:
        """Records the progress, and updates the speed over about the last `_RATE_WINDOW_S`."""
        now = time.monotonic()
        # A step back or a long silence means a fault, after which the rate is measured anew.
        if done < self.done or (self._samples and now - self._samples[-1][0] > _RATE_WINDOW_S):
            self._samples.clear()
        self._samples.append((now, done))
        while len(self._samples) > 2 and self._samples[1][0] < now - _RATE_WINDOW_S:
            self._samples.popleft()
        then, before = self._samples[0]
        self.rate = (done - before) / (now - then) if now > then else 0.0
        self.text, self.done, self.total = "", done, max(total, 1)

    def status(self) -> str:
        """Returns the share of slots that is done and, once known, the speed and the time left."""
        text = f"{self.done / self.total:.0%} of {self.total:,} slots"
        if self.rate:
            left = duration((self.total - self.done) / self.rate)
            text += f", {self.rate:,.0f} a second, {left} left"
        return text


class _PlainLines(_ProgressMeter):
    """This observer prints progress as plain lines, for a pipe, a log file or a dumb terminal."""

    def __init__(self, errors: Console) -> None:
        super().__init__()
        self._errors, self._printed_stage, self._next_line_at = errors, "", float("inf")
        self._began = time.monotonic()

    def stage(self, text: str) -> None:
        """Prints the stage, unless it is the one that was printed last."""
        super().stage(text)
        if text != self._printed_stage:
            self._errors.print(plain(text))
        self._printed_stage, self._next_line_at = text, float("inf")

    def slots(self, done: int, total: int) -> None:
        """Records the progress, and prints it if a line is due, which is every 3 to 60 s."""
        super().slots(done, total)
        now = time.monotonic()
        tenth_s = (now - self._began) / 10  # lines grow rarer, so a long job's log stays short
        pause_s = min(max(_LINE_EVERY_S, tenth_s), 60)
        self._next_line_at = min(self._next_line_at, now + pause_s)
        if now >= self._next_line_at:
            self._next_line_at = now + pause_s
            self._errors.print(self.status())


class _LiveView(_ProgressMeter):
    """This observer is what Rich redraws on a terminal: a spinner, or a bar with recent figures."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: tuple[Snapshot, float] | None = None
        self._spinner = Spinner("dots")

    def snapshot(self, recent: Snapshot, demand_kbps: float) -> None:
        """Keeps the latest figures for the next redraw."""
        self._recent = recent, demand_kbps

    def __rich__(self) -> RenderableType:
        if self.text or not self.total:
            self._spinner.update(text=plain(self.text))
            return self._spinner
        bar = Table.grid(padding=(0, 1))
        bar.add_row(ProgressBar(self.total, self.done, width=20), self.status())
        return Group(bar, _panel(*self._recent)) if self._recent else bar


def _panel(recent: Snapshot, demand_kbps: float) -> Table:
    """Returns a table of the recent RE use, slot outcomes, throughput and power."""
    top = max(recent.re_use) or 1
    bars = "".join(_BARS[int(-(-use * 8 // top))] for use in recent.re_use)
    shares = sorted(recent.outcomes.items(), key=lambda item: -item[1])[:4]
    panel = Table.grid(padding=(0, 1))
    panel.add_column(style="dim", no_wrap=True)
    panel.add_row("REs", Text(bars, "cyan", no_wrap=True))
    panel.add_row("", f"{sum(recent.re_use):.1f} tones and reports a slot")
    panel.add_row("Slots", ", ".join(f"{percent(s)} {name}" for name, s in shares if s))
    if demand_kbps:
        panel.add_row(
            "Demand", f"{recent.throughput_kbps / demand_kbps:.0%} delivered; no verdict yet"
        )
    else:
        panel.add_row("Sum rate", f"{number(recent.throughput_kbps / 1e3)} Mbit/s")
    data_mw, signalling_mw = recent.power_mw, recent.signalling_power_mw
    panel.add_row(
        "Power",
        f"{number(data_mw + signalling_mw)} mW: {number(data_mw)} of data and "
        f"{number(signalling_mw)} of signalling",
    )
    return panel


@contextlib.contextmanager
def progress_display(errors: Console, live: bool = True) -> Iterator[ProgressObserver]:
    """Yields an observer that draws a live view on `errors`, or else prints plain lines.

    With `live` false, it prints plain lines even on a terminal.
    """
    if not (live and errors.is_terminal) or errors.is_dumb_terminal:
        yield _PlainLines(errors)
        return
    view = _LiveView()
    with Live(
        view,
        console=errors,
        refresh_per_second=_FRAMES_PER_S,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ):
        yield view
