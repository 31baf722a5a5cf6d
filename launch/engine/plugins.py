"""One-file plug-ins: a mapping, a metric or a path-loss law.

Only the command line or a Python call can name one. Its text travels to the actors, which compile
it themselves, so the file need not exist on their nodes.
"""

import hashlib
import inspect
import os
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...channel.arrays import Array, Floats
from ...channel.pathloss import Law, device_loss_db
from ...channel.rules import STATE_SIZE
from ..errors import InputError

_KINDS = {"mapping": ("place", "update"), "metric": ("metric",), "pathloss": ("pathloss_db",)}
_MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class Plugin:
    name: str
    source: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source).hexdigest()


@dataclass(frozen=True)
class Plugins:
    mapping: Plugin | None = None
    metric: Plugin | None = None
    pathloss: Plugin | None = None

    def describe(self) -> dict[str, dict[str, str]]:
        """What a run folder records: enough to know the files again, and none of their code."""
        return {kind: {"file": p.name, "sha256": p.sha256} for kind, p in vars(self).items() if p}

    def addresses(self) -> dict[str, int]:
        """The fields of the rules that point at compiled functions."""
        return {
            f"{name}_plugin": _compiled(plugin, name).address
            for kind in ("mapping", "metric")
            if (plugin := getattr(self, kind))
            for name in _KINDS[kind]
        }

    def start(self) -> tuple[float, ...]:
        """The mapping's first state."""
        assert self.mapping
        try:
            start = tuple(map(float, _namespace(self.mapping).get("START", ())))
        except (TypeError, ValueError):
            start = None
        if start is None or len(start) > STATE_SIZE:
            raise InputError(
                f"{self.mapping.name}: START must be a tuple of up to {STATE_SIZE} numbers"
            )
        return start + (0.0,) * (STATE_SIZE - len(start))

    def law(self) -> Law:
        plugin = self.pathloss
        if plugin is None:
            return device_loss_db

        def checked(distance_m: Floats, los: Array, carrier_mhz: float) -> Floats:
            try:
                function = _namespace(plugin)["pathloss_db"]
                loss_db = function(np.maximum(distance_m, 0.5), los, carrier_mhz)
                loss_db = np.broadcast_to(np.asarray(loss_db, float), distance_m.shape)
            except Exception as error:
                raise _fault(plugin, error, "pathloss_db is called with NumPy arrays") from None
            if not (loss_db >= 0).all():
                at_m = distance_m[~(loss_db >= 0)][0]
                raise InputError(f"{plugin.name}: pathloss_db is NaN or negative at {at_m:.3g} m")
            return loss_db

        return checked


def read_plugins(paths: Iterable[str | os.PathLike[str]]) -> Plugins:
    """Runs and compiles the files, so that their faults show before anything starts."""
    found: dict[str, Plugin] = {}
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        try:
            if not path.is_file() or path.stat().st_size > _MAX_BYTES:
                raise InputError(f"{path}: a plug-in must be a Python file of at most 1 MiB")
            plugin = Plugin(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        defined = _namespace(plugin)
        kinds = [kind for kind, names in _KINDS.items() if any(name in defined for name in names)]
        if not kinds or any(name not in defined for kind in kinds for name in _KINDS[kind]):
            raise InputError(f"{path}: define metric, or pathloss_db, or both place and update")
        for kind in kinds:
            if kind in found:
                raise InputError(f"{found[kind].name} and {path} both define a {kind}; keep one")
            found[kind] = plugin
    plugins = Plugins(**found)
    plugins.addresses()
    return plugins


def _fault(plugin: Plugin, error: BaseException, hint: str = "") -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == plugin.name]
    place = f", line {lines[-1]}" if lines else ""
    text = "\n".join(line for line in str(error).splitlines()[:14] if line.strip())
    return InputError(
        f"{plugin.name}{place}: {hint + '. ' if hint else ''}{type(error).__name__}: {text}"
    )


@cache
def _namespace(plugin: Plugin) -> dict[str, Any]:
    namespace: dict[str, Any] = {"__name__": f"d2demu_plugin_{plugin.sha256[:12]}"}
    try:
        exec(compile(plugin.source, plugin.name, "exec"), namespace)
    except (Exception, SystemExit) as error:
        raise _fault(plugin, error) from None
    return namespace


@cache
def _compiled(plugin: Plugin, name: str) -> Any:
    import numba
    from numba.extending import register_jitable

    from ...channel import foreign

    namespace = _namespace(plugin)
    for value in namespace.values():
        if inspect.isfunction(value) and value.__globals__ is namespace:
            register_jitable(error_model="numpy")(value)
    function = getattr(namespace[name], "py_func", namespace[name])
    state = np.array(Plugins(mapping=plugin).start(), np.float32)
    signature, trial = {
        "metric": (foreign.METRIC, (10.0, 1e7, 1e8, 1e14)),
        "place": (foreign.PLACE, (-10.0, state, 0.5, 72)),
        "update": (foreign.UPDATE, (state, 3, -1, 1, 72)),
    }[name]
    try:
        with np.errstate(all="ignore"):
            function(*trial)  # in Python, where a wrong index raises
        return numba.cfunc(signature, error_model="numpy")(function)
    except Exception as error:
        raise _fault(plugin, error, f"{name} could not be compiled") from None
