"""This module reads TOML files, and gives a hint for each of the usual syntax errors."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import MIB, UNREADABLE, fault, quoted, read_text, unreadable, with_newlines

MAX_BYTES = MIB

_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_STRING_OR_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|#.*""")
# This one also knows escapes and strings of several lines, and takes linear time on any text.
_ANY_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]?|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.?)*+"?|#.*'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?"""
)
_KEY_OR_VALUE = re.compile(r"[^=,\n]+")
_MAX_DOTS = 16  # the deepest key, such as modes.aloha.params.spare, has three
_WINDOWS_PATH = r"Write a path with forward slashes, or in single quotes: 'C:\data\pairs.csv'."

# The patterns are tried in order on the faulty line, without its comment and with empty strings.
_HINTS = {
    r"[\u2018-\u201f\u00ab\u00bb]": 'Replace the curly quotes with straight ones: "text".',
    r"[\u2010-\u2015\u2212]": "Replace the dash with a plain minus sign: -.",
    r"[\u00a0\u2000-\u200f\u202f\u3000\ufeff]": "Retype the line: it has an invisible character.",
    r"^```": "Delete the Markdown fence.",
    r"^(;|//|%)": "Start a comment with #.",
    r"^[\w.-]+ *:": "Write key = value, with an equals sign.",
    r"^\[(?!.*\]$)": "Write a section's name in square brackets, on a line of its own: [cell].",
    r"^[\w-]+( +[\w-]+)+ *=": "Join the words of a key with underscores.",
    r"=$": "Give the key a value, or delete the line.",
    r"= *[+-]?\d+([,. ']\d{3})*[, ']\d+$": (
        "Write a number with a decimal point and no thousands separator: 0.5, 100000."
    ),
    r"= *[+-]?(\.\d+|\d+\.)$": "Put a digit on each side of the decimal point: 0.5.",
    r"= *[+-]?0\d+$": "Drop the leading zero.",
    r"(?i)= *(true|false|yes|no|on|off)$": "Write true or false, in lower case.",
    r"= *[+-]?[\d._]+ *[A-Za-z%/]+$": "Write the number alone: its unit is in the key's name.",
    r"[;,]$": "Drop the punctuation at the end of the line.",
    r"""= *[^\W\d][^"']*$""": 'Put text in double quotes: key = "text".',
    r"""= *["'][^"']*$""": "Close the quotes on the same line.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Returns a TOML file's keys and values. Whether they make sense is for the caller to judge."""
    text = with_newlines(read_text(path, MAX_BYTES))
    _refuse_deep_keys(path, text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} has brackets nested too deeply, or a number too long to read. Simplify it."
        ) from None
    _refuse_mangled_strings(path, text)
    return document


def _refuse_deep_keys(path: Path, text: str) -> None:
    """Refuses a key of very many parts, as tomllib's memory grows with their number squared."""
    bare = _ANY_STRING_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    for piece in _KEY_OR_VALUE.finditer(bare):
        if (dots := piece[0].count(".")) > _MAX_DOTS:
            problem = f"a key or a value has {dots:,} dots. Write a key such as cell.radius_m."
            raise fault(path, bare.count("\n", 0, piece.start()) + 1, problem)


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    """Returns the error for one of tomllib's messages, with the faulty line and a hint."""
    lines = text.rstrip("\n").split("\n")
    place = _PLACE.search(message)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line, cause = lines[number - 1], _PLACE.sub("", message)
    return fault(path, number, f"{quoted(line)} is not TOML ({cause}). {_hint(line, cause)}")


def _hint(line: str, cause: str) -> str:
    """Returns advice on how to mend a line, given the `cause` for which tomllib refused it."""
    if "overwrite" in cause or "twice" in cause:
        return "This key or section is given twice: keep one."
    if "\\" in line.partition("#")[0]:
        return _WINDOWS_PATH
    bare = _STRING_OR_COMMENT.sub(lambda match: '""' if match[1] else "", line)
    for pattern, hint in _HINTS.items():
        if re.search(pattern, bare.replace("\t", " ").strip(" ")[:200]):
            return hint
    return "Write key = value or [section], and close every quote and bracket up to this line."


def _refuse_mangled_strings(path: Path, text: str) -> None:
    """Refuses a string that is undecodable, or where a backslash makes a control character."""
    for number, line in enumerate(text.split("\n"), 1):
        for string in _STRING_OR_COMMENT.findall(line):
            if UNREADABLE in string:
                raise unreadable(path, number, line)
            # "data\new.csv" is valid TOML, but holds a line break that nobody meant.
            if string.startswith('"') and re.search(r"\\[bfnrt]", string.replace("\\\\", "")):
                problem = f"a backslash in {quoted(line)} makes a control character."
                raise fault(path, number, f"{problem} {_WINDOWS_PATH}")
