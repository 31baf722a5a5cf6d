"""This module parses numbers as different countries write them.

`12,5`, `1 234.5` and `1.234,5` have one meaning each. `1.234` and `1,234` have two, and are read
only where the rest of the file shows which.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...jit.arrays import Floats

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")
_OTHER_MARK = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PLAIN = re.compile(r"[0-9.,eE+\- ]*")
# A mark that is followed by digits, but not by exactly three, cannot separate thousands.
_SURELY_DECIMAL = re.compile(r"[.,](?![0-9]{3}(?![0-9]))[0-9]")
# The pattern of a number with optional thousands separators, for each decimal mark.
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other} '\u2019])"
        rf"[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*))"
        rf"(?P<rest>(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?)"
    )
    for mark, other in _OTHER_MARK.items()
}


def is_missing(cell: str) -> bool:
    """Returns whether a cell is empty, or holds a usual word for no value, such as `NA`."""
    return _normalized(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    """Returns whether a cell is a number with either a decimal point or a decimal comma."""
    text = _normalized(cell)
    return any(_parse(text, mark) is not None for mark in _OTHER_MARK)


class Numerals:
    """This parser reads one file's numbers, in the notation that all its numeric columns show."""

    def __init__(self, columns: Iterable[list[str]], delimiter: str) -> None:
        self._columns = list(columns)
        self._delimiter = delimiter

    def read(self, cell: str) -> float:
        """Returns a cell's value, or NaN if it has none.

        A bad cell raises a ValueError that says what is wrong, and the fix.
        """
        text = _normalized(cell)
        if text.lower() in _MISSING:
            return math.nan
        marks = ".,"
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            if ambiguous[1] not in self._decimal_marks:
                raise ValueError(
                    f"can be read two ways. Write {text.replace(ambiguous[1], '')} "
                    f"if it counts thousands, or {text}0 if it has decimals."
                )
            marks = self._decimal_marks[ambiguous[1]]
        for mark in marks:
            if (value := _parse(text, mark)) is not None:
                return value
        raise ValueError("is not a number. Write a finite one such as -12.5, without a unit.")

    def read_plain(self, cells: list[str]) -> Floats | None:
        """Returns a whole column's values by a fast path, or None if its cells need `read`."""
        if not (self._has_one_decimal_mark and _PLAIN.fullmatch("".join(cells))):
            return None
        try:
            return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            return None

    @cached_property
    def _has_one_decimal_mark(self) -> bool:
        """Returns whether the file has at most one kind of mark, which is surely decimal."""
        text = "\n".join(map("\n".join, self._columns))
        if "," not in text and self._delimiter == ",":
            return True
        return not ("," in text and "." in text) and bool(_SURELY_DECIMAL.search(text))

    @cached_property
    def _decimal_marks(self) -> dict[str, str]:
        """Returns the decimal mark with which to read `1.234` (key ".") and `1,234` (key ",").

        A key is absent if the rest of the file does not settle what its mark means.
        """
        decimal: set[str] = set()
        grouping: set[str] = set()
        has_integers = False
        for text in {_normalized(cell) for column in self._columns for cell in column}:
            if _AMBIGUOUS.fullmatch(text):
                continue
            has_integers |= text.lstrip("+-").isdigit() and text != "0"
            for mark, other in _OTHER_MARK.items():
                if (mark in text or other in text) and _parse(text, mark) is not None:
                    decimal.add(mark)
                    grouping.update({other} & set(text))
        if self._delimiter == ",":
            if decimal == {"."}:  # a comma that was worth quoting, among decimal points
                grouping.add(",")
            decimal = decimal or {"."}
        elif not decimal and not has_integers:  # three decimals throughout
            decimal = {"," if self._delimiter == ";" else "."}
        settled = {mark: mark for mark in decimal - grouping}
        return settled | {mark: _OTHER_MARK[mark] for mark in grouping - decimal}


def _normalized(cell: str) -> str:
    """Returns a cell trimmed, without a leading apostrophe, and with its Unicode normalized."""
    if not cell.isascii():
        # Superscripts are kept, and so refused: made plain, they would turn 10^3 into 103.
        cell = "".join(
            char if char.isdigit() and not char.isdecimal() else unicodedata.normalize("NFKC", char)
            for char in cell
            if unicodedata.category(char) != "Cf"
        ).translate(_DASHES)
    return cell.strip().removeprefix("'")


def _parse(text: str, mark: str) -> float | None:
    """Returns the text's value if `mark` is the decimal mark, or None if it is then no number."""
    parts = _BY_DECIMAL_MARK[mark].fullmatch(text)
    if parts is None:
        return None
    whole = parts["whole"].replace(parts["group"], "") if parts["group"] else parts["whole"]
    try:
        return float(whole + parts["rest"].replace(",", "."))
    except ValueError:
        return None
