"""Getting a Ray cluster: the caller's own, one at an address, or a private one on loopback."""

import contextlib
import logging
import os
import secrets
import signal
import site
import socket
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...jit.source import cache_root
from ..errors import InputError, RunError
from .process import raise_file_limit
from .sweeper import Sweeper

log = logging.getLogger("d2demu")

# Left alone, Ray finds its address by opening a socket toward a public DNS server, reports usage,
# and under `uv run` uploads the current folder.
_QUIET = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_CONNECT_S = 8.0
_OBJECT_STORE_BYTES = 1 << 29


def running() -> bool:
    """Whether the calling program has started Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Ray is ready inside, and as it was afterwards."""
    raise_file_limit()
    if running():
        yield
        return
    if address and address != "auto":
        _knock(address)
    with (
        _environment(_QUIET),
        _quiet_ray() as ray,
        _attached(ray, address) if address else _private(ray),
    ):
        yield


@contextlib.contextmanager
def _environment(values: dict[str, str | None] | dict[str, str]) -> Iterator[None]:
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
    """Ray reads two of the settings on import, which may be long past."""
    import ray
    from ray._private import ray_constants

    names = ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
    before = {name: getattr(ray_constants, name) for name in names}
    logger = logging.getLogger("ray")
    level = logger.level
    vars(ray_constants).update(dict.fromkeys(names, False))
    logger.setLevel(logging.CRITICAL)
    # Ray announces each lost worker or node on standard output, where the result belongs.
    worker: Any = ray._private.worker
    announce, worker.print_to_stdstream = worker.print_to_stdstream, _log_announcement
    try:
        yield ray
    finally:
        worker.print_to_stdstream = announce
        vars(ray_constants).update(before)
        logger.setLevel(level)
        _reread_token(ray)


def _log_announcement(data: dict[str, Any], ignore_prefix: bool) -> None:
    log.info("Ray says: %s", textwrap.shorten(" ".join(data["lines"]), 1000))


def _reread_token(ray: Any) -> None:
    ray._raylet.Config.initialize("")
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


def _init(ray: Any, **options: Any) -> None:
    _reread_token(ray)
    handler = signal.getsignal(signal.SIGTERM)  # which Ray replaces
    try:
        with warnings.catch_warnings(action="ignore"):
            ray.init(log_to_driver=False, configure_logging=False, **options)
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextlib.contextmanager
def _muffled() -> Iterator[None]:
    """Until it has joined a cluster, Ray's C++ logs to standard error whatever its settings."""
    errors = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(errors, 2)
        os.close(errors)


def _knock(address: str) -> None:
    """Ray itself would retry a dead address for minutes."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65_535:
        raise InputError(
            f"--address {address}: give the head's HOST:PORT (as for `ray start --address`) or "
            "auto, from one of the cluster's nodes. From elsewhere, use `ray job submit`."
        )
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _CONNECT_S / 2) as sock:
            sock.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0")
            if sock.recv(4, socket.MSG_WAITALL)[3:] != b"\4":  # gRPC's own settings frame
                raise ConnectionError("what listens there is not Ray")
    except (OSError, UnicodeError) as error:
        if os.environ.get("RAY_USE_TLS") == "1" and type(error) is ConnectionError:
            return
        raise RunError(
            f"no Ray cluster answers at {address} ({getattr(error, 'strerror', None) or error}). "
            "Check the address, or leave out --address and RAY_ADDRESS to run on this machine."
        ) from None


@contextlib.contextmanager
def _attached(ray: Any, address: str) -> Iterator[None]:
    from ray._private import services

    if not services.find_node_ids():  # Ray would wait a minute for one
        raise RunError(
            f"--address {address}: this machine is not a node of a Ray cluster. Start d2demu on "
            "one, or use `ray job submit` (see docs/clusters.md)."
        )
    try:
        try:
            if address == "auto":
                address = services.get_ray_address_from_environment("auto", None)
                _knock(address)
            with _muffled():
                _init(ray, address=address)
        except (InputError, RunError):
            raise
        except ray.exceptions.AuthenticationError:
            raise RunError(
                f"the cluster at {address} needs its token: put it in RAY_AUTH_TOKEN, or name its "
                "file in RAY_AUTH_TOKEN_PATH. If it has none, set RAY_AUTH_MODE=disabled."
            ) from None
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise RunError(
                f"could not join the cluster at {address}: {error.__cause__ or error}\n"
                "d2demu must be started on one of its nodes, with the same Python and Ray."
            ) from None
        yield
    finally:
        ray.shutdown()


@contextlib.contextmanager
def _private(ray: Any) -> Iterator[None]:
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
            yield
        finally:
            with sweeper.sweeping():
                ray.shutdown()


def _start_private(ray: Any, home: Path) -> None:
    (home / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks cloud metadata services
    (home / "token").write_text(secrets.token_hex(32))
    inherited = {
        "HOME": str(home),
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
                num_gpus=0,
                object_store_memory=_OBJECT_STORE_BYTES,
                _temp_dir=str(home / "r"),  # Ray lets everybody into this one
            )
    except Exception as error:
        raise RunError(f"Ray did not start: {error}\nTry --engine local.") from error
