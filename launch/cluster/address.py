"""This module finds a cluster's head and checks that it answers, as Ray would retry for minutes."""

import contextlib
import os
import socket

import psutil

from ...scenario.errors import InputError, RunError

_CONNECT_S = 4.0
# An HTTP/2 client opens with this fixed text and an empty SETTINGS frame.
_HTTP2_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"


def probe_head(address: str, wait_s: float) -> None:
    """Raises OSError unless a gRPC server, such as Ray's head, answers at HOST:PORT in time."""
    host, _, port = address.rpartition(":")
    with socket.create_connection((host.strip("[]"), int(port)), wait_s) as sock:
        sock.sendall(_HTTP2_PREFACE)
        if os.environ.get("RAY_USE_TLS") == "1":  # it hangs up on plain text, which is an answer
            with contextlib.suppress(ConnectionError):
                sock.recv(1)
        elif sock.recv(4, socket.MSG_WAITALL)[3:] != b"\4":  # type 4 is the server's SETTINGS frame
            raise ConnectionError("what listens there is not Ray")


def checked_address(address: str) -> str:
    """Returns the address to give Ray, once a head answers there and this machine runs a Ray node.

    "auto" becomes RAY_ADDRESS, or else the head of this machine's nodes. If those have several
    heads, "auto" is returned unchecked, for Ray to choose.
    """
    heads = _heads_of_local_nodes()
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or "auto"
    if address == "auto" and len(heads) == 1:
        (address,) = heads
    if address != "auto":  # among several heads, Ray knows which was started last
        _require_answer(address)
    if not heads:
        raise RunError(
            f"--address {address}: this machine is not a node of a Ray cluster. Start d2demu on "
            "one, or use `ray job submit` (see docs/clusters.md)."
        )
    return address


def _heads_of_local_nodes() -> set[str]:
    """Returns the head addresses that this machine's Ray nodes (raylets) were started with."""
    return {
        argument.removeprefix("--gcs-address=")
        for process in psutil.process_iter(["cmdline"])
        if (command := process.info["cmdline"]) and os.path.basename(command[0]) == "raylet"
        for argument in command
        if argument.startswith("--gcs-address=")
    }


def _require_answer(address: str) -> None:
    """Raises InputError if the address is not HOST:PORT, and RunError if no head answers there."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65_535:
        raise InputError(
            f"--address {address}: give the head's HOST:PORT (as for `ray start --address`) or "
            "auto, from one of the cluster's nodes. From elsewhere, use `ray job submit`."
        )
    try:
        probe_head(address, _CONNECT_S)
    except (OSError, UnicodeError) as error:
        raise RunError(
            f"no Ray cluster answers at {address} ({getattr(error, 'strerror', None) or error}). "
            "Check the address, or leave out --address and RAY_ADDRESS to run on this machine."
        ) from None
