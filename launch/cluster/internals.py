"""All that we use of Ray's private API. `make test-oldest-ray` tries it on the oldest release."""

import contextlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any


@contextlib.contextmanager
def _replaced(module: str, values: dict[str, Any]) -> Iterator[None]:
    home = import_module(module)
    before = {name: getattr(home, name) for name in values}
    vars(home).update(values)
    try:
        yield
    finally:
        vars(home).update(before)


def without_lookups() -> contextlib.AbstractContextManager[None]:
    """Ray reads these two settings on import, which may be long past."""
    names = ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
    return _replaced("ray._private.ray_constants", dict.fromkeys(names, False))


def announcing_to(listener: Callable[[str], None]) -> contextlib.AbstractContextManager[None]:
    """Ray announces each lost worker or node on standard output, where the result belongs."""

    def announce(data: dict[str, Any], ignore_prefix: bool) -> None:
        listener(" ".join(data["lines"]))

    return _replaced("ray._private.worker", {"print_to_stdstream": announce})


def reread_token() -> None:
    """Ray reads its authentication settings once in a process, which may use several clusters."""
    core = import_module("ray._raylet")
    core.Config.initialize("")
    core.AuthenticationTokenLoader.instance().reset_cache()
