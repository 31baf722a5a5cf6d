"""Where a cluster's head is, and whether it answers. Ray itself would retry for minutes."""

import contextlib
import os
import socket

import psutil

from ...scenario.errors import InputError, RunError

_CONNECT_S = 4.0
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"


def knock(address: str, wait_s: float) -> None:
    """Raises OSError unless a gRPC server answers there."""
    host, _, port = address.rpartition(":")
    with socket.create_connection((host.strip("[]"), int(port)), wait_s) as sock:
        sock.sendall(_GREETING)
        if os.environ.get("RAY_USE_TLS") == "1":  # it hangs up on plain text, which is an answer
            with contextlib.suppress(ConnectionError):
                sock.recv(1)
        elif sock.recv(4, socket.MSG_WAITALL)[3:] != b"\4":  # its own settings frame
            raise ConnectionError("what listens there is not Ray")


def checked_address(address: str) -> str:
    """One at which a head answers, and that this machine can join."""
    heads = _heads_of_local_nodes()
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or "auto"
    if address == "auto" and len(heads) == 1:
        (address,) = heads
    if address != "auto":  # among several, Ray knows which was started last
        _require_answer(address)
    if not heads:
        raise RunError(
            f"--address {address}: this machine is not a node of a Ray cluster. Start d2demu on "
            "one, or use `ray job submit` (see docs/clusters.md)."
        )
    return address


def _heads_of_local_nodes() -> set[str]:
    return {
        word.removeprefix("--gcs-address=")
        for process in psutil.process_iter(["cmdline"])
        if (words := process.info["cmdline"]) and os.path.basename(words[0]) == "raylet"
        for word in words
        if word.startswith("--gcs-address=")
    }


def _require_answer(address: str) -> None:
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65_535:
        raise InputError(
            f"--address {address}: give the head's HOST:PORT (as for `ray start --address`) or "
            "auto, from one of the cluster's nodes. From elsewhere, use `ray job submit`."
        )
    try:
        knock(address, _CONNECT_S)
    except (OSError, UnicodeError) as error:
        raise RunError(
            f"no Ray cluster answers at {address} ({getattr(error, 'strerror', None) or error}). "
            "Check the address, or leave out --address and RAY_ADDRESS to run on this machine."
        ) from None
