"""This module keeps apart the keys of a stored scenario that the user set, and the defaults.

The stored file lists every key. But a default may follow another key when tuning or a variant
changes that, and notes name only the keys that the user set. So the manifest lists those.
"""

import contextlib
from pathlib import Path
from typing import Any

from ...scenario.errors import InputError
from ...scenario.keys import SECTIONS
from ...scenario.scenario import Scenario


def given_keys(scenario: Scenario) -> dict[str, Any]:
    """Returns the dotted keys that the user set, and `pairs` before any file replaced it."""
    keys = []
    for name, value in scenario.model_dump(exclude_unset=True, exclude_none=True).items():
        keys += [f"{name}.{key}" for key in value] if _is_section(name) else [name]
    return {"keys": keys, "pairs": scenario._pairs_given}


def read_scenario(folder: Path, name: str, manifest: dict[str, Any]) -> Scenario:
    """Returns a stored scenario as the user gave it, or else with every key set.

    It is the latter if the folder is of an earlier release, or if a default has changed since.
    """
    stored = Scenario.read(folder / name)
    if not (given := manifest.get("given", {}).get(name)):
        return stored
    wanted = {*given["keys"], "format_version", "mobility.pairs"}  # the folder adds these two
    keys: dict[str, Any] = {}
    for top, value in stored.model_dump(exclude_none=True).items():
        if _is_section(top):
            if own := {key: each for key, each in value.items() if f"{top}.{key}" in wanted}:
                keys[top] = own
        elif top in wanted:
            keys[top] = given["pairs"] if top == "pairs" else value
    with contextlib.suppress(InputError):
        if (scenario := Scenario(**keys)) == stored:
            return scenario
    return stored


def _is_section(name: str) -> bool:
    return name in SECTIONS and name != "events"
