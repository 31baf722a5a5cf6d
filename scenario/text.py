"""This module parses values typed on the command line, and writes scenarios as commented TOML."""

import re
import tomllib
from collections.abc import Container
from typing import Any

import tomli_w

from .defaults import inactive_keys
from .errors import InputError
from .keys import SECTIONS
from .scenario import PRESETS, Scenario

# These example values are shown, commented out, for keys that have no value.
_EXAMPLES = {
    "layout": "pairs.csv",
    "sites": "sites.csv",
    "bs_x_m": 0,
    "bs_y_m": 0,
    "bs.carrier_mhz": 2000,
    "decorrelation_m": 10,
    "trace": "fcd.xml",
    "bs_latitude_deg": 48.71,
    "bs_longitude_deg": 2.17,
    "mobility.pairs": "pairs.csv",
    "max_gap_s": 60,
    "doppler_hz": 10,
    "estimation_snr_db": 20,
    "load": 0.5,
    "snr_db": 7,
    "rate_kbps": 250,
    "saturated": True,
    "kind": "bs-outage",
    "from_slot": 40_000,
    "to_slot": 60_000,
}


def parse_value(text: str) -> Any:
    """Returns typed text as a TOML value or a float if it is one, and otherwise as text.

    The word `none` gives None, which leaves a key out.
    """
    text = text.strip()
    if text.lower() == "none":
        return None
    for candidate in (text, text.lower()):
        try:
            return tomllib.loads(f"value = {candidate}")["value"]
        except (tomllib.TOMLDecodeError, ValueError, RecursionError):
            continue
    try:
        return float(text)
    except ValueError:
        return text


def split_setting(text: str, flag: str, example: str) -> tuple[str, str]:
    """Splits `KEY=VALUE` into the key and the value's text. `flag` and `example` are for errors."""
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise InputError(f"{flag} {text}: write a key, = and a value, as in {flag} {example}")
    return name.strip(), value


def split_list(text: str) -> list[str]:
    """Splits text at the commas that are outside brackets, and drops empty items."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def show_value(value: Any) -> str:
    """Returns a value as compact TOML text, such as `100_000` for 100000.0."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(show_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value) if abs(value) < 1e9 else value
        if isinstance(value, float) and float(f"{value:g}") == value:
            return f"{value:g}"
    if type(value) is int and abs(value) >= 10_000:
        return f"{value:_}"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def _section_lines(section: str, values: dict[str, Any], unused: Container[str] = ()) -> list[str]:
    """Returns a section's lines of TOML, each with the key's meaning as a comment.

    A key that is in `unused` is commented out. So is a key without a value, which shows an example,
    or is skipped if it has none.
    """
    lines = []
    for name, field in SECTIONS[section].model_fields.items():
        value, example = values.get(name), _EXAMPLES.get(f"{section}.{name}", _EXAMPLES.get(name))
        if field.description is None or (value is None and example is None):
            continue
        setting = f"{name} = {show_value(example if value is None else value)}"
        left_out = value is None or f"{section}.{name}" in unused
        if left_out:
            setting = f"# {setting}"
        lines.append(f"{setting:<30} # {field.description}")
    return lines


def to_toml(scenario: Scenario, files: dict[str, Any] | None = None) -> str:
    """Returns a scenario as TOML that lists every key, with its meaning as a comment.

    `files` maps dotted keys about input files to the values to write in place of the scenario's.
    """
    keys = scenario.model_dump()
    for dotted, path in (files or {}).items():
        section, name = dotted.split(".")
        keys[section][name] = path
    lines = _section_lines("", keys)
    for section in SECTIONS:
        if section not in ("", "events"):
            lines += [
                "",
                f"[{section}]",
                *_section_lines(section, keys[section], inactive_keys(scenario)),
            ]
    if scenario.params:
        lines += ["", "[params]", *(f"{k} = {show_value(v)}" for k, v in scenario.params.items())]
    for mode, own in scenario.modes.items():
        lines += ["", f"[modes.{mode}]", *(f"{k} = {show_value(v)}" for k, v in own.items())]
    for event in keys["events"]:
        lines += ["", "[[events]]", *_section_lines("events", event)]
    if not keys["events"]:
        lines += ["", "# [[events]]", *_section_lines("events", {})]
    return "\n".join(lines) + "\n"


def template(source: str | None) -> str:
    """Returns the scenario file that `d2demu init` prints, from a preset, a file or the defaults.

    A preset keeps its opening comment, which says what it is for.
    """
    scenario = Scenario.read(source) if source else Scenario()
    preset = PRESETS.get((source or "").lower())
    opening = preset.read_text().partition("\n\n")[0] if preset else "# A d2demu scenario."
    text = to_toml(scenario)
    if "realizations" not in scenario.model_fields_set:  # so that `compare` takes its own number
        text = text.replace("\nrealizations = 1  ", "\n# realizations = 1")
    if "shadowing_db" not in scenario.radio.model_fields_set:  # so that it follows the law
        text = re.sub(r"\n(shadowing_db = \S+)  ", r"\n# \1", text)
    return f"{opening}\n\n{text}"
