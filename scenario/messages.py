"""This module rewrites pydantic's validation errors as messages that name the key and the fix."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from .keys import SECTIONS

# The advice to the user, by pydantic's type of error.
_FIXES = {
    "finite_number": "give a finite number",
    "int_from_float": "give a whole number",
    "int_parsing": "give a whole number",
    "int_parsing_size": "give a smaller number",
    "int_type": "give a whole number",
    "float_parsing": "give a number",
    "float_type": "give a number",
    "bool_parsing": "give true or false",
    "bool_type": "give true or false",
    "string_type": "give text in quotes",
    "tuple_type": "give a list in square brackets (each event goes under its own [[events]])",
    "dict_type": "this is a table; set a key in it, as in params.spare or modes.aloha.params.spare",
    "model_type": "this is a section; set one of the keys in it",
}
_UNITS = (
    *("m", "km", "deg", "db", "dbi", "dbm", "mw", "w", "hz", "khz", "mhz", "ghz", "kmh", "mph"),
    *("mps", "s", "ms", "us", "slots", "bps", "kbps", "mbps", "bytes", "bits"),
)
_OTHER_RADIOS = {"bs", "events"}  # these sections describe a BS or a jammer, and not the devices


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Returns " Did you mean X?" for the choice closest to `word`, or "" if none is close."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0.6)
    return f" Did you mean {close[0]}?" if close else ""


def unknown_key(dotted: str) -> str:
    """Returns the message for an unknown dotted key, with the known key that it stands for, if any.

    A key is suggested only if it has every word of the unknown one, apart from slips and the unit.
    Spelling alone would offer `max_power_mw` for `circuit_power_mw`, which means something else.
    """
    shown = dotted if len(dotted) <= 80 else f"{dotted[:77]}..."
    section, _, leaf = shown.lower().rpartition(".")
    section = next(iter(difflib.get_close_matches(section, list(SECTIONS), 1, 0.75)), "")
    words, unit = _words_and_unit(leaf)
    same, longer = {}, []  # the keys with just these words, each with its likeness; and with more
    for own_section, model in SECTIONS.items():
        at_home = own_section == section or (not section and own_section != "events")
        if not at_home and {section, own_section} & _OTHER_RADIOS:
            continue
        for name in model.model_fields:
            (own_words, own_unit), key = _words_and_unit(name), f"{own_section}.{name}".lstrip(".")
            if not (_stand_for(words, own_words) if at_home else words == own_words):
                continue
            if len(words) >= len(own_words) or leaf.startswith("".join(own_words)):
                same[key] = at_home + difflib.SequenceMatcher(None, leaf, name).ratio()
            elif unit in ("", own_unit):
                longer.append(key)
    best = max(same, key=same.__getitem__, default="")
    if same.get(best, 0) <= 1 and longer:  # with words left out, only a sole candidate is safe
        best = longer[0] if len(longer) + len(same) == 1 else ""
    if not best:
        return f"unknown key {shown}. `d2demu init` lists the keys."
    converted = unit and unit != _words_and_unit(best.rpartition(".")[2])[1]
    return f"unknown key {shown}. Did you mean {best}?" + " Its unit differs." * bool(converted)


def _words_and_unit(name: str) -> tuple[list[str], str]:
    """Splits a key's name into its words and its unit, which is "" if it has none."""
    *words, last = re.split(r"[-_ ]+", name)
    return (words, last) if words and last in _UNITS else ([*words, last], "")


def _stand_for(words: list[str], known: list[str]) -> bool:
    """Returns whether all the words are in `known`, though misspelt, cut short or run together."""

    def alike(word: str, other: str) -> bool:
        short, long = sorted((word, other), key=len)
        cut = len(short) >= 3 and long.startswith(short) and (word == short or len(short) == 3)
        slipped = difflib.SequenceMatcher(None, word, other).ratio() >= 0.8
        return cut or slipped or sorted(word) == sorted(other)

    together = "".join(words)
    if together in ("".join(known) + unit for unit in ("", *_UNITS)):
        return True
    return all(any(alike(word, other) for other in known) for word in words)


def _describe_fault(fault: Any) -> str:
    """Returns one of pydantic's errors as a line with the key, its value and the fix."""
    path, kind, given = fault["loc"], fault["type"], fault["input"]
    names = [part for part in path if isinstance(part, str) and part != "[key]"]
    dotted = ".".join(names)
    place = f" (event {path[1] + 1})" if names[:1] == ["events"] and len(path) > 1 else ""
    if kind == "extra_forbidden":
        if isinstance(given, dict) and given and dotted not in SECTIONS:
            hint = suggestion(dotted, SECTIONS)
            return (
                f"unknown section {dotted}.{hint}"
                if hint
                else unknown_key(f"{dotted}.{min(given)}")
            )
        return unknown_key(dotted) + place
    if kind == "missing":
        return f"{dotted}{place} is missing; add it"
    context = fault.get("ctx", {})
    if kind == "literal_error":
        choices = context["expected"].replace("'", "")
        fix = f"choose {choices}." + suggestion(str(given), choices.replace(" or", ",").split(", "))
    elif kind == "greater_than_equal":
        fix = "give a finite number" if given != given else f"give at least {context['ge']:,.15g}"
    elif kind == "less_than_equal":
        fix = "give a finite number" if given != given else f"give at most {context['le']:,.15g}"
    elif kind == "value_error":
        fix = str(context["error"])
    else:
        fix = _FIXES.get(kind, fault["msg"])
    value = "" if isinstance(given, dict) else f" = {given!r:.60}"
    return f"{dotted}{value}{place}: {fix}"


def describe(error: ValidationError) -> str:
    """Returns the message for a failed validation: a line for each of its first ten errors."""
    return "\n".join(_describe_fault(fault) for fault in error.errors()[:10])
