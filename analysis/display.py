"""Single values, as the terminal and the report show them."""

import re

ENOUGH = 0.98  # of its demand, for a pair

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def spelt(text: object) -> str:
    """With control characters spelt out, so that an id cannot steer what shows it."""
    text = str(text).lower() if isinstance(text, bool) else text  # as in a scenario
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, without an exponent for everyday sizes."""
    if value is None:
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def signed(value: float | None) -> str:
    return "+" * ((value or 0) > 0) + number(value)


def percent(share: float | None) -> str:
    """A share that is not zero never reads as zero."""
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def served(ratio: float | None) -> str:
    """A part of the demand. One that falls short is never rounded up to enough."""
    return percent(min(ratio, ENOUGH - 0.001) if ratio and ratio < ENOUGH else ratio)


def outcome_label(name: str) -> str:
    """Bursts that overlap often get through, so the label does not say that they collided."""
    return "bursts overlap" if name == "data_collision" else name.replace("_", " ")
