"""This module fills in the defaults that depend on other keys.

A scenario of format 1 or 2 gets the models of that format's release. In any format, setting a key
that acts only in one of format 1's models chooses that model.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..channel.pathloss import LAWS
from .errors import InputError
from .keys import OFF_DB, Keys, Section

# The defaults of formats 1 and 2, where they differ from those in keys.py. Their BS also has the
# devices' noise figure and carrier.
FORMAT_2 = {
    "bs.antenna_gain_db": 0.0,
    "radio.blockage": "fixed",
    "scheduler.patience": 0.0,
    "scheduler.first_price": "link",
    "scheduler.decline_fade": 0.0,
    "feedback.tone_cap_db": OFF_DB,
    "feedback.cell_codes": "shared",
}
# The further defaults of format 1.
FORMAT_1 = {
    "radio.doppler_model": "first-order",
    "radio.sinr_tolerance_db": 0.5,
    "radio.adapt_margin": False,
    "radio.reach_m": math.inf,
    "scheduler.weight": "linear",
    "scheduler.signal_cost": 0.0,
    "feedback.uplink_power": "target",
    "feedback.sidelink_power": "fixed",
    "feedback.report_levels": "power",
    "feedback.self_interference_on": "re",
}
# Each key on the left acts only if the key on the right has its value of format 1, so setting the
# former chooses that value.
MODEL_CHOSEN_BY = {
    "scheduler.v": "scheduler.weight",
    "scheduler.start": "scheduler.weight",
    "feedback.target_snr_db": "feedback.uplink_power",
    "feedback.indicator_power_mw": "feedback.sidelink_power",
    "feedback.power_levels_mw": "feedback.report_levels",
}


def value_of(keys: Keys, dotted: str) -> Any:
    """Returns the value of a dotted key, such as `radio.margin_db`, or None for an unset param."""
    if dotted.startswith("params."):
        return keys.params.get(dotted.removeprefix("params."))
    section, name = _section_and_name(keys, dotted)
    return getattr(section, name)


def _section_and_name(keys: Keys, dotted: str) -> tuple[Section, str]:
    section, _, name = dotted.rpartition(".")
    return getattr(keys, section) if section else keys, name


def _is_given(keys: Keys, dotted: str) -> bool:
    """Returns whether the user set a key, as opposed to leaving it at its default."""
    section, name = _section_and_name(keys, dotted)
    return name in section.model_fields_set


def inactive_keys(keys: Keys) -> list[str]:
    """Returns the dotted keys that have no effect, because their model was not chosen."""
    return [
        key for key, model in MODEL_CHOSEN_BY.items() if value_of(keys, model) != FORMAT_1[model]
    ]


def fill_defaults(keys: Keys) -> None:
    """Fills in, in place, the defaults that depend on other keys.

    They do not count as set by the user, so that they follow a later change. Raises InputError if a
    setting contradicts the chosen model.
    """
    chosen = {model for key, model in MODEL_CHOSEN_BY.items() if _is_given(keys, key)}
    if keys.scheduler.mapping == "paper":  # its grid needs the linear weight's V and queue
        chosen.add("scheduler.weight")
    defaults = {key: FORMAT_1[key] for key in (FORMAT_1 if keys.format_version == 1 else chosen)}
    defaults["radio.shadowing_db"] = LAWS[keys.radio.pathloss].shadowing_db
    if keys.format_version < 3:
        defaults |= {**FORMAT_2, "bs.noise_figure_db": keys.radio.noise_figure_db}
    for dotted, value in defaults.items():
        if not _is_given(keys, dotted):
            set_default(keys, dotted, value)
    if keys.mobility.trace is not None and keys.mobility.model == "static":
        set_default(keys, "mobility.model", "trace")
    for dotted in inactive_keys(keys):
        section, name = _section_and_name(keys, dotted)
        if getattr(section, name) != type(section).model_fields[name].default:
            raise _needs_model_error(dotted, MODEL_CHOSEN_BY[dotted])
    if keys.scheduler.mapping == "paper" and keys.scheduler.weight != "linear":
        raise _needs_model_error('scheduler.mapping = "paper"', "scheduler.weight")


def set_default(keys: Keys, dotted: str, value: Any) -> None:
    """Gives a key of a frozen section a value, without marking it as set by the user."""
    section, name = _section_and_name(keys, dotted)
    copy = keys.__dict__[dotted.partition(".")[0]] = section.model_copy()
    copy.__dict__[name] = value


def _needs_model_error(setting: str, model: str) -> InputError:
    """Returns the error for a setting that needs the key `model` at its value of format 1."""
    return InputError(f'{setting} needs {model} = "{FORMAT_1[model]}"; remove one of the two')


def displaced_keys(changes: Mapping[str, Any]) -> Iterator[str]:
    """Yields the keys that must be removed from a scenario, if set, for these changes to act."""
    for key, model in MODEL_CHOSEN_BY.items():
        if changes.get(key) is not None:
            yield model
        if str(changes.get(model) or FORMAT_1[model]).strip().lower() != FORMAT_1[model]:
            yield key
    if changes.get("network.sites") is not None:
        yield "network.cells"
    if changes.get("mobility.trace") is not None:
        yield "mobility.model"
    if str(changes.get("scheduler.mapping")).strip().lower() == "paper":
        yield "scheduler.weight"
