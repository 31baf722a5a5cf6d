"""This module carries the halo exchange between the RE-slot actors of neighbouring shards.

There is one class for each link, direct or Ray. The shards are equals: none of them leads.
"""

import contextlib
import socket
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from .direct import Wire


class NeighbourError(Exception):
    """This error says that another shard failed to answer, and `what` says how.

    That shard may itself be waiting for the actor that is at fault.
    """

    def __init__(self, shard: int, what: str) -> None:
        super().__init__(shard, what)
        self.shard, self.what = shard, what


class DirectMesh:
    """A DirectMesh is one shard's end of the halo exchange over the direct link.

    `wires` are its connections by shard number. A message may have up to `limit` bytes, and take up
    to `wait_s` seconds.
    """

    def __init__(self, wires: Mapping[int, Wire], limit: int, wait_s: float) -> None:
        self._wires, self._limit, self._wait_s = wires, limit, wait_s
        for wire in wires.values():
            wire.set_deadline(wait_s)

    def exchange(self, messages: Mapping[int, bytes]) -> list[bytes]:
        """Sends each listed shard its message, and returns theirs in the same order.

        Every shard sends before it reads, so what does not fit a socket's buffer is sent from a
        thread. A shard that stalls or hangs up raises NeighbourError.
        """
        senders, received, shard = [], [], -1
        try:
            for shard, message in messages.items():
                if rest := self._wires[shard].send_without_blocking(message):
                    senders.append(
                        threading.Thread(target=self._send_rest, args=(shard, rest), daemon=True)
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

    def _send_rest(self, shard: int, rest: bytes) -> None:
        """Sends the part of a message that did not fit the socket's buffer."""
        with contextlib.suppress(OSError):  # the next read reports the failure
            self._wires[shard].sock.sendall(rest)

    def hang_up(self) -> None:
        """Shuts every connection down, so that the other shards stop waiting for this one."""
        for wire in self._wires.values():
            with contextlib.suppress(OSError):
                wire.sock.shutdown(socket.SHUT_RDWR)


class RayMesh:
    """A RayMesh is one shard's end of the halo exchange over Ray's actor calls.

    `re_slots` are the RE-slot actors of all shards. Their messages arrive through `deliver`, in a
    thread of Ray's.
    """

    def __init__(self, own_shard: int, re_slots: Sequence[Any], wait_s: float) -> None:
        self._own_shard, self._wait_s, self._turns = own_shard, wait_s, Counter[int]()
        self._others = {
            n: re_slot.deliver.options(concurrency_group="mesh")
            for n, re_slot in enumerate(re_slots)
            if n != own_shard
        }
        self._inbox: dict[tuple[int, int], bytes | None] = {}
        self._arrival = threading.Condition()

    def deliver(self, shard: int, turn: int, message: bytes | None) -> None:
        """Stores a shard's message for its exchange number `turn`. None means that it hung up."""
        with self._arrival:
            self._inbox[shard, turn] = message
            self._arrival.notify()

    def exchange(self, messages: Mapping[int, bytes]) -> list[bytes]:
        """Sends each listed shard its message, and returns theirs in the same order."""
        for shard, message in messages.items():
            self._turns[shard] += 1
            self._others[shard].remote(self._own_shard, self._turns[shard], message)
        return [self._await(shard, self._turns[shard]) for shard in messages]

    def _await(self, shard: int, turn: int) -> bytes:
        """Waits for a shard's message, and raises NeighbourError if it stalls or hangs up."""
        with self._arrival:
            if not self._arrival.wait_for(lambda: (shard, turn) in self._inbox, self._wait_s):
                raise NeighbourError(shard, f"did not answer within {self._wait_s:g} s")
            if (message := self._inbox.pop((shard, turn))) is None:
                raise NeighbourError(shard, "dropped its connection")
        return message

    def hang_up(self) -> None:
        """Tells the other shards that no more messages will come, so that they stop waiting."""
        for shard, other in self._others.items():
            other.remote(self._own_shard, self._turns[shard] + 1, None)
