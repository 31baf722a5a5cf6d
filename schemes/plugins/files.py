"""This module reads one-file plug-ins: a scheme, a mapping, a metric or a path-loss law.

Only the command line or a Python call can name one. Its text travels to the actors, which compile
it themselves, so the file need not exist on their nodes.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...agents.side import Hooks
from ...channel.config import STATE_SIZE
from ...jit.arrays import Array, Floats
from ...scenario.drop.moving import OwnLoss
from ...scenario.errors import InputError
from .declarations import declared
from .loading import KINDS, Plugin, fault, is_scheme, namespace

_MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class Plugins:
    """This holds the plug-ins of one job: any schemes, and at most one of each other kind."""

    mapping: Plugin | None = None
    metric: Plugin | None = None
    pathloss: Plugin | None = None
    schemes: tuple[Plugin, ...] = ()
    debug: bool = False  # schemes run as plain Python

    def describe(self) -> dict[str, dict[str, str]]:
        """Returns each file's name and hash, which a run folder records in place of its code."""
        files = {kind: getattr(self, kind) for kind in KINDS}
        files |= {f"scheme {plugin.mode}": plugin for plugin in self.schemes}
        return {kind: {"file": p.name, "sha256": p.sha256} for kind, p in files.items() if p}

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
        except Exception as error:
            raise fault(self.plugin, error, "pathloss_db is called with NumPy arrays") from None
        if not (loss_db >= 0).all():
            at_m = distance_m[~(loss_db >= 0)][0]
            raise InputError(f"{self.plugin.name}: pathloss_db is NaN or negative at {at_m:.3g} m")
        return loss_db


def read_plugins(paths: Iterable[str | os.PathLike[str]], debug: bool = False) -> Plugins:
    """Reads and runs the files, and returns them by kind.

    A metric or a mapping is also compiled, so that its faults show before anything starts.
    """
    found: dict[str, Plugin] = {}
    schemes: dict[str, Plugin] = {}
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        try:
            if not path.is_file() or path.stat().st_size > _MAX_BYTES:
                raise InputError(f"{path}: a plug-in must be a Python file of at most 1 MiB")
            plugin = Plugin(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if is_scheme(plugin):
            declared(plugin)
            if schemes.setdefault(plugin.mode, plugin) is not plugin:
                raise InputError(f"two plug-ins define the scheme {plugin.mode}; rename one file")
            continue
        defined = namespace(plugin)
        kinds = [kind for kind, names in KINDS.items() if any(name in defined for name in names)]
        if not kinds or any(name not in defined for kind in kinds for name in KINDS[kind]):
            raise InputError(
                f"{path}: define decide(pair) for a scheme, or metric, or pathloss_db, or both "
                "place and update. `d2demu init --scheme` prints a scheme to start from."
            )
        for kind in kinds:
            if kind in found:
                raise InputError(f"{found[kind].name} and {path} both define a {kind}; keep one")
            found[kind] = plugin
    mapping, metric, pathloss = map(found.get, KINDS)
    plugins = Plugins(mapping, metric, pathloss, tuple(schemes.values()), debug)
    plugins.hooks.metric_address()
    plugins.hooks.mapping_addresses()
    return plugins
