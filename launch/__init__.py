"""This is d2demu's Python interface. Its names are public; every other name may change.

The names are imported on first use, because the command line and the actors must start quickly.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..scenario.errors import InputError, RunError

if TYPE_CHECKING:
    from ..scenario.scenario import Scenario
    from ..schemes.policy.features import features
    from .api import check, compare, parallel_env, private_cluster, run
    from .simulation import Simulation
    from .store.result import Result, load

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "Scenario",
    "Simulation",
    "check",
    "compare",
    "features",
    "load",
    "parallel_env",
    "private_cluster",
    "run",
]

NEEDS_WSL = "d2demu needs Linux or macOS; on Windows, run it in WSL (wsl --install)."
_MODULE_OF = {
    **dict.fromkeys(("run", "compare", "check", "parallel_env", "private_cluster"), ".api"),
    "Simulation": ".simulation",
    "features": "..schemes.policy.features",
    **dict.fromkeys(("Result", "load"), ".store.result"),
    "Scenario": "..scenario.scenario",
}


def __getattr__(name: str) -> Any:
    """Imports a public name from the module that defines it, and returns it."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if sys.platform == "win32":
        raise RunError(NEEDS_WSL)
    return getattr(import_module(_MODULE_OF[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
