"""This module provides a Ray cluster: the caller's own, one at an address, or a private one.

A private cluster has one node, listens on loopback only, and is removed afterwards.
"""

import contextlib
import logging
import os
import secrets
import signal
import site
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...jit.source import cache_root
from ...scenario.errors import RunError
from . import internals
from .address import checked_address
from .limits import local_cpus
from .process import raise_file_limit
from .sweeper import Sweeper

log = logging.getLogger("d2demu")

# Left alone, Ray finds its address by opening a socket toward a public DNS server, reports usage,
# and under `uv run` uploads the current folder.
_OFFLINE_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_OBJECT_STORE_BYTES = 1 << 29
_private_is_up = threading.Event()


def running() -> bool:
    """Returns whether this process is connected to Ray, without importing Ray to find out."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def is_attached() -> bool:
    """Returns whether Ray is running on a cluster that d2demu did not start."""
    return running() and not _private_is_up.is_set()


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Keeps Ray ready inside the block, and leaves it afterwards as it was before.

    If Ray is already running, that cluster is used. Otherwise this joins the cluster at `address`
    or, without an address, starts a private one.
    """
    raise_file_limit()
    if running():
        yield
        return
    address = address and checked_address(address)
    with (
        _environment(_OFFLINE_ENVIRONMENT),
        _quiet_ray() as ray,
        _attached_cluster(ray, address) if address else _private_cluster(ray),
    ):
        yield


@contextlib.contextmanager
def _environment(values: dict[str, str | None] | dict[str, str]) -> Iterator[None]:
    """Sets environment variables inside the block, and then restores them. None unsets one."""

    def assign(values: dict[str, str | None] | dict[str, str]) -> None:
        for name, value in values.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    assign(values)
    try:
        yield
    finally:
        assign(before)


@contextlib.contextmanager
def _quiet_ray() -> Iterator[Any]:
    """Imports and yields Ray, with its logger and lookups off and its notices sent to our log."""
    import ray

    logger = logging.getLogger("ray")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with internals.without_lookups(), internals.redirect_announcements(_log_announcement):
            yield ray
    finally:
        logger.setLevel(level)
        internals.reread_token()


def _log_announcement(text: str) -> None:
    """Logs one of Ray's notices, shortened to 1,000 characters."""
    log.info("Ray says: %s", textwrap.shorten(text, 1000))


def _init(ray: Any, **options: Any) -> None:
    """Calls `ray.init` quietly, with the current token, and keeps our handler of SIGTERM."""
    internals.reread_token()
    handler = signal.getsignal(signal.SIGTERM)  # which Ray replaces
    try:
        with warnings.catch_warnings(action="ignore"):
            ray.init(log_to_driver=False, configure_logging=False, **options)
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextlib.contextmanager
def _stderr_silenced() -> Iterator[None]:
    """Discards whatever is written to the descriptor of standard error inside the block.

    Until it has joined a cluster, Ray's C++ code logs there whatever its settings.
    """
    errors = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(errors, 2)
        os.close(errors)


@contextlib.contextmanager
def _attached_cluster(ray: Any, address: str) -> Iterator[None]:
    """Joins the cluster at `address` for the block's duration, with the user's token if any."""
    # Older releases of Ray ignore a token unless they are told to use it.
    has_token = (
        os.environ.get("RAY_AUTH_TOKEN")
        or os.environ.get("RAY_AUTH_TOKEN_PATH")
        or os.path.exists(os.path.expanduser("~/.ray/auth_token"))
    )
    mode = os.environ.get("RAY_AUTH_MODE") or ("token" if has_token else None)
    with _environment({"RAY_AUTH_MODE": mode}):
        try:
            _join(ray, address)
            yield
        finally:
            ray.shutdown()


def _join(ray: Any, address: str) -> None:
    """Connects to the cluster at `address`, or raises a RunError that says what to do about it."""
    try:
        with _stderr_silenced():
            _init(ray, address=address)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        cause = error.__cause__ or error
        # Older releases of Ray give it only as the text of another error.
        if "AuthenticationError" in f"{type(error).__name__} {error} {cause}":
            raise RunError(
                f"the cluster at {address} needs its token: put it in RAY_AUTH_TOKEN, or name its "
                "file in RAY_AUTH_TOKEN_PATH. If it has none, set RAY_AUTH_MODE=disabled."
            ) from None
        raise RunError(
            f"could not join the cluster at {address}: {cause}\n"
            "d2demu must be started on one of its nodes, with the same Python and Ray."
        ) from None


@contextlib.contextmanager
def _private_cluster(ray: Any) -> Iterator[None]:
    """Runs a private cluster inside the block, and then removes its processes and its folder."""
    sweeper = Sweeper()
    token = {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": None,
        "RAY_AUTH_TOKEN_PATH": str(sweeper.folder / "token"),
    }
    with _environment(token):
        try:
            with sweeper.adopting():
                _start_private(ray, sweeper.folder)
            _private_is_up.set()
            yield
        finally:
            _private_is_up.clear()
            with sweeper.sweeping():
                ray.shutdown()


def _start_private(ray: Any, home: Path) -> None:
    """Starts Ray on this machine, with its files and a new token in the folder `home`."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks cloud metadata services
    (home / "token").write_text(secrets.token_hex(32))
    inherited = {
        "HOME": str(home),
        "RAY_TMPDIR": str(home),  # Ray lets everybody into the folder that it makes there
        "PYTHONUSERBASE": site.getuserbase(),
        "D2DEMU_CACHE_DIR": str(cache_root()),
        "OPENBLAS_NUM_THREADS": "1",
        "RAY_enable_worker_prestart": "0",
        "RAY_worker_niceness": "0",  # or any busy program beside them stalls the actors
        "RAY_task_events_report_interval_ms": "0",
        "RAY_enable_metrics_collection": "0",
    }
    try:
        with _environment(inherited):
            _init(
                ray,
                address="local",
                include_dashboard=False,
                num_cpus=local_cpus(),  # Ray would count the machine's
                num_gpus=0,
                object_store_memory=_OBJECT_STORE_BYTES,
            )
    except Exception as error:
        raise RunError(f"Ray did not start: {error}\nTry --engine local.") from error
