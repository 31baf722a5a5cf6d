"""These functions format single values as text, for the terminal and the report alike."""

import re
from collections.abc import Mapping
from typing import Any

MIN_SERVED_RATIO = 0.98  # A pair counts as served if it gets this share of its demand.

_CONTROL_CHARACTERS = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]"
)


def escaped(text: object) -> str:
    """Returns a value as text with its control characters escaped.

    A user's id then cannot steer the terminal or page that shows it.
    """
    text = str(text).lower() if isinstance(text, bool) else text  # as in a scenario file
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], str(text))


def number(value: float | None, digits: int = 3) -> str:
    """Formats a value to `digits` significant digits, or as "-" if it is None.

    Sizes from 1e-4 up to 1e9 have no exponent, and keep all the digits before the point.
    """
    if value is None:
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def signed(value: float | None) -> str:
    """Formats a value as `number` does, with a plus sign if it is positive."""
    return ("+" if (value or 0) > 0 else "") + number(value)


def percent(share: float | None) -> str:
    """Formats a share as a percentage, or None as "-". A positive share never reads as zero."""
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def served_percent(ratio: float | None) -> str:
    """Formats a delivered share of the demand as a percentage.

    A share below `MIN_SERVED_RATIO` is never rounded up to it.
    """
    return percent(
        min(ratio, MIN_SERVED_RATIO - 0.001) if ratio and ratio < MIN_SERVED_RATIO else ratio
    )


def outcome_label(name: str) -> str:
    """Returns the label that users see for a slot's outcome.

    Bursts that overlap often get through, so their label does not say that they collided.
    """
    return "bursts overlap" if name == "data_collision" else name.replace("_", " ")


def signed_with_interval(row: Mapping[str, Any], name: str, divisor: float = 1) -> str:
    """Formats a paired difference with its sign, and with its 95% interval if it has one."""
    spread = row["ci95"][name]
    interval = "" if spread is None else f" ± {number(spread / divisor, 2)}"
    return signed(row[name] / divisor) + interval
