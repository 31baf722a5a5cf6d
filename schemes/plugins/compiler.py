"""This module compiles a plug-in's functions, and gives the addresses that the kernels call.

A scheme's function is wrapped in a loop over a block of pairs. That loop is all that is compiled
for it, so an edit costs seconds. The same loop runs as plain Python, for debugging.
"""

import hashlib
import sys
import warnings
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from ...agents.indexing.state import SETTINGS
from ...agents.plain.view import pair_view
from ...bs.plain import bs_view
from ...jit.arrays import WIDTH, zeroed
from ...jit.backend.dispatch import address_of, cached
from ...jit.views import borrowed, helper
from .declarations import Declared, declared
from .diagnosis import uncompilable
from .loading import HOOKS, KINDS, Plugin, fault, is_scheme, namespace, values_of

_kept: list[Any] = []  # keeps the compiled functions alive, so that their addresses stay valid


def metric_address(plugin: Plugin | None) -> int:
    """Returns the address of the plug-in's compiled `metric`, or 0 without a plug-in."""
    return _metric_address(plugin) if plugin else 0


@cache
def _metric_address(plugin: Plugin) -> int:
    metric = _tried(plugin, "metric", 10.0, 1e7, 1e8, 1e14)

    def entry(power_mw: float, rate_bps: float, queue: float, v: float) -> Any:
        return np.float64(metric(power_mw, rate_bps, queue, v))

    return _address(plugin, "metric", entry, (0.0,) * 4)


@cache
def mapping_addresses(plugin: Plugin | None, start: tuple[float, ...]) -> tuple[int, int]:
    """Returns the addresses of a mapping's compiled `place` and `update`, or zeros without one.

    `start` is the mapping's first state.
    """
    if plugin is None:
        return 0, 0
    state, own, lane = np.array(start, np.float32), zeroed(SETTINGS), np.int32(0)
    place = _tried(plugin, "place", -10.0, state, 0.5, 72)
    update = _tried(plugin, "update", state, 3, -1, 1, 72)

    def placing(own: Any, metric_mw: Any, noise: Any, res: int) -> Any:
        return np.int64(place(np.float64(metric_mw), own.scratch[:], np.float64(noise), res))

    def updating(own: Any, single: Any, collided: Any, senders: Any, res: int) -> None:
        update(own.scratch[:], np.int64(single), np.int64(collided), np.int64(senders), res)

    return (
        _address(plugin, "place", placing, (own, state[0], state[0], 0)),
        _address(plugin, "update", updating, (own, lane, lane, lane, 0)),
    )


def _tried(plugin: Plugin, name: str, *arguments: Any) -> Any:
    """Returns a plug-in's function, after a trial call in plain Python to show its faults early."""
    function = getattr(namespace(plugin)[name], "py_func", namespace(plugin)[name])
    try:
        with np.errstate(all="ignore"):
            function(*arguments)
    except (Exception, SystemExit) as error:
        raise fault(plugin, error, f"{name} could not be compiled") from None
    return function


def loop_for(scheme: Declared, name: str, kind: Callable[[Any], Any]) -> Callable[..., None]:
    """Returns a function that calls the scheme's hook `name` for each present pair, or at the BS.

    `kind` adapts the dtype of each state, for compiled code or for plain Python.
    """
    hook, read = scheme.hooks[name], params_reader(scheme.plugin)
    state, bs_state = kind(scheme.state.dtype), kind(scheme.bs_state.dtype)
    of_pair = kind(scheme.bs_state_of_pair.dtype)

    def over_pairs(config: Any, tiles: Any, shared: Any) -> None:
        tiles = borrowed(tiles)
        states, params = borrowed(shared.states.view(state)), read(shared.params)
        for n in range(shared.context.count):
            if tiles[n // WIDTH].present[n % WIDTH]:
                hook(pair_view(config, tiles, shared, states, params, n))

    def at_bs(config: Any, memory: Any) -> None:
        states, params = memory.pair_states.view(of_pair), read(memory.params)
        hook(bs_view(config, memory, memory.states.view(bs_state), states, params))

    return at_bs if name == "schedule" else over_pairs


@cache
def params_reader(plugin: Plugin) -> Any:
    """Returns a function that builds the scheme's read-only `params` from an array of numbers."""
    params, defined = declared(plugin).params, namespace(plugin)
    defined["Params_"] = namedtuple("Params_", params, module=defined["__name__"])
    values = (
        f"{p.choices!r}[int(x[{i}])]" if p.choices else f"{type(p.default).__name__}(x[{i}])"
        for i, p in enumerate(params.values())
    )
    exec(f"def _params(x):\n    return Params_({', '.join(values)})", defined)
    return defined["_params"]


_addresses: dict[tuple[Plugin, str], int] = {}


def is_compiled(plugin: Plugin) -> bool:
    """Returns whether this process has compiled every hook of the scheme that the kernels call."""
    steps = declared(plugin).hooks.keys() & {"signal", "schedule", "decide"}
    return all((plugin, name) in _addresses for name in steps)


def scheme_address(scheme: Declared, name: str, arguments: tuple[Any, ...]) -> int:
    """Returns the address of the compiled loop for the scheme's hook `name`.

    `arguments` are examples, with the types that the kernels will pass.
    """
    if (key := (scheme.plugin, name)) not in _addresses:
        _addresses[key] = _address(scheme.plugin, name, loop_for(scheme, name, np.dtype), arguments)
    return _addresses[key]


def _address(plugin: Plugin, name: str, entry: Any, arguments: tuple[Any, ...]) -> int:
    """Compiles `entry` for these example arguments, and returns its address.

    Its machine code is cached on disk if that is safe. Code that does not compile raises
    InputError.
    """
    key, options = _prepared(plugin), _options(plugin)
    entry.__qualname__ = f"{name}_{key}"
    _kept.append(cached(entry, **options) if key else numba.njit(**options)(entry))
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            return address_of(_kept[-1], *arguments)
    except OSError:
        raise
    except Exception as error:
        raise uncompilable(plugin, name, error) from None


def _options(plugin: Plugin) -> dict[str, Any]:
    """Returns Numba's options for a plug-in.

    In a scheme, a division by zero raises. In a metric or a mapping it gives inf, as it always has.
    """
    errors = "python" if is_scheme(plugin) else "numpy"
    return {
        "boundscheck": True,
        "error_model": errors,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }


@cache
def _prepared(plugin: Plugin) -> str | None:
    """Lets the plug-in's functions call each other when compiled, and returns their cache key.

    The key is a hash of all that their machine code depends on. It is None if they can reach
    something that may change unnoticed, such as a library's object.
    """
    defined = namespace(plugin)
    functions = {name: getattr(value, "py_func", value) for name, value in defined.items()}
    own = [name for name, each in functions.items() if getattr(each, "__globals__", 0) is defined]
    values = values_of(defined, [*own, *HOOKS, *KINDS["metric"], *KINDS["mapping"]])
    for function in values.functions:
        if (
            getattr(sys.modules.get(function.__module__), "__dict__", {})
            is not function.__globals__
        ):
            # Numba imports a function's module by name, which one beside the plug-in has lost.
            function.__qualname__ = f"{function.__module__}.{function.__qualname__}"
            function.__module__ = defined["__name__"]
        helper(function, **_options(plugin))
    key = hashlib.sha256(ascii((defined["__name__"], values.exact)).encode())
    return key.hexdigest()[:24] if values.complete else None
