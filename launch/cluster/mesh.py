"""How the RE slots of neighbouring shards swap messages, over either link. No shard leads."""

import contextlib
import socket
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from .direct import Wire


class NeighbourError(Exception):
    """Another shard did not answer. It may itself be waiting for the actor that is at fault."""

    def __init__(self, shard: int, what: str) -> None:
        super().__init__(shard, what)
        self.shard, self.what = shard, what


class DirectMesh:
    def __init__(self, wires: Mapping[int, Wire], limit: int, wait_s: float) -> None:
        self._wires, self._limit, self._wait_s = wires, limit, wait_s
        for wire in wires.values():
            wire.set_deadline(wait_s)

    def swap(self, messages: Mapping[int, bytes]) -> list[bytes]:
        """All send before they read, so what does not fit a socket's buffer goes from a thread."""
        senders, received, shard = [], [], -1
        try:
            for shard, message in messages.items():
                if rest := self._wires[shard].offer(message):
                    senders.append(
                        threading.Thread(target=self._finish, args=(shard, rest), daemon=True)
                    )
                    senders[-1].start()
            for shard in messages:
                received.append(self._wires[shard].receive_exactly(self._limit))
        except BlockingIOError:
            raise NeighbourError(shard, f"did not answer within {self._wait_s:g} s") from None
        except (OSError, EOFError):
            raise NeighbourError(shard, "dropped its connection") from None
        for sender in senders:
            sender.join()
        return received

    def _finish(self, shard: int, rest: bytes) -> None:
        with contextlib.suppress(OSError):  # the next read tells
            self._wires[shard].sock.sendall(rest)

    def hang_up(self) -> None:
        for wire in self._wires.values():
            with contextlib.suppress(OSError):
                wire.sock.shutdown(socket.SHUT_RDWR)


class RayMesh:
    """Messages arrive through `deliver`, in a thread of Ray's."""

    def __init__(self, me: int, slots: Sequence[Any], wait_s: float) -> None:
        self._me, self._wait_s, self._turns = me, wait_s, Counter[int]()
        self._others = {
            n: slot.deliver.options(concurrency_group="mesh")
            for n, slot in enumerate(slots)
            if n != me
        }
        self._inbox: dict[tuple[int, int], bytes | None] = {}
        self._arrival = threading.Condition()

    def deliver(self, shard: int, turn: int, message: bytes | None) -> None:
        with self._arrival:
            self._inbox[shard, turn] = message
            self._arrival.notify()

    def swap(self, messages: Mapping[int, bytes]) -> list[bytes]:
        for shard, message in messages.items():
            self._turns[shard] += 1
            self._others[shard].remote(self._me, self._turns[shard], message)
        return [self._await(shard, self._turns[shard]) for shard in messages]

    def _await(self, shard: int, turn: int) -> bytes:
        with self._arrival:
            if not self._arrival.wait_for(lambda: (shard, turn) in self._inbox, self._wait_s):
                raise NeighbourError(shard, f"did not answer within {self._wait_s:g} s")
            if (message := self._inbox.pop((shard, turn))) is None:
                raise NeighbourError(shard, "dropped its connection")
        return message

    def hang_up(self) -> None:
        for shard, other in self._others.items():
            other.remote(self._me, self._turns[shard] + 1, None)
