"""This module applies changes by dotted key, as `--set` gives them, to a scenario's raw keys."""

from collections.abc import Mapping
from typing import Any

from .defaults import displaced_keys
from .errors import InputError
from .keys import SECTIONS, flattened
from .messages import unknown_key


def with_changes(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a copy of a scenario's unvalidated keys, with the changes applied.

    A value of None leaves its key out. A change to `demand` replaces that whole section, and keys
    that would keep a change from acting are removed.
    """
    result = dict(keys)
    if any(dotted.startswith("demand.") for dotted in changes):
        result["demand"] = {}
    all_changes = {**dict.fromkeys(displaced_keys(changes)), **changes}
    if isinstance(result.get("modes"), dict):  # a change overrides each mode's own value
        result["modes"] = {
            mode: {k: v for k, v in flattened(own).items() if k not in all_changes}
            if isinstance(own, dict)
            else own
            for mode, own in result["modes"].items()
        }
    for dotted, value in all_changes.items():
        _assign(result, dotted, value)
    return result


def _assign(keys: dict[str, Any], dotted: str, value: Any) -> None:
    """Sets one key in `keys`, or removes it if `value` is None.

    `dotted` is `name`, `section.name`, `events.INDEX.name` or `modes.MODE.KEY`. A nested table is
    copied before it is changed, as the caller's original shares it.
    """
    *path, name = dotted.split(".")
    table = keys
    if len(path) > 1 and path[0] == "modes" and isinstance(keys.get("modes", {}), dict):
        modes = keys["modes"] = dict(keys.get("modes", {}))
        own = modes[path[1]] if isinstance(modes.get(path[1]), dict) else {}
        own = {**own, ".".join([*path[2:], name]): value}
        modes[path[1]] = {key: each for key, each in own.items() if each is not None}
        return
    if path == ["modes"]:
        raise InputError(f"{dotted}: add a key, as in {dotted}.scheduler.signal_cost")
    if len(path) == 2 and path[0] == "events":
        events = keys["events"] = list(keys.get("events", ()))
        if not path[1].isdecimal() or int(path[1]) >= len(events):
            raise InputError(f"{dotted}: the scenario has {len(events)} events, counted from 0")
        table = events[int(path[1])] = dict(events[int(path[1])])
    elif len(path) == 1 and path[0] in SECTIONS and path[0] not in ("", "events"):
        section = keys.get(path[0], {})
        table = keys[path[0]] = dict(section) if isinstance(section, dict) else {}
    elif path == ["params"]:
        params = keys["params"] if isinstance(keys.get("params"), dict) else {}
        keys["params"] = {k: v for k, v in {**params, name: value}.items() if v is not None}
        return
    elif path == ["events"]:
        raise InputError(f"{dotted}: say which event, as in events.0.{name}")
    elif path:
        raise InputError(unknown_key(dotted))
    if value is None and name in SECTIONS[path[0] if path else ""].model_fields:
        table.pop(name, None)
    else:
        table[name] = value
