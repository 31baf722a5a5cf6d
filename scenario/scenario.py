"""This module defines `Scenario`, which checks the keys and reads the files that they name."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PrivateAttr, ValidationError

from ..channel.drop import hexagons
from ..channel.layout import Layout, Sites
from ..channel.rates import BUILT_IN_TABLES, SHANNON, TABLE_NAMES, RateTable, shannon_table
from .changes import with_changes
from .combinations import check_combinations
from .cross_checks import check_across_sections, check_network
from .defaults import fill_defaults, value_of
from .errors import InputError
from .inputs.layout import read_layout
from .inputs.rates import read_rates
from .inputs.sites import read_sites
from .inputs.toml import read_toml
from .inputs.unused import read_unused_headings
from .keys import FORMAT_VERSION, Keys
from .messages import describe, suggestion

if TYPE_CHECKING:
    from .traces.trace import Trace

PRESETS = {path.stem: path for path in sorted((Path(__file__).parent / "presets").glob("*.toml"))}
# The keys that may name a file, as (section, key).
_FILE_KEYS = (
    ("cell", "layout"),
    ("network", "sites"),
    ("radio", "rates"),
    ("mobility", "trace"),
    ("mobility", "pairs"),
)
# A mode may have its own values of these keys. All modes share the drops, fading and optimum.
_PER_MODE_KEYS = (
    "scheduler.",
    "feedback.",
    "params.",
    "radio.margin_db",
    "radio.adapt_margin",
    "radio.margin_cost",
)


class Scenario(Keys):
    """A scenario describes what is emulated.

    It takes the keys of a scenario file, and raises InputError on a bad one.

    >>> Scenario(pairs=20, demand={"load": 0.7}).set({"cell.radius_m": 1000}).pairs
    20
    """

    _layout: Layout | None = PrivateAttr(None)
    _trace: "Trace | None" = PrivateAttr(None)
    _sites: Sites | None = PrivateAttr(None)
    _table: RateTable = PrivateAttr()
    _pairs_given: int = PrivateAttr()  # `pairs` before a layout or a trace replaced it

    def __init__(self, /, **keys: Any) -> None:
        # The version is checked first, as a newer format's keys may be unknown here.
        _refuse_newer_format(keys.get("format_version"))
        try:
            super().__init__(**_with_full_paths(keys, Path.cwd()))
        except ValidationError as error:
            raise InputError(describe(error)) from None
        _refuse_newer_format(self.format_version)  # in case it was written as 3.0, or in quotes
        fill_defaults(self)
        self._table, cell = _load_rate_table(self), self.cell
        self._pairs_given = self.pairs
        check_combinations(self)
        latitude, longitude = cell.bs_latitude_deg, cell.bs_longitude_deg
        bs = None if latitude is None or longitude is None else (latitude, longitude)
        if self.network.sites is not None:
            self._sites = read_sites(Path(self.network.sites), bs)
            bs = self._sites.origin_deg or bs
        if cell.layout is not None:
            placed = bool(cell.bs_x_m or cell.bs_y_m)
            self._layout = read_layout(Path(cell.layout), bs, first_bs_position_m(self), placed)
        elif self.mobility.trace is not None:
            self._trace, self._layout = _read_trace(self, bs)
        if self._layout is not None:
            self.__dict__["pairs"] = len(self._layout)
        check_network(self, self._sites, self._layout)
        has_demand = not (has_packets(self) or is_saturated(self))
        check_across_sections(self, self._layout, self._table, has_demand)
        self.__dict__["modes"] = {mode: _checked_mode_keys(self, mode) for mode in self.modes}

    @classmethod
    def read(
        cls, source: str | os.PathLike[str], changes: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """Reads a scenario from a TOML file or a preset's name, with optional changes as in `set`.

        Paths in the file are relative to the file's folder.
        """
        path = Path(source)
        if not os.path.isfile(path) and str(source).lower() in PRESETS:
            path = PRESETS[str(source).lower()]
        elif not os.path.exists(path):
            raise InputError(
                f"{source}: no such file or preset.{suggestion(str(source), PRESETS)} "
                f"The presets are {', '.join(PRESETS)}."
            )
        keys = _with_full_paths(read_toml(path), path.absolute().parent)
        try:
            return _changed_scenario(keys, changes or {})
        except InputError as error:
            named = any(dotted in str(error) for dotted in changes or ())
            origin = f"{source}, with the changes given" if named else source
            raise InputError(f"{origin}: {error}") from None

    def set(self, changes: Mapping[str, Any]) -> "Scenario":
        """Returns a copy with some keys changed, such as `{"demand.load": 0.7}`.

        A value of None leaves its key out.
        """
        return _changed_scenario(_given_keys(self), changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.model_dump() == other.model_dump()


def _refuse_newer_format(version: Any) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"format_version = {version} is from a newer d2demu (this one reads up to "
            f"{FORMAT_VERSION}); upgrade d2demu"
        )


def _given_keys(scenario: Scenario) -> dict[str, Any]:
    """Returns only the keys that the user set, from which the scenario can be built again."""
    keys = scenario.model_dump(exclude_unset=True, exclude_none=True)
    return keys | ({"pairs": scenario._pairs_given} if "pairs" in keys else {})


def scenario_for_mode(scenario: Scenario, mode: str | None = None) -> Scenario:
    """Returns the scenario as one mode runs it, with that mode's `[modes.MODE]` keys in force.

    The mode is the scenario's own unless another is named.
    """
    mode = mode or scenario.mode
    if not scenario.modes:
        return scenario.model_copy(update={"mode": mode})
    keys = _given_keys(scenario)
    own = keys.pop("modes").get(mode, {})
    return _changed_scenario(keys, {**own, "mode": mode})


def _checked_mode_keys(scenario: Scenario, mode: Any) -> dict[str, Any]:
    """Checks a mode's `[modes.MODE]` keys, and returns them with their validated values."""
    try:
        for dotted in scenario.modes[mode]:
            if not dotted.startswith(_PER_MODE_KEYS):
                raise InputError(
                    f"{dotted} is the same for all modes; set it outside [modes]. A mode's own "
                    "keys are those of scheduler, feedback and params, and the margin's"
                )
        alone = scenario_for_mode(scenario, mode)
    except InputError as error:
        raise InputError(f"modes.{mode}: {error}") from None
    return {dotted: value_of(alone, dotted) for dotted in scenario.modes[mode]}


def given_layout(scenario: Scenario) -> Layout | None:
    """Returns the pairs of the scenario's layout file or trace, or None for a random drop."""
    return scenario._layout


def given_trace(scenario: Scenario) -> "Trace | None":
    """Returns the scenario's mobility trace, or None if it has none."""
    return scenario._trace


def has_mobility(scenario: Scenario) -> bool:
    """Returns whether the scenario's pairs move.

    A trace in which every pair stands still counts as a layout, with pairs that come and go.
    """
    return not scenario._trace.still if scenario._trace else scenario.mobility.model != "static"


def has_packets(scenario: Scenario) -> bool:
    """Returns whether the pairs send packets with deadlines, as opposed to being backlogged."""
    return scenario.traffic.kind != "backlogged"


def is_saturated(scenario: Scenario) -> bool:
    """Returns whether pairs have neither a demand nor packets, so the sum rate is the aim."""
    return bool(scenario.demand.saturated) and not has_packets(scenario)


def counts_signal_cost(scenario: Scenario) -> bool:
    """Returns whether a pair weighs its signal's power against its gain before it contends.

    That needs `scheduler.allow_idle`, and no packets: a packet costs a signal whenever it is sent,
    so that cost is no reason to wait.
    """
    return scenario.scheduler.allow_idle and not has_packets(scenario)


def first_bs_position_m(scenario: Scenario) -> tuple[float, float]:
    """Returns the first BS's position, in metres east and north.

    The coordinates are those of the drop, the layout or the trace.
    """
    if scenario._sites:
        return float(scenario._sites.at_m[0, 0]), float(scenario._sites.at_m[0, 1])
    cell, trace = scenario.cell, scenario._trace
    east, north = trace.middle_m if trace and not trace.in_degrees else (0.0, 0.0)
    return (
        east if cell.bs_x_m is None else cell.bs_x_m,
        north if cell.bs_y_m is None else cell.bs_y_m,
    )


def sites(scenario: Scenario) -> Sites:
    """Returns every BS, from the file of sites or else on a hexagonal grid round the first.

    Positions are in metres, in the coordinates of the drop, the layout or the trace.
    """
    count = scenario.network.cells
    return scenario._sites or Sites(
        tuple(map(str, range(count))),
        hexagons(count, scenario.cell.radius_m) + first_bs_position_m(scenario),
    )


def deployment_disc(scenario: Scenario) -> tuple[tuple[float, float], float]:
    """Returns the centre and the radius, in metres, of a disc that stands for all the cells.

    With a file of sites, the disc covers every cell. With hexagons, it has their total area.
    """
    radius_m, cells = scenario.cell.radius_m, scenario.network.cells
    if scenario._sites:
        at_m = scenario._sites.at_m
        east, north = ((at_m.min(axis=0) + at_m.max(axis=0)) / 2).tolist()
        return (east, north), round(float(np.hypot(*(at_m - (east, north)).T).max())) + radius_m
    if cells > 1:
        return first_bs_position_m(scenario), radius_m * math.sqrt(cells * math.sqrt(27) / math.tau)
    return (0, 0), radius_m


def _read_trace(scenario: Scenario, bs_deg: tuple[float, float] | None) -> "tuple[Trace, Layout]":
    """Returns the scenario's trace, and a layout with each pair where it first appears."""
    from .traces.trace import read_trace

    mobility, cell = scenario.mobility, scenario.cell
    pairs = None if mobility.pairs is None else Path(mobility.pairs)
    trace = read_trace(
        Path(str(mobility.trace)),
        pairs,
        bs_deg,
        cell.max_distance_m,
        max_gap_s=mobility.max_gap_s or math.inf,
        as_format_2=scenario.format_version < 3,
    )
    if trace.in_degrees and (cell.bs_x_m or cell.bs_y_m):
        raise InputError(
            f"{mobility.trace} is in degrees; place the BS with cell.bs_latitude_deg and "
            "cell.bs_longitude_deg, and remove cell.bs_x_m and cell.bs_y_m"
        )
    unknown, ends_m = np.full(len(trace.ids), np.nan), trace.first_m
    layout = Layout(trace.ids, ends_m[:, 0], ends_m[:, 1], unknown, unknown, unknown)
    return trace, replace(layout, ignored=trace.ignored, in_degrees=trace.in_degrees)


def rate_table(scenario: Scenario) -> RateTable:
    """Returns the table of rates and their SNR thresholds that `radio.rates` names."""
    return scenario._table


def ignored_by_key(scenario: Scenario) -> dict[str, list[str]]:
    """Returns the headings of each input file's unused columns, by the key that names the file.

    For the copy of a file in a run's folder, these are the unused headings of the original.
    """
    trace, layout, rates = scenario.mobility.trace, given_layout(scenario), scenario.radio.rates
    files = {
        "mobility.trace" if trace else "cell.layout": (trace or scenario.cell.layout, layout),
        "network.sites": (scenario.network.sites, scenario._sites),
        "radio.rates": (rates not in TABLE_NAMES and rates, rate_table(scenario)),
    }
    return {
        key: [*read.ignored, *read_unused_headings(Path(str(path)))]
        for key, (path, read) in files.items()
        if path and read
    }


def ignored_columns(scenario: Scenario) -> list[str]:
    """Returns the headings of the unused columns of all the scenario's input files."""
    return [heading for headings in ignored_by_key(scenario).values() for heading in headings]


def _load_rate_table(scenario: Scenario) -> RateTable:
    """Builds the built-in rate table that `radio.rates` names, or reads it from its file."""
    radio, path = scenario.radio, scenario.radio.rates
    if path == SHANNON:
        return shannon_table(radio.bandwidth_mhz * 1e6 / radio.resource_blocks, radio.snr_gap_db)
    if path in BUILT_IN_TABLES:
        return BUILT_IN_TABLES[path]()
    if not os.path.exists(path):
        raise InputError(f"radio.rates: no file {path}; give {', '.join(TABLE_NAMES)} or a file")
    return read_rates(Path(path), scenario.radio.resource_blocks)


def _with_full_paths(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Returns a copy of the keys in which relative file paths are resolved against `folder`."""
    result = dict(keys)
    for section, name in _FILE_KEYS:
        value = keys[section].get(name) if isinstance(keys.get(section), dict) else None
        if isinstance(value, str | os.PathLike):
            word = str(value).strip().lower().replace("_", "-")
            built_in = name == "rates" and word in TABLE_NAMES
            full = word if built_in else str(folder / os.path.expanduser(value))
            result[section] = {**result[section], name: full}
    return result


def _changed_scenario(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> Scenario:
    """Builds a scenario from raw keys and changes.

    A change of `pairs` is refused if it contradicts the layout or the trace.
    """
    scenario = Scenario(**with_changes(keys, changes))
    if "pairs" in changes and given_layout(scenario) and changes["pairs"] != scenario.pairs:
        file = "layout" if scenario.cell.layout else "trace"
        raise InputError(
            f"pairs = {changes['pairs']}, but the {file} has {scenario.pairs}; leave pairs out"
        )
    return scenario
