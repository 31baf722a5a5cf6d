"""Waiting for actors. Every wait has a deadline, and a fault names the actor that caused it."""

import contextlib
import time
from collections.abc import Sequence
from typing import Any

import ray

from ...scenario.errors import InputError, RunError
from .direct import PeerError
from .mesh import NeighbourError
from .placement import Member, ShardActors
from .restarts import failure


class Fault(Exception):
    """An actor died or stalled. The message names it."""


class _Hearsay(Fault):
    """A fault as a neighbouring shard saw it. That shard may only be waiting for the real one."""


def gather(
    shards: Sequence[ShardActors], calls: Sequence[tuple[Member, Any]], wait_s: float
) -> list[Any]:
    """Returns the results of some calls. Of several faults, it raises one that is not hearsay."""
    results, hearsay = [], None
    for member, call in calls:
        try:
            results.append(result_of(shards, member, call, wait_s))
        except _Hearsay as fault:
            hearsay = hearsay or fault
    if hearsay:
        raise hearsay
    return results


def result_of(shards: Sequence[ShardActors], member: Member, call: Any, wait_s: float) -> Any:
    """Returns the result of a call to an actor, or raises a Fault that names the one to blame."""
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
            raise _Hearsay(f"{shards[cause.shard].re_slot} {cause.what}") from None
        if isinstance(cause, PeerError):
            later = [
                each.re_slot for each in shards[member.shard + 1 :]
            ]  # they connect as peers do
            peer = [*shards[member.shard].peers, *later][cause.peer]
            _check_for_error(peer)
            raise Fault(f"{peer} {cause.what}") from None
        if isinstance(error.cause, OSError | EOFError):
            raise Fault(f"{member} could not connect: {error.cause}") from None
        raise failure(str(member), error) from None
    except ray.exceptions.RayError:
        raise Fault(f"{member} died") from None


def _check_for_error(peer: Member) -> None:
    """Raises any error in the code that stopped a peer, since a restart would only repeat it."""
    with contextlib.suppress(ray.exceptions.RayError):
        fault = ray.get(peer.actor.fault.remote(), timeout=0.5)
        if isinstance(fault, InputError):
            raise fault
        if fault:
            raise RunError(f"{peer} failed: {fault}")


def _patiently(call: Any, wait_s: float) -> Any:
    """Returns a call's result. Time in which this process was suspended is not counted."""
    while True:
        began = time.monotonic()
        try:
            return ray.get(call, timeout=min(wait_s, 1.0))
        except ray.exceptions.GetTimeoutError:
            wait_s -= min(time.monotonic() - began, 1.5)
            if wait_s <= 0:
                raise
