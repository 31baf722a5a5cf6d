"""This module rewrites pydantic's validation errors as messages that name the key and the fix."""

import difflib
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


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Returns " Did you mean X?" for the choice closest to `word`, or "" if none is close."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0.6)
    return f" Did you mean {close[0]}?" if close else ""


def unknown_key(dotted: str) -> str:
    """Returns the message for an unknown dotted key, with the most similar known key, if any."""
    known = {
        f"{section}.{name}".lstrip("."): name
        for section, model in SECTIONS.items()
        for name in model.model_fields
    }
    section, _, leaf = dotted.lower().rpartition(".")

    def likeness(candidate: str) -> float:
        """Scores a known key by its spelling, with bonuses for the same section and prefix."""
        same_section = candidate.rpartition(".")[0] == section
        ratio = difflib.SequenceMatcher(None, leaf, known[candidate]).ratio()
        is_prefix = known[candidate].startswith(leaf)
        return ratio + (0.1 if same_section else 0) + (0.3 if is_prefix else 0)

    best = max(known, key=likeness)
    fix = f"Did you mean {best}?" if likeness(best) > 0.6 else "`d2demu init` lists the keys."
    return f"unknown key {dotted}. {fix}"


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
