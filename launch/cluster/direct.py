"""This module is the direct link: TCP between the actors, opened with a key made for the run.

The RE-slot actor is the hub, and the actors that connect to it are its peers. It listens until all
of them have connected, and then closes the port. The handshake is that of
`multiprocessing.connection`, and nothing is ever unpickled.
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
_FIRST_READ_BYTES = 1 << 15
_BUSY_WAIT_S = 3e-4
_HANDSHAKE_ERRORS = (OSError, EOFError, AuthenticationError, AssertionError, struct.error)


class PeerError(Exception):
    """This error says that peer number `peer` failed to answer, and `what` says how."""

    def __init__(self, peer: int, what: str) -> None:
        super().__init__(peer, what)
        self.peer, self.what = peer, what


def _set_deadline(sock: socket.socket, seconds: float) -> None:
    """Limits the time that each read and write on the socket may take. Zero means no limit."""
    value = struct.pack("ll", int(seconds), int(seconds % 1 * 1e6))
    for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
        sock.setsockopt(socket.SOL_SOCKET, option, value)


def _open(sock: socket.socket, seconds: float) -> Connection:
    """Makes a socket blocking, with a deadline and TCP_NODELAY, and wraps it for the handshake."""
    sock.setblocking(True)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    _set_deadline(sock, seconds)
    return Connection(os.dup(sock.fileno()))


class Wire:
    """A Wire is a TCP connection that carries messages, each after its length in four bytes."""

    def __init__(self, sock: socket.socket) -> None:
        self.sock, poller = sock.dup(), select.poll()
        poller.register(self.sock, select.POLLIN)
        self._poll = poller.poll

    def send(self, message: bytes) -> None:
        """Sends one whole message."""
        self.sock.sendall(len(message).to_bytes(4) + message)

    def busy_wait(self) -> None:
        """Polls up to 0.3 ms for a message that is due soon, as an idle core is slow to wake."""
        until = time.perf_counter() + _BUSY_WAIT_S
        while not self._poll(0) and time.perf_counter() < until:
            os.sched_yield()

    def receive(self, limit: int) -> bytes:
        """Returns the next message, or raises ConnectionError if it is over `limit` bytes.

        A short message takes one read, where a `Connection` needs two. This relies on the two ends
        taking turns, so that a read never runs into the following message.
        """
        data = self.sock.recv(_FIRST_READ_BYTES)
        size = 4 + int.from_bytes(data[:4])
        if len(data) < 4:
            data = self._read_until(data, 4)
            size = 4 + int.from_bytes(data)
        if size > 4 + limit or size < len(data):
            raise ConnectionError("a message is too long")
        return (data if len(data) == size else self._read_until(data, size))[4:]

    # The methods below serve the halo exchange between shards. There both ends send at once, and
    # one end may be a message ahead of the other.

    def set_deadline(self, seconds: float) -> None:
        """Limits the time that each read and write may take. Zero means no limit."""
        _set_deadline(self.sock, seconds)

    def send_without_blocking(self, message: bytes) -> bytes:
        """Sends as much of a message as it can without waiting, and returns the unsent bytes.

        It switches the socket's mode, because macOS ignores MSG_DONTWAIT in a send.
        """
        data = len(message).to_bytes(4) + message
        self.sock.setblocking(False)
        try:
            return data[self.sock.send(data) :]
        except BlockingIOError:
            return data
        finally:
            self.sock.setblocking(True)

    def receive_exactly(self, limit: int) -> bytes:
        """Returns the next message, of at most `limit` bytes, and never reads past its end."""
        if (size := int.from_bytes(self._read_until(b"", 4))) > limit:
            raise ConnectionError("a message is too long")
        return self._read_until(b"", size)

    def _read_until(self, data: bytes, size: int) -> bytes:
        """Returns `data`, extended by reading to `size` bytes. A hang-up raises EOFError."""
        while len(data) < size:
            if not (more := self.sock.recv(size - len(data), socket.MSG_WAITALL)):
                raise EOFError
            data += more
        return data


class Hub:
    """The Hub is the RE-slot actor's end of the direct link, with a connection to each peer.

    It listens at `address` until `peers` peers have proved that they hold `key`. A reply may have
    up to `limit` bytes, and take up to `stall_s` seconds.
    """

    busy_waits = False  # whether to busy-wait for the replies of all peers but peer 0

    def __init__(self, host: str, key: bytes, peers: int, limit: int, stall_s: float) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._server = socket.create_server((host, 0), family=family, backlog=1024)
        self.address: tuple[str, int] = (host, self._server.getsockname()[1])
        self._key, self._peers, self._limit, self._stall_s = key, peers, limit, stall_s
        self._connections: dict[int, Wire] = {}
        self._handshaking: list[socket.socket] = []
        self._lock, self._complete = threading.Lock(), threading.Event()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def _accept(self) -> None:
        """Accepts callers and starts a handshake with each, until the hub stops listening."""
        self._server.settimeout(0.05)
        with self._server:
            while not self._complete.is_set():
                with contextlib.suppress(OSError):
                    sock = self._server.accept()[0]
                    with self._lock:
                        self._handshaking.append(sock)
                        if len(self._handshaking) > _MAX_HANDSHAKES:  # the oldest makes room
                            self._handshaking.pop(0).shutdown(socket.SHUT_RDWR)
                    threading.Thread(target=self._handshake, args=(sock,), daemon=True).start()

    def _handshake(self, sock: socket.socket) -> None:
        """Authenticates one caller, and keeps its connection under the peer number that it sends.

        Each handshake has a thread of its own, so that one that stalls holds nobody up.
        """
        with sock, contextlib.suppress(*_HANDSHAKE_ERRORS):
            try:
                with _open(sock, _HANDSHAKE_S) as connection:
                    deliver_challenge(connection, self._key)
                    answer_challenge(connection, self._key)
                    (peer,) = struct.unpack("<I", connection.recv_bytes(4))
                _set_deadline(sock, self._stall_s)
                self._connections[peer] = Wire(sock)
            finally:
                with self._lock, contextlib.suppress(ValueError):
                    self._handshaking.remove(sock)
        if len(self._connections) == self._peers:
            self._complete.set()

    def wait_for_peers(self) -> None:
        """Waits for all peers and closes the port. A peer that stays away raises PeerError."""
        complete = self._complete.wait(self._stall_s)
        self._complete.set()
        self._acceptor.join(self._stall_s)
        if not complete:
            missing = min(set(range(self._peers)) - set(self._connections))
            raise PeerError(missing, "did not connect")

    def wires_from(self, first: int) -> list[Wire]:
        """Returns the connections of the peers numbered `first` and above, in order."""
        return [self._connections[peer] for peer in range(first, self._peers)]

    def exchange(self, first: int, messages: Sequence[bytes]) -> list[bytes]:
        """Sends one message to each peer from number `first` on, and returns their replies.

        The first peer may share this core, and so is the last to be woken. A peer that stalls or
        hangs up raises PeerError.
        """
        connections, replies, peer = self._connections, [], first
        peers = range(first, first + len(messages))
        try:
            for peer in reversed(peers):
                connections[peer].send(messages[peer - first])
            for peer in peers:
                if peer and self.busy_waits:
                    connections[peer].busy_wait()
                replies.append(connections[peer].receive(self._limit))
        except BlockingIOError:
            raise PeerError(peer, f"did not answer within {self._stall_s:g} s") from None
        except (OSError, EOFError):
            raise PeerError(peer, "dropped its connection") from None
        return replies


def connect(address: tuple[str, int], key: bytes, peer: int, deadline_s: float) -> Wire:
    """Connects to a hub as peer number `peer`, and returns the wire once both proved the key."""
    with (
        socket.create_connection(address, deadline_s) as sock,
        _open(sock, deadline_s) as connection,
    ):
        answer_challenge(connection, key)
        deliver_challenge(connection, key)
        connection.send_bytes(struct.pack("<I", peer))
        _set_deadline(sock, 0)  # a peer only answers; the deadlines are the hub's and the driver's
        return Wire(sock)


def serve(
    wire: Wire, handle: Callable[[bytes], bytes], limit: int, busy_waits: bool = False
) -> None:
    """Answers each of the hub's messages with what `handle` returns, until the hub hangs up."""
    with wire.sock, contextlib.suppress(OSError, EOFError):
        while True:
            if busy_waits:
                wire.busy_wait()
            wire.send(handle(wire.receive(limit)))
