"""What the actors need besides their phases: a process that is kept in order, and a link.

With the direct link, a peer answers in a thread of its own. With Ray's, each message is a call.
"""

import os
import threading
import time
import traceback
from collections.abc import Sequence
from types import FunctionType, MethodType
from typing import Any, NamedTuple

import psutil
import ray

from ...scenario.errors import InputError
from . import direct
from .direct import PeerError
from .head import die_when_cut_off
from .mesh import DirectMesh, RayMesh
from .process import claim_core, pin_to_core, prepare_actor_process, raise_file_limit

_NEIGHBOUR_STALLS = 1.25  # a shard waits longer for a neighbour, which can then name its own peer


class LinkTerms(NamedTuple):
    """What holds for all the direct links of a run."""

    key: bytes
    max_message_bytes: int
    stall_s: float


class Endpoint:
    """The base of the three actors."""

    def __init__(self, cache_dir: str | None) -> None:
        prepare_actor_process(cache_dir)
        die_when_cut_off()
        self._bind_plain_methods()

    def _bind_plain_methods(self) -> None:
        """Lets the actor call its own methods without the wrappers that Ray adds for tracing.

        Those cost a one-pair actor a large part of its slot. Calls through Ray still use them.
        """
        for name, method in vars(type(self)).items():
            if isinstance(method, FunctionType) and hasattr(method, "__wrapped__"):
                setattr(self, name, MethodType(method.__wrapped__, self))

    def process_id(self) -> int:
        return os.getpid()

    def cpu_s(self) -> float:
        """Returns the processor time that this actor has used."""
        return time.process_time()

    def memory_bytes(self) -> int:
        """Returns the size of its own pages, with its part of shared ones if the system tells."""
        memory = psutil.Process().memory_full_info()
        return int(getattr(memory, "pss", memory.uss))


class Peer(Endpoint):
    """An actor that answers the RE slot's messages: a pair actor, or a BS actor."""

    _fault: str | InputError | None = None
    _halts: threading.Semaphore | None = None

    def answer(self, data: bytes) -> bytes:
        """Takes the phases that a message asks for, and returns the reply."""
        raise NotImplementedError

    def handle(self, data: bytes) -> bytes:
        """Answers a message. An empty one is returned as it is, which times the link alone."""
        return data and self.answer(data)

    def connect(
        self, hub: tuple[str, int], peer: int, terms: LinkTerms, core: int | None, claims: bool
    ) -> int | None:
        """Connects to the RE slot as peer number `peer`, and answers it from now on.

        It keeps to another actor's `core`, or `claims` one of its own, and returns which.
        """
        core = claim_core() if claims else core
        wire = direct.connect(hub, terms.key, peer, terms.stall_s)
        self._halts = threading.Semaphore(0)

        def serve() -> None:
            pin_to_core(core)
            try:
                busy_waits = claims and core is not None
                direct.serve(wire, self.handle, terms.max_message_bytes, busy_waits)
            except InputError as error:  # a plug-in's mistake
                self._fault = error
            except Exception:
                self._fault = traceback.format_exc()
            self._announce_halt()

        threading.Thread(target=serve, daemon=True).start()
        return core

    def fault(self) -> str | InputError | None:
        """Returns what went wrong in the thread that serves the direct link, if anything did."""
        return self._fault

    def wait_for_halt(self) -> None:
        """Holds Ray's thread until the slots halt, while the direct link's own thread serves.

        Idle, it would wake a hundred times a second, which in many actors adds up to whole cores.
        """
        assert self._halts
        self._halts.acquire()

    def _announce_halt(self) -> None:
        if self._halts:
            self._halts.release()


class Leader(Endpoint):
    """The actor that leads its peers, and meets the other shards as equals: an RE-slot actor."""

    # These are None until it is linked, which is after its warm-up.
    _ask_peers: Any = None  # see `remote.AskPeers`
    _mesh: Any = None  # a DirectMesh or a RayMesh

    def listen(
        self, peers: int, terms: LinkTerms, busy_waits: bool
    ) -> tuple[tuple[str, int], int | None]:
        """Opens the hub of the direct link. It returns the address, and the claimed core."""
        raise_file_limit()
        host = ray.util.get_node_ip_address()
        self._hub = direct.Hub(host, terms.key, peers, terms.max_message_bytes, terms.stall_s)
        self._ask_peers = self._hub.exchange
        pin_to_core(core := claim_core())
        self._hub.busy_waits = busy_waits and core is not None
        return self._hub.address, core

    def meet_shards(
        self, earlier: Sequence[tuple[tuple[str, int], int]], own_peers: int, terms: LinkTerms
    ) -> None:
        """Connects to the shards before this one, each at its hub and with a peer number.

        The later shards connect to this one likewise, with the numbers from `own_peers` on.
        """
        wires = [direct.connect(hub, terms.key, peer, terms.stall_s) for hub, peer in earlier]
        self._hub.wait_for_peers()
        later = dict(enumerate(self._hub.wires_from(own_peers), len(wires) + 1))
        wait_s = _NEIGHBOUR_STALLS * terms.stall_s
        self._mesh = DirectMesh(dict(enumerate(wires)) | later, terms.max_message_bytes, wait_s)

    def use_ray_calls(
        self, peers: Sequence[Any], shard: int, re_slots: Sequence[Any], stall_s: float
    ) -> None:
        """Sends all messages as Ray calls: to its `peers`, and to the other shards' `re_slots`."""
        self._mesh = RayMesh(shard, re_slots, _NEIGHBOUR_STALLS * stall_s)

        def ask_peers(first: int, messages: Sequence[bytes]) -> list[bytes]:
            calls = [peers[n].handle.remote(message) for n, message in enumerate(messages, first)]
            return [_reply_of(peer, call, stall_s) for peer, call in enumerate(calls, first)]

        self._ask_peers = ask_peers

    def deliver(self, shard: int, turn: int, message: bytes | None) -> None:
        """Takes another shard's message, when those are Ray calls."""
        self._mesh.deliver(shard, turn, message)

    def barrier_rate(self, peers: int, seconds: float) -> float:
        """Returns how many empty round trips to the first `peers` it makes in a second."""
        began, rounds = time.perf_counter(), 0
        while (took_s := time.perf_counter() - began) < seconds:
            self._ask_peers(0, [b""] * peers)
            rounds += 1
        return rounds / took_s


def _reply_of(peer: int, call: Any, stall_s: float) -> bytes:
    try:
        return ray.get(call, timeout=stall_s)
    except ray.exceptions.GetTimeoutError:
        raise PeerError(peer, f"did not answer within {stall_s:g} s") from None
    except ray.exceptions.RayTaskError:
        raise
    except ray.exceptions.RayError:
        raise PeerError(peer, "died") from None
