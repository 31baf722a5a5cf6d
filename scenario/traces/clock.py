"""This module parses times that are written as a clock or a calendar shows them."""

import re
from datetime import UTC, datetime

NOT_A_TIME = "is not a time. Write seconds, 00:01:30 or 2024-05-17 14:01:30, alike in every row."

_CLOCK = re.compile(r"(?:(\d{1,9})(?::| days?,? ))?(\d{1,12}):([0-5]?\d):([0-5]?\d)(?:[.,](\d+))?")
# The year is 19xx or 20xx. A fraction of a second follows a mark, or has three digits.
_PACKED = re.compile(r"((?:19|20)\d{6})[T_ -]?(\d{6})(?:[.,](\d+)|(\d{3}))?(Z|[+-]\d{4})?")
_YEAR_FIRST = re.compile(r"^(\d{4})[/.](\d\d)[/.](\d\d)")


def is_packed_date(text: str) -> bool:
    """Returns whether a text is a date and time without punctuation, such as 20240517140130."""
    try:
        return bool(_PACKED.fullmatch(text.strip())) and clock_s(text) >= 0
    except ValueError:
        return False


def clock_s(text: str) -> float:
    """Returns the seconds in `[days:]hours:minutes:seconds`, or the Unix time of an ISO 8601 text.

    A date and time is in UTC unless it names a zone. Anything else raises ValueError: 01:30 and
    01/02/2024 have two meanings each.
    """
    text = text.strip()
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:4])
        return float(f"{((days * 24 + hours) * 60 + minutes) * 60 + seconds}.{clock[5] or 0}")
    if packed := _PACKED.fullmatch(text):
        text = f"{packed[1]}T{packed[2]}.{packed[3] or packed[4] or 0}{packed[5] or ''}"
    elif ":" not in text:
        raise ValueError(text)
    moment = datetime.fromisoformat(_YEAR_FIRST.sub(r"\1-\2-\3", text).removesuffix(" UTC"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
