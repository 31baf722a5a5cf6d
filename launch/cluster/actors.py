"""The Ray actors: thin shells round the roles, with a link between them."""

import os
import threading
import time
import traceback
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import psutil
import ray

from ...engine.clock import Clock, Timing
from ...scenario.errors import InputError
from . import direct
from .block import Terms
from .direct import PeerError
from .head import die_when_cut_off
from .mesh import DirectMesh, RayMesh
from .process import claim_core, raise_file_limit, ready_actor, stay_on

if TYPE_CHECKING:
    from ...engine.snapshot import Snapshot
    from .slot import Exchange

_NEIGHBOUR_STALLS = 1.25  # so that a shard first names its own peer


class Progress(NamedTuple):
    slot: int
    took_s: float
    timing: Timing
    snapshot: "Snapshot | None"  # of a whole area; a shard hands in its windows instead
    closed: list[Any]


def slot_role(swap: Any, specs: Any, *arguments: Any) -> Any:
    from .shard import ShardSlot
    from .slot import Slot

    return ShardSlot(swap, specs, *arguments) if specs[0].share else Slot(specs, *arguments)


class _Actor:
    """A role is imported once it is known where the machine code is, and only if it is needed."""

    role: Any

    def __init__(self, cache_dir: str | None) -> None:
        ready_actor(cache_dir)
        die_when_cut_off()
        self._fault: str | InputError | None = None

    def fault(self) -> str | InputError | None:
        """What went wrong in the thread that serves the link."""
        return self._fault

    def save(self) -> Any:
        return self.role.save()

    def cpu_s(self) -> float:
        return time.process_time()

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
        claims: bool,
    ) -> int | None:
        """It keeps to another actor's `core`, or `claims` one of its own. Returns which."""
        core = claim_core() if claims else core
        connection = direct.connect(hub, key, peer, wait_s)

        def serve() -> None:
            stay_on(core)
            try:
                direct.serve(connection, self.handle, limit, claims and core is not None)
            except InputError as error:  # a plug-in's mistake
                self._fault = error
            except Exception:
                self._fault = traceback.format_exc()
            self._hung_up()

        threading.Thread(target=serve, daemon=True).start()
        return core

    def _hung_up(self) -> None:
        """The link has ended."""


class PairActor(_Peer):
    def load(self, *arguments: Any) -> None:
        self._halts = threading.Semaphore(0)
        if isinstance(arguments[0], Terms):
            from .light import LightPairs

            self.role = block = LightPairs(*arguments)
        else:
            from .roles import Pairs

            self.role = Pairs(*arguments)
            block = self.role.block
        block.on_halt = self._halts.release

    def doze(self) -> None:
        """Holds Ray's thread until the next halt, while the link's own thread serves.

        Idle, it would wake a hundred times a second, which in many actors adds up to whole cores.
        """
        self._halts.acquire()

    def _hung_up(self) -> None:
        self._halts.release()


class BSActor(_Peer):
    def load(self, *arguments: Any) -> None:
        from .roles import Station

        self.role = Station(*arguments)


class SlotActor(_Actor):
    _exchange: "Exchange"
    _mesh: Any

    def warm_up(self, *arguments: Any) -> int:
        slot_role(None, *arguments, None, Clock(False))
        return os.getpid()

    def listen(
        self, key: bytes, peers: int, limit: int, stall_s: float, roomy: bool
    ) -> tuple[tuple[str, int], int | None]:
        """Returns the address, and the core that it keeps to."""
        raise_file_limit()
        self._hub = direct.Hub(ray.util.get_node_ip_address(), key, peers, limit, stall_s)
        self._exchange = self._hub.exchange
        stay_on(core := claim_core())
        self._hub.watches = roomy and core is not None
        return self._hub.address, core

    def meet(
        self, earlier: Sequence[Any], own: int, key: bytes, limit: int, stall_s: float
    ) -> None:
        """It calls on the shards before it. Those after it call, as peers past its `own`."""
        wires = [direct.connect(hub, key, peer, stall_s) for hub, peer in earlier]
        self._hub.wait_for_peers()
        later = dict(enumerate(self._hub.wires_from(own), len(wires) + 1))
        self._mesh = DirectMesh(dict(enumerate(wires)) | later, limit, _NEIGHBOUR_STALLS * stall_s)

    def deliver(self, shard: int, turn: int, message: bytes | None) -> None:
        self._mesh.deliver(shard, turn, message)

    def use_ray_calls(
        self, peers: Sequence[Any], shard: int, slots: Sequence[Any], stall_s: float
    ) -> None:
        self._mesh = RayMesh(shard, slots, _NEIGHBOUR_STALLS * stall_s)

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
        given = specs, slot, states, counts, self._exchange, Clock(realtime)
        self.role = slot_role(self._mesh.swap, *given)

    def run(self, until: int, halt: bool, fed: Any) -> Progress:
        from ...engine.snapshot import snapshot

        role, began = self.role, time.perf_counter()
        try:
            role.run(until, halt, fed)
        except Exception:
            self._mesh.hang_up()
            raise
        done = role.slot, time.perf_counter() - began, role.clock.take()
        if role.parts[0].spec.share:
            closed, role.closed = role.closed, []
            return Progress(*done, None, closed)
        return Progress(*done, snapshot(role.common, role.parts[0].counters.windows, role.slot), [])

    def barrier_rate(self, peers: int, seconds: float) -> float:
        """Empty round trips to the first `peers`, a second."""
        began, rounds = time.perf_counter(), 0
        while (took_s := time.perf_counter() - began) < seconds:
            self._exchange(0, [b""] * peers)
            rounds += 1
        return rounds / took_s
