"""The Ray actors: thin shells round the roles, with a link between them."""

import os
import threading
import time
import traceback
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import psutil
import ray

from ..engine.clock import Clock, Timing
from ..errors import InputError
from . import direct
from .direct import PeerError
from .head import die_when_cut_off
from .process import claim_core, raise_file_limit, ready_actor, stay_on

if TYPE_CHECKING:
    from ..engine.snapshot import Snapshot
    from .roles import Exchange


class Progress(NamedTuple):
    slot: int
    timing: Timing
    snapshot: "Snapshot"


class _Actor:
    role: Any

    def __init__(self, cache_dir: str | None) -> None:
        ready_actor(cache_dir)
        die_when_cut_off()
        from . import roles  # only now is it known where the machine code is

        self._roles: Any = roles
        self._fault: str | InputError | None = None

    def fault(self) -> str | InputError | None:
        """What went wrong in the thread that serves the link."""
        return self._fault

    def save(self) -> Any:
        return self.role.save()

    def memory_bytes(self) -> int:
        """Its own pages, and its share of those that it shares where the system tells."""
        memory = psutil.Process().memory_full_info()
        return int(getattr(memory, "pss", memory.uss))


class _Peer(_Actor):
    def load(self, *arguments: Any) -> None:
        raise NotImplementedError

    def warm_up(self, *arguments: Any) -> int:
        """Returns the process's id."""
        self.load(*arguments)
        return os.getpid()

    def handle(self, message: bytes) -> bytes:
        """An empty message is returned as it is, which times the link alone."""
        return message and self.role.handle(message)

    def connect(
        self,
        hub: tuple[str, int],
        key: bytes,
        peer: int,
        limit: int,
        wait_s: float,
        core: int | None,
    ) -> None:
        connection = direct.connect(hub, key, peer, wait_s)

        def serve() -> None:
            stay_on(core)
            try:
                direct.serve(connection, self.handle, limit)
            except InputError as error:  # a plug-in's mistake
                self._fault = error
            except Exception:
                self._fault = traceback.format_exc()
            self._hung_up()

        threading.Thread(target=serve, daemon=True).start()

    def _hung_up(self) -> None:
        """The link has ended."""


class PairActor(_Peer):
    def load(self, *arguments: Any) -> None:
        self._halts = threading.Semaphore(0)
        self.role = self._roles.Pairs(*arguments, self._halts.release)

    def doze(self) -> None:
        """Holds Ray's thread until the next halt, while the link's own thread serves.

        Idle, it would wake a hundred times a second, which in many actors adds up to whole cores.
        """
        self._halts.acquire()

    def _hung_up(self) -> None:
        self._halts.release()


class BSActor(_Peer):
    def load(self, *arguments: Any) -> None:
        self.role = self._roles.Station(*arguments)


class SlotActor(_Actor):
    _exchange: "Exchange"

    def warm_up(self, *arguments: Any) -> int:
        self._roles.Slot(*arguments, None, Clock(False))
        return os.getpid()

    def listen(
        self, key: bytes, peers: int, limit: int, stall_s: float
    ) -> tuple[tuple[str, int], int | None]:
        """Returns the address, and the core that it keeps to."""
        raise_file_limit()
        self._hub = direct.Hub(ray.util.get_node_ip_address(), key, peers, limit, stall_s)
        self._exchange = self._hub.exchange
        stay_on(core := claim_core())
        return self._hub.address, core

    def wait_for_peers(self) -> None:
        self._hub.wait_for_peers()

    def use_ray_calls(self, peers: Sequence[Any], stall_s: float) -> None:
        def exchange(first: int, messages: Sequence[bytes]) -> list[bytes]:
            calls = [peers[n].handle.remote(message) for n, message in enumerate(messages, first)]
            replies = []
            for peer, call in enumerate(calls, first):
                try:
                    replies.append(ray.get(call, timeout=stall_s))
                except ray.exceptions.GetTimeoutError:
                    raise PeerError(peer, f"did not answer within {stall_s:g} s") from None
                except ray.exceptions.RayTaskError:
                    raise
                except ray.exceptions.RayError:
                    raise PeerError(peer, "died") from None
            return replies

        self._exchange = exchange

    def load(self, specs: Any, slot: int, states: Any, counts: list[int], realtime: bool) -> None:
        self.role = self._roles.Slot(specs, slot, states, counts, self._exchange, Clock(realtime))

    def feed(self, first: int, frames: Any) -> None:
        self.role.feed(first, frames)

    def run(self, seconds: float, halt: bool) -> Progress:
        """Runs slots for about that long. After a `halt`, or the last slot, all can be saved."""
        from ..engine.snapshot import snapshot

        role, until = self.role, time.perf_counter() + seconds
        more = True
        while more and role.slot < role.common.slots and role.ready():
            more = time.perf_counter() < until
            role.step(go_on=role.slot + 1 < role.common.slots and (more or not halt))
        if halt:
            role.clock.pause()
        return Progress(role.slot, role.clock.take(), snapshot(role.parts[0], role.slot))

    def barrier_rate(self, peers: int, seconds: float) -> float:
        """Empty round trips to the first `peers`, a second."""
        began, rounds = time.perf_counter(), 0
        while (took_s := time.perf_counter() - began) < seconds:
            self._exchange(0, [b""] * peers)
            rounds += 1
        return rounds / took_s
