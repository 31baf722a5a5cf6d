"""This module holds every use of Ray's private API.

`make test-oldest-ray` tries it on the oldest supported release of Ray.
"""

import contextlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any


@contextlib.contextmanager
def _patched(module: str, values: dict[str, Any]) -> Iterator[None]:
    """Replaces some of a module's attributes inside the block, and restores them afterwards."""
    home = import_module(module)
    before = {name: getattr(home, name) for name in values}
    vars(home).update(values)
    try:
        yield
    finally:
        vars(home).update(before)


def without_lookups() -> contextlib.AbstractContextManager[None]:
    """Returns a context in which Ray neither looks up its own address nor uploads under `uv run`.

    Ray reads these two settings from the environment when it is imported, which may be long past.
    """
    names = ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
    return _patched("ray._private.ray_constants", dict.fromkeys(names, False))


def redirect_announcements(
    listener: Callable[[str], None],
) -> contextlib.AbstractContextManager[None]:
    """Returns a context in which Ray's notices of lost workers and nodes go to `listener`.

    Ray would otherwise print them on standard output, where the result belongs.
    """

    def announce(data: dict[str, Any], ignore_prefix: bool) -> None:
        listener(" ".join(data["lines"]))

    return _patched("ray._private.worker", {"print_to_stdstream": announce})


def reread_token() -> None:
    """Makes Ray read its authentication settings again.

    Ray reads them only once in a process, but a process may use several clusters in turn.
    """
    core = import_module("ray._raylet")
    core.Config.initialize("")
    core.AuthenticationTokenLoader.instance().reset_cache()
