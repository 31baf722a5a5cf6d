"""Axes whose numbers read as they do in the tables."""

from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

_LOG_SPAN = 30  # values that spread more than this factor get a logarithmic axis
_MAX_TICKS = 6


def tick(value: float) -> str:
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e8 else f"{value:.3g}"


def readable(axis: Axis, unit: str = "") -> None:
    """Whole numbers, with no offset or factor in a corner for the reader to miss."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value) + unit))
    axis.set_minor_formatter(NullFormatter())


def from_zero(axes: Axes, min_top: float = 0, unit: str = "") -> None:
    """Call it after drawing. There is a little room below zero, so that no marker is cut."""
    top = max(axes.dataLim.y1, min_top, 0) or 1
    axes.set_ylim(-0.03 * top, 1.08 * top)
    readable(axes.yaxis, unit)


def logarithmic(axes: Axes) -> None:
    """Call it after drawing. At least two ticks have numbers, however narrow the range."""
    axes.set_yscale("log")
    low, high = axes.dataLim.minposy, axes.dataLim.y1
    if 0 < low <= high:
        axes.set_ylim(low / 1.6, high * 1.6)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    readable(axes.yaxis)


def fitting(axes: Axes, values: Iterable[float | None]) -> None:
    """From zero, unless the small values would vanish there."""
    known = [value for value in values if value is not None]
    if known and min(known) > 0 and max(known) > _LOG_SPAN * min(known):
        logarithmic(axes)
    else:
        from_zero(axes)


def at_values(axes: Axes, values: Sequence[float]) -> None:
    """An x axis for swept values: logarithmic if they grow by factors rather than by steps."""
    ordered = sorted(set(values))
    low, middle, high = ordered[0], ordered[len(ordered) // 2], ordered[-1]
    if low > 0 and high >= 8 * low and middle <= 0.5 * high:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    elif len(ordered) > 1:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    scaled = axes.xaxis.get_transform().transform(ordered)
    gaps = scaled[1:] - scaled[:-1]
    if len(ordered) <= _MAX_TICKS and (gaps >= gaps.sum() / _MAX_TICKS).all():
        axes.set_xticks(ordered)
    readable(axes.xaxis)
