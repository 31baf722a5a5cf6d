"""This module decides which column a table's heading names, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

_NOTE = "note"  # a heading with this prefix is never taken for a misspelling


@dataclass(frozen=True, eq=False)
class Column:
    """This is a column that a reader knows. A heading names it by a stem, then a unit.

    Both are spelt in lower case without spaces or punctuation: `Tx X (m)` is `txx` and `m`.
    """

    name: str
    stems: tuple[str, ...]
    # Each unit's size in the reader's own unit; "" lets it be left out. Text has no units.
    units: Mapping[str, float] = field(default_factory=dict)
    like: tuple[str, ...] = ()  # spellings that always count as resembling this column
    unlike: tuple[str, ...] = ()  # spellings that never do, however close they look

    @cached_property
    def spellings(self) -> dict[str, float]:
        """Returns every accepted spelling of the heading, with the size of its unit."""
        scales = {"": 1.0} if not self.units else dict(self.units)
        scales |= {"in" + unit: scale for unit, scale in self.units.items() if unit}
        return {stem + unit: scale for stem in self.stems for unit, scale in scales.items()}

    def resembles(self, heading: str) -> bool:
        """Returns whether a heading may mean this column, but is misspelt or in an unknown unit."""
        words = _words(heading)[:12]
        key = "".join(words)
        if not key or key.startswith(_NOTE) or key in self.unlike:
            return False
        phrases = {"".join(words[i:j]) for j in range(len(words) + 1) for i in range(j)}
        return (
            key in self.like
            or not phrases.isdisjoint(self.stems)
            or any(sorted(key) == sorted(stem) for stem in self.stems)
            or bool(get_close_matches(key, self.spellings, n=1, cutoff=0.82))
        )


def rate_units(unit_bps: float) -> dict[str, float]:
    """Returns each spelling of a unit of bit rate, with its size as a multiple of `unit_bps`."""
    return {
        prefix + per_second: bps / unit_bps
        for prefix, bps in {"": 1.0, "k": 1e3, "m": 1e6}.items()
        for per_second in ("bps", "bs", "bits", "bitsec", "bitpers")
    }


def spelling(heading: str) -> str:
    """Returns a heading in lower case without spaces or punctuation, as `Column` spells it."""
    return "".join(_words(heading))


def _words(heading: str) -> list[str]:
    """Splits a heading into lower-case words."""
    text = unicodedata.normalize("NFKC", heading[:200])
    text = re.sub(r"B(?=ps|/s|_s\b|_per_s)", "byte", text)  # only here does case matter: B is bytes
    return re.findall(r"[^\W_]+|%", text.casefold())
