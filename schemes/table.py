"""This module holds the table of all schemes, and sets a scenario up in one of its modes."""

import logging
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..agents import baselines
from ..engine.scheme import Scheme
from ..engine.setup import Setup
from ..engine.task import sample_realization
from ..scenario.errors import InputError
from ..scenario.messages import suggestion
from ..scenario.scenario import Scenario, scenario_for_mode
from .ideal import ideal
from .indexing import indexing
from .plain import Plain, plain
from .plugins.compiler import is_compiled
from .plugins.declarations import declared
from .plugins.files import Plugins
from .plugins.loading import Plugin, is_policy
from .policy.setting_up import EXTERNAL, set_up_policy
from .polling import polling

log = logging.getLogger("d2demu")

# These schemes are written as kernels, which treat a tile of pairs at a time.
_KERNEL_SCHEMES: dict[str, Callable[[Scenario, Plugins], Scheme]] = {
    "bs-assisted": partial(indexing, has_bs=True),
    "autonomous": partial(indexing, has_bs=False),
    "centralized": partial(polling, rotates=False),
    "round-robin": partial(polling, rotates=True),
    "ideal": ideal,
}

# The defaults that scenarios of formats 1 and 2 keep, where a built-in scheme now has others.
_TONES_OF_FORMAT_2 = {"tone_db": -10.0, "signal_cost": 0.0, "headroom_db": 3.0}
_PARAMS_OF_FORMAT_2: dict[str, dict[str, Any]] = {
    "flashlinq": {**_TONES_OF_FORMAT_2, "echo": 0.2, "sir_db": 9.0},
    "itlinq": {**_TONES_OF_FORMAT_2, "echo_db": -25.0, "demand_m_db": -5.0},
    "indexed-reuse": {**_TONES_OF_FORMAT_2, "echo": 0.2, "sir_db": 9.0, "sounding": False},
}


@cache
def _baselines() -> tuple[Plugin, ...]:
    """Returns the built-in schemes in plain Python, which are the files of `agents/baselines`."""
    paths = sorted(Path(baselines.__file__).parent.glob("[a-z]*.py"))
    return tuple(Plugin(path.name, path.read_bytes()) for path in paths)


def plain_files(plugins: Plugins) -> dict[str, Plugin]:
    """Returns the file of each scheme in plain Python, by its mode.

    A plug-in hides a built-in scheme of its name, so that a later release cannot break it.
    """
    return {plugin.mode: plugin for plugin in (*_baselines(), *plugins.schemes)}


def names(plugins: Plugins) -> list[str]:
    """Returns the names of all modes, built in or from a plug-in."""
    return list({**_KERNEL_SCHEMES, **plain_files(plugins)})


def set_up(scenario: Scenario, plugins: Plugins, mode: str | None = None) -> Setup:
    """Returns a scenario's set-up in one mode, which by default is the scenario's own.

    It makes every check that needs no drop, and raises InputError if one fails.
    """
    own, files, known = scenario_for_mode(scenario, mode), plain_files(plugins), names(plugins)
    if own.mode == EXTERNAL and EXTERNAL not in files:
        raise InputError(
            f"mode = '{EXTERNAL}' takes its decisions from your Python code; step it with "
            "Simulation or parallel_env, or give a policy's file with --plugin"
        )
    for name, key in [(own.mode, "mode = '{}'"), *((m, "modes.{}") for m in scenario.modes)]:
        if name not in (*known, EXTERNAL):
            raise InputError(
                f"{key.format(name)}: choose {', '.join(known)}; or give a scheme's file with "
                f"--plugin.{suggestion(name, known)}"
            )
    _refuse_unknown_params(scenario, files)
    if own.mode in files and is_policy(files[own.mode]):
        return set_up_policy(own, plugins, files[own.mode])
    if own.mode in files:
        released = own.format_version < 3 and files[own.mode] in _baselines()
        defaults = _PARAMS_OF_FORMAT_2.get(own.mode, {}) if released else {}
        scheme = plain(own, plugins, files[own.mode], defaults)
    else:
        scheme = _KERNEL_SCHEMES[own.mode](own, plugins)
    return Setup(own, scheme, plugins.hooks, plugins.own_loss)


def compile_plugin(setup: Setup) -> None:
    """Compiles a scheme in plain Python, so that its faults show before anything starts."""
    scheme = setup.scheme
    if isinstance(scheme, Plain) and not (
        scheme.program.debug or is_compiled(scheme.program.plugin)
    ):
        sample_realization(setup)


def _refuse_unknown_params(scenario: Scenario, files: dict[str, Plugin]) -> None:
    """Raises InputError for a parameter that no scheme declares.

    One under [params] may belong to any scheme, as a scenario file serves several. One under
    [modes.MODE] must belong to that mode.
    """
    given = [("", name, list(files)) for name in scenario.params] + [
        (f"modes.{mode}.", key.removeprefix("params."), [mode] * (mode in files))
        for mode, own in scenario.modes.items()
        for key in own
        if key.startswith("params.")
    ]
    for place, name, modes in given:
        params = [param for mode in modes for param in declared(files[mode]).params]
        if name not in params:
            whose = "that scheme has no" if place else "no scheme has"
            raise InputError(
                f"{place}params.{name}: {whose} such parameter.{suggestion(name, params)}"
            )


def with_plugins_mode(scenario: Scenario, plugins: Plugins) -> Scenario:
    """Returns the scenario with the first plug-in scheme as its mode, unless it names a mode."""
    if plugins.schemes and "mode" not in scenario.model_fields_set:
        return scenario.set({"mode": plugins.schemes[0].mode})
    return scenario


def modes_named(scenario: Scenario, modes: Iterable[str] | None, plugins: Plugins) -> list[str]:
    """Returns the modes to compare, with their names normalized.

    If `modes` is None, they are the scenario's `compare.modes` and every plug-in scheme.
    """
    if modes is None:
        given = [plugin.mode for plugin in plugins.schemes]
        return list(dict.fromkeys([*scenario.compare.modes, *given]))
    return [scenario.set({"mode": mode}).mode for mode in modes]


def warn_of_plugins(plugins: Plugins, modes: Iterable[str]) -> None:
    """Logs a warning for each plug-in scheme that is not run, or that hides a built-in one."""
    for plugin in plugins.schemes:
        if plugin.mode not in modes:
            log.warning("%s is not run; name the mode %s to run it", plugin.name, plugin.mode)
        elif plugin.mode in names(Plugins()):
            log.warning("%s runs in place of the built-in %s", plugin.name, plugin.mode)
