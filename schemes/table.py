"""The one table of names, and a scenario set up in one of its modes."""

import logging
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

from ..agents import baselines
from ..engine.scheme import Scheme
from ..engine.setup import Setup
from ..scenario.errors import InputError
from ..scenario.messages import suggestion
from ..scenario.scenario import Scenario, in_mode
from .ideal import Ideal
from .indexing import Indexing
from .plain import Plain
from .plugins.declarations import declared
from .plugins.files import Plugins
from .plugins.loading import Plugin
from .polling import Polling

log = logging.getLogger("d2demu")

_BY_TILE: dict[str, Callable[[Scenario, Plugins], Scheme]] = {
    "bs-assisted": partial(Indexing.of, has_bs=True),
    "autonomous": partial(Indexing.of, has_bs=False),
    "centralized": partial(Polling.of, rotates=False),
    "round-robin": partial(Polling.of, rotates=True),
    "ideal": Ideal.of,
}


@cache
def _baselines() -> tuple[Plugin, ...]:
    paths = sorted(Path(baselines.__file__).parent.glob("[a-z]*.py"))
    return tuple(Plugin(path.name, path.read_bytes()) for path in paths)


def _plain(plugins: Plugins) -> dict[str, Plugin]:
    """A plug-in hides a built-in scheme of its name, so that a later release cannot break it."""
    return {plugin.mode: plugin for plugin in (*_baselines(), *plugins.schemes)}


def names(plugins: Plugins) -> list[str]:
    return list({**_BY_TILE, **_plain(plugins)})


def set_up(scenario: Scenario, plugins: Plugins, mode: str | None = None) -> Setup:
    """Makes every refusal that needs no drop."""
    own, plain, known = in_mode(scenario, mode), _plain(plugins), names(plugins)
    for name, key in [(own.mode, "mode = '{}'"), *((m, "modes.{}") for m in scenario.modes)]:
        if name not in known:
            raise InputError(
                f"{key.format(name)}: choose {', '.join(known)}; or give a scheme's file with "
                f"--plugin.{suggestion(name, known)}"
            )
    _refuse_unknown_params(scenario, plain)
    if own.mode in plain:
        scheme = Plain.of(own, plugins, plain[own.mode])
    else:
        scheme = _BY_TILE[own.mode](own, plugins)
    return Setup(own, plugins, scheme)


def _refuse_unknown_params(scenario: Scenario, plain: dict[str, Plugin]) -> None:
    """One under [params] may be for any scheme, as a file serves several."""
    given = [("", name, list(plain)) for name in scenario.params] + [
        (f"modes.{mode}.", key.removeprefix("params."), [mode] * (mode in plain))
        for mode, own in scenario.modes.items()
        for key in own
        if key.startswith("params.")
    ]
    for place, name, modes in given:
        params = [param for mode in modes for param in declared(plain[mode]).params]
        if name not in params:
            whose = "that scheme has no" if place else "no scheme has"
            raise InputError(
                f"{place}params.{name}: {whose} such parameter.{suggestion(name, params)}"
            )


def with_plugins_mode(scenario: Scenario, plugins: Plugins) -> Scenario:
    """Where no mode is named, a scheme that is given is the one that is meant."""
    if plugins.schemes and "mode" not in scenario.model_fields_set:
        return scenario.set({"mode": plugins.schemes[0].mode})
    return scenario


def modes_named(scenario: Scenario, modes: Iterable[str] | None, plugins: Plugins) -> list[str]:
    """Where none are, the scenario's and every scheme that is given."""
    if modes is None:
        given = [plugin.mode for plugin in plugins.schemes]
        return list(dict.fromkeys([*scenario.compare.modes, *given]))
    return [scenario.set({"mode": mode}).mode for mode in modes]


def tell_of_plugins(plugins: Plugins, modes: Iterable[str]) -> None:
    for plugin in plugins.schemes:
        if plugin.mode not in modes:
            log.warning("%s is not run; name the mode %s to run it", plugin.name, plugin.mode)
        elif plugin.mode in names(Plugins()):
            log.warning("%s runs in place of the built-in %s", plugin.name, plugin.mode)
