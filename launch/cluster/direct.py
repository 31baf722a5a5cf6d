"""The direct link: TCP between the actors, opened with a key that is made for the run.

The handshake is that of `multiprocessing.connection`, and nothing is ever unpickled. The RE slot
listens until its peers are in, and then the port is closed.
"""

import contextlib
import os
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge

_HANDSHAKE_S = 10.0
_MAX_HANDSHAKES = 256
_FIRST_READ = 1 << 15
_WATCH_S = 3e-4
_FAULTS = (OSError, EOFError, AuthenticationError, AssertionError, struct.error)


class PeerError(Exception):
    """A peer did not answer."""

    def __init__(self, peer: int, what: str) -> None:
        super().__init__(peer, what)
        self.peer, self.what = peer, what


def _set_deadline(sock: socket.socket, seconds: float) -> None:
    """On each read and write. Zero is none."""
    value = struct.pack("ll", int(seconds), int(seconds % 1 * 1e6))
    for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
        sock.setsockopt(socket.SOL_SOCKET, option, value)


def _open(sock: socket.socket, seconds: float) -> Connection:
    sock.setblocking(True)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    _set_deadline(sock, seconds)
    return Connection(os.dup(sock.fileno()))


class Wire:
    """Messages with their length in front. As the ends take turns, a read never meets the next."""

    def __init__(self, sock: socket.socket) -> None:
        self.sock, poller = sock.dup(), select.poll()
        poller.register(self.sock, select.POLLIN)
        self._poll = poller.poll

    def send(self, message: bytes) -> None:
        self.sock.sendall(len(message).to_bytes(4) + message)

    def watch(self) -> None:
        """Stays awake for a message that is soon due. Waking an idle core takes longer."""
        until = time.perf_counter() + _WATCH_S
        while not self._poll(0) and time.perf_counter() < until:
            os.sched_yield()

    def receive(self, limit: int) -> bytes:
        """A short message takes one read, which is half of what a `Connection` needs."""
        data = self.sock.recv(_FIRST_READ)
        size = 4 + int.from_bytes(data[:4])
        if len(data) < 4:
            data = self._filled(data, 4)
            size = 4 + int.from_bytes(data)
        if size > 4 + limit or size < len(data):
            raise ConnectionError("a message is too long")
        return (data if len(data) == size else self._filled(data, size))[4:]

    # Between shards both ends send at once, and one may be a message ahead

    def set_deadline(self, seconds: float) -> None:
        _set_deadline(self.sock, seconds)

    def offer(self, message: bytes) -> bytes:
        """Sends what it can without waiting, and returns the rest."""
        data = len(message).to_bytes(4) + message
        try:
            return data[self.sock.send(data, socket.MSG_DONTWAIT) :]
        except BlockingIOError:
            return data

    def receive_exactly(self, limit: int) -> bytes:
        if (size := int.from_bytes(self._filled(b"", 4))) > limit:
            raise ConnectionError("a message is too long")
        return self._filled(b"", size)

    def _filled(self, data: bytes, size: int) -> bytes:
        while len(data) < size:
            if not (more := self.sock.recv(size - len(data), socket.MSG_WAITALL)):
                raise EOFError
            data += more
        return data


class Hub:
    """The RE slot's end."""

    watches = False

    def __init__(self, host: str, key: bytes, peers: int, limit: int, stall_s: float) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._server = socket.create_server((host, 0), family=family, backlog=1024)
        self.address: tuple[str, int] = (host, self._server.getsockname()[1])
        self._key, self._peers, self._limit, self._stall_s = key, peers, limit, stall_s
        self._connections: dict[int, Wire] = {}
        self._greeting: list[socket.socket] = []
        self._lock, self._complete = threading.Lock(), threading.Event()
        self._door = threading.Thread(target=self._accept, daemon=True)
        self._door.start()

    def _accept(self) -> None:
        self._server.settimeout(0.05)
        with self._server:
            while not self._complete.is_set():
                with contextlib.suppress(OSError):
                    sock = self._server.accept()[0]
                    with self._lock:
                        self._greeting.append(sock)
                        if len(self._greeting) > _MAX_HANDSHAKES:  # the oldest makes room
                            self._greeting.pop(0).shutdown(socket.SHUT_RDWR)
                    threading.Thread(target=self._greet, args=(sock,), daemon=True).start()

    def _greet(self, sock: socket.socket) -> None:
        """In a thread of its own, so that one that stalls holds nobody up."""
        with sock, contextlib.suppress(*_FAULTS):
            try:
                with _open(sock, _HANDSHAKE_S) as connection:
                    deliver_challenge(connection, self._key)
                    answer_challenge(connection, self._key)
                    (peer,) = struct.unpack("<I", connection.recv_bytes(4))
                _set_deadline(sock, self._stall_s)
                self._connections[peer] = Wire(sock)
            finally:
                with self._lock, contextlib.suppress(ValueError):
                    self._greeting.remove(sock)
        if len(self._connections) == self._peers:
            self._complete.set()

    def wait_for_peers(self) -> None:
        complete = self._complete.wait(self._stall_s)
        self._complete.set()
        self._door.join(self._stall_s)
        if not complete:
            missing = min(set(range(self._peers)) - set(self._connections))
            raise PeerError(missing, "did not connect")

    def wires_from(self, first: int) -> list[Wire]:
        return [self._connections[peer] for peer in range(first, self._peers)]

    def exchange(self, first: int, messages: Sequence[bytes]) -> list[bytes]:
        """The first peer may share this core, and so is the last to be woken."""
        connections, replies, peer = self._connections, [], first
        peers = range(first, first + len(messages))
        try:
            for peer in reversed(peers):
                connections[peer].send(messages[peer - first])
            for peer in peers:
                if peer and self.watches:
                    connections[peer].watch()
                replies.append(connections[peer].receive(self._limit))
        except BlockingIOError:
            raise PeerError(peer, f"did not answer within {self._stall_s:g} s") from None
        except (OSError, EOFError):
            raise PeerError(peer, "dropped its connection") from None
        return replies


def connect(address: tuple[str, int], key: bytes, peer: int, deadline_s: float) -> Wire:
    """A peer's end."""
    with (
        socket.create_connection(address, deadline_s) as sock,
        _open(sock, deadline_s) as connection,
    ):
        answer_challenge(connection, key)
        deliver_challenge(connection, key)
        connection.send_bytes(struct.pack("<I", peer))
        _set_deadline(sock, 0)  # a peer only answers; the deadlines are the hub's and the driver's
        return Wire(sock)


def serve(wire: Wire, handle: Callable[[bytes], bytes], limit: int, watches: bool = False) -> None:
    """Answers until the hub hangs up."""
    with wire.sock, contextlib.suppress(OSError, EOFError):
        while True:
            if watches:
                wire.watch()
            wire.send(handle(wire.receive(limit)))
