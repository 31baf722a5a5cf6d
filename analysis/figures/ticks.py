"""These functions scale and label axes, so that their numbers read as they do in the tables."""

from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

_LOG_SPAN = 30  # Values that spread by more than this factor get a logarithmic axis.
_MAX_TICKS = 6


def tick_label(value: float) -> str:
    """Formats a tick's value, with an exponent only if it is very small or very large."""
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e8 else f"{value:.3g}"


def plain_ticks(axis: Axis, unit: str = "") -> None:
    """Writes each tick in full, with no offset or factor in a corner for the reader to miss."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick_label(value) + unit))
    axis.set_minor_formatter(NullFormatter())


def y_axis_from_zero(axes: Axes, min_top: float = 0, unit: str = "") -> None:
    """Runs the y axis from zero to the data's top, or to `min_top`. Call it after drawing.

    There is a little room below zero, so that no marker is cut.
    """
    top = max(axes.dataLim.y1, min_top, 0) or 1
    axes.set_ylim(-0.03 * top, 1.08 * top)
    plain_ticks(axes.yaxis, unit)


def log_y_axis(axes: Axes) -> None:
    """Makes the y axis logarithmic. Call it after drawing.

    At least two ticks have numbers, however narrow the range.
    """
    axes.set_yscale("log")
    low, high = axes.dataLim.minposy, axes.dataLim.y1
    if 0 < low <= high:
        axes.set_ylim(low / 1.6, high * 1.6)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    plain_ticks(axes.yaxis)


def fit_y_axis(axes: Axes, values: Iterable[float | None]) -> None:
    """Starts the y axis at zero, or makes it logarithmic if the small values would vanish."""
    known = [value for value in values if value is not None]
    if known and min(known) > 0 and max(known) > _LOG_SPAN * min(known):
        log_y_axis(axes)
    else:
        y_axis_from_zero(axes)


def swept_x_axis(axes: Axes, values: Sequence[float]) -> None:
    """Sets the x axis for swept values: logarithmic if they grow by factors and not by steps."""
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
    plain_ticks(axes.xaxis)
