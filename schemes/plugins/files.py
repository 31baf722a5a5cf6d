"""This module reads one-file plug-ins: a scheme, a policy, a mapping, a metric or a path-loss law.

Only the command line or a Python call can name one. Its text travels to the actors, with the files
that it read as it loaded. They compile it themselves, so no file need exist on their nodes.
"""

import inspect
import os
import re
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.side import Hooks
from ...channel.config import STATE_SIZE
from ...jit.arrays import Array, Floats
from ...scenario.drop.moving import OwnLoss
from ...scenario.errors import InputError
from .declarations import declared
from .lint import lint_function
from .loading import HOOKS, KINDS, Plugin, fault, is_policy, is_scheme, namespace, read_plugin

_MAX_BYTES = 1 << 20
Given = str | os.PathLike[str] | Callable[..., Any]  # a file, or a policy's function


@dataclass(frozen=True)
class Plugins:
    """The plug-ins of one job: any schemes and policies, and at most one of each other kind."""

    mapping: Plugin | None = None
    metric: Plugin | None = None
    pathloss: Plugin | None = None
    schemes: tuple[Plugin, ...] = ()
    debug: bool = False  # schemes run as plain Python

    def describe(self) -> dict[str, dict[str, Any]]:
        """Returns what a run folder records of each plug-in, in place of its code and its data.

        That is its name, and hashes of its source, of the files that it read and of its values.
        """
        files = {kind: getattr(self, kind) for kind in KINDS}
        files |= {f"scheme {plugin.mode}": plugin for plugin in self.schemes}
        return {
            kind: {
                "file": plugin.name,
                "sha256": plugin.sha256,
                "reads": plugin.luggage.hashes() if plugin.luggage else {},
                "values": plugin.values,
            }
            for kind, plugin in files.items()
            if plugin
        }

    def start(self) -> tuple[float, ...]:
        """Returns the mapping's first state: its `START`, padded with zeros."""
        assert self.mapping
        try:
            start = tuple(map(float, namespace(self.mapping).get("START", ())))
        except (TypeError, ValueError):
            start = None
        if start is None or len(start) > STATE_SIZE:
            raise InputError(
                f"{self.mapping.name}: START must be a tuple of up to {STATE_SIZE} numbers"
            )
        return start + (0.0,) * (STATE_SIZE - len(start))

    @property
    def hooks(self) -> Hooks:
        """Returns the metric and the mapping, in the form that the kernels take."""
        if not (self.metric or self.mapping):
            return Hooks()
        from .hooks import PluginHooks  # which loads Numba

        return PluginHooks(self.metric, self.mapping, self.start() if self.mapping else ())

    @property
    def own_loss(self) -> OwnLoss:
        """Returns the plug-in's path-loss function for the set-up of a drop, or None."""
        return _PluginLoss(self.pathloss) if self.pathloss else None


@dataclass(frozen=True)
class _PluginLoss:
    """This calls a plug-in's `pathloss_db`, and refuses a loss that is NaN or negative."""

    plugin: Plugin

    def __call__(self, distance_m: Floats, los: Array, carrier_mhz: float) -> Floats:
        try:
            function = namespace(self.plugin)["pathloss_db"]
            loss_db = function(np.maximum(distance_m, 0.5), los, carrier_mhz)
            loss_db = np.broadcast_to(np.asarray(loss_db, float), distance_m.shape)
        except (Exception, SystemExit) as error:
            raise fault(self.plugin, error, "pathloss_db is called with NumPy arrays") from None
        if not (loss_db >= 0).all():
            at_m = distance_m[~(loss_db >= 0)][0]
            raise InputError(f"{self.plugin.name}: pathloss_db is NaN or negative at {at_m:.3g} m")
        return loss_db


def _as_plugin(given: Any) -> Plugin:
    """Returns one item of `plugins=`, or raises InputError unless it is a file or a policy."""
    name = getattr(given, "__name__", "")
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        try:
            if not path.is_file() or path.stat().st_size > _MAX_BYTES:
                raise InputError(f"{path}: a plug-in must be a Python file of at most 1 MiB")
            return read_plugin(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
    if name in HOOKS or any(name in names for names in KINDS.values()) or not _takes_seen(given):
        raise InputError(
            f"plugins: give the path of a Python file, and not the {type(given).__name__}"
            f'{f" {name}" * bool(name)}. Save the code as a file, and pass plugins=["mine.py"]. '
            "Only a policy may be given as a function, of the one argument `seen`."
        )
    stem = name if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name != "act" else "policy"
    return Plugin(f"{stem}.py", b"", secrets.token_hex(16), function=given)


def _takes_seen(given: Any) -> bool:
    """Returns whether something can be called with one argument, which is not named `pair`."""
    try:
        return "pair" not in inspect.signature(given).bind(None).arguments
    except (TypeError, ValueError):
        return False


def read_plugins(given: Iterable[Given] | Given | None, debug: bool = False) -> Plugins:
    """Reads and runs the files, and returns them by kind.

    A metric or a mapping is also compiled, so that its faults show before anything starts.
    """
    found: dict[str, Plugin] = {}
    schemes: dict[str, Plugin] = {}
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    for path in given if is_list else [] if given is None else [given]:  # type: ignore[union-attr]
        plugin = _as_plugin(path)
        if is_scheme(plugin) or is_policy(plugin):
            declared(plugin)
            if schemes.setdefault(plugin.mode, plugin) is not plugin:
                raise InputError(f"two plug-ins define the scheme {plugin.mode}; rename one file")
            continue
        defined = namespace(plugin)
        kinds = [kind for kind, names in KINDS.items() if any(name in defined for name in names)]
        if not kinds or any(name not in defined for kind in kinds for name in KINDS[kind]):
            raise InputError(
                f"{path}: define decide(pair) for a scheme, act(seen) for a policy, metric, "
                "pathloss_db, or both place and update. `d2demu init --scheme` prints a scheme "
                "to start from."
            )
        for kind in kinds:
            if kind in found:
                raise InputError(f"{found[kind].name} and {path} both define a {kind}; keep one")
            lint_function(plugin, KINDS[kind])
            found[kind] = plugin
    mapping, metric, pathloss = map(found.get, KINDS)
    plugins = Plugins(mapping, metric, pathloss, tuple(schemes.values()), debug)
    plugins.hooks.metric_address()
    plugins.hooks.mapping_addresses()
    return plugins
