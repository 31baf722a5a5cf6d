"""Waiting for actors. Every wait has a deadline, and a fault names the actor that caused it."""

import contextlib
import time
from collections.abc import Sequence
from typing import Any

import ray

from ...scenario.errors import InputError, RunError
from .direct import PeerError
from .mesh import NeighbourError
from .placement import Member
from .restarts import failure

Teams = Sequence[Sequence[Member]]


class Fault(Exception):
    """An actor died or stalled. The message names it."""


class _Hearsay(Fault):
    """As a neighbouring shard saw it."""


def gather(teams: Teams, calls: Sequence[tuple[Member, Any]], wait_s: float) -> list[Any]:
    results, hearsay = [], None
    for member, call in calls:
        try:
            results.append(result_of(teams, member, call, wait_s))
        except _Hearsay as fault:
            hearsay = hearsay or fault
    if hearsay:
        raise hearsay
    return results


def result_of(teams: Teams, member: Member, call: Any, wait_s: float) -> Any:
    try:
        return _patiently(call, wait_s)
    except ray.exceptions.GetTimeoutError:
        raise Fault(f"{member} did not answer within {wait_s:g} s") from None
    except ray.exceptions.RayTaskError as error:
        cause = error.cause
        while isinstance(cause, ray.exceptions.RayTaskError):
            cause = cause.cause
        if isinstance(cause, InputError):
            raise cause from None
        if isinstance(cause, NeighbourError):
            raise _Hearsay(f"{teams[cause.shard][-1]} {cause.what}") from None
        if isinstance(cause, PeerError):
            later = [team[-1] for team in teams[member.shard + 1 :]]  # they connect as peers do
            peer = [*teams[member.shard][:-1], *later][cause.peer]
            _check_for_error(peer)
            raise Fault(f"{peer} {cause.what}") from None
        if isinstance(error.cause, OSError | EOFError):
            raise Fault(f"{member} could not connect: {error.cause}") from None
        raise failure(str(member), error) from None
    except ray.exceptions.RayError:
        raise Fault(f"{member} died") from None


def _check_for_error(peer: Member) -> None:
    """A restart would only repeat an error in the code."""
    with contextlib.suppress(ray.exceptions.RayError):
        fault = ray.get(peer.actor.fault.remote(), timeout=0.5)
        if isinstance(fault, InputError):
            raise fault
        if fault:
            raise RunError(f"{peer} failed: {fault}")


def _patiently(call: Any, wait_s: float) -> Any:
    """Time in which this process was itself suspended does not count toward the deadline."""
    while True:
        began = time.monotonic()
        try:
            return ray.get(call, timeout=min(wait_s, 1.0))
        except ray.exceptions.GetTimeoutError:
            wait_s -= min(time.monotonic() - began, 1.5)
            if wait_s <= 0:
                raise
