"""The direct link without Ray: strangers at the hub's door, and peers that fail."""

import contextlib
import random
import socket
import struct
import threading
from multiprocessing import AuthenticationError

import pytest

from d2demu.launch.cluster import direct
from d2demu.launch.cluster.direct import Hub, PeerError

KEY, LIMIT, PATIENCE_S = b"k" * 32, 1000, 60


def join(hub, peer, handle):
    connection = direct.connect(hub.address, KEY, peer, PATIENCE_S)
    threading.Thread(target=direct.serve, args=(connection, handle, LIMIT), daemon=True).start()


def hub_with(*handlers, stall_s=PATIENCE_S):
    hub = Hub("127.0.0.1", KEY, len(handlers), LIMIT, stall_s)
    for peer, handle in enumerate(handlers):
        join(hub, peer, handle)
    hub.wait_for_peers()
    return hub


@pytest.fixture
def hub():
    """One of its two peers is in. After the test the other must get in, and both must answer."""
    hub = Hub("127.0.0.1", KEY, 2, LIMIT, PATIENCE_S)
    join(hub, 0, bytes.upper)
    with contextlib.ExitStack() as hub.strangers:
        yield hub
        join(hub, 1, bytes.lower)
        hub.wait_for_peers()
        assert hub.exchange(0, [b"One", b"Two"]) == [b"ONE", b"two"]


def stranger(hub):
    return hub.strangers.enter_context(socket.create_connection(hub.address, PATIENCE_S))


def heard_until_hung_up(sock):
    heard = b""
    with contextlib.suppress(ConnectionResetError):
        while more := sock.recv(4096):
            heard += more
    return heard


@pytest.mark.parametrize("place", [0, 1])
def test_the_wrong_key_takes_nobodys_place(hub, place):
    with pytest.raises(AuthenticationError):
        direct.connect(hub.address, b"x" * 32, place, PATIENCE_S)


@pytest.mark.parametrize(
    "sent",
    [
        random.Random(1).randbytes(2000),
        b"GET / HTTP/1.1\r\n\r\n",
        struct.pack("!i", 0),
        struct.pack("!i", -2),
        struct.pack("!i", 2**31 - 1),
        struct.pack("!iQ", -1, 2**62),
    ],
    ids=["noise", "http", "empty", "negative", "2 GiB", "4 EiB"],
)
def test_garbage_and_oversize_messages_are_hung_up_on(hub, sent, monkeypatch):
    monkeypatch.setattr(direct, "_HANDSHAKE_S", 10 * PATIENCE_S)  # so not by the deadline
    sock = stranger(hub)
    sock.sendall(sent)
    assert b"WELCOME" not in heard_until_hung_up(sock)


def test_stalled_handshakes_hold_nobody_up_and_the_oldest_makes_room(hub, monkeypatch):
    monkeypatch.setattr(direct, "_HANDSHAKE_S", 10 * PATIENCE_S)
    monkeypatch.setattr(direct, "_MAX_HANDSHAKES", 4)
    stalled = [stranger(hub) for _ in range(12)]
    stalled[-1].sendall(b"\0\0")  # half a header
    assert b"WELCOME" not in heard_until_hung_up(stalled[0])


def test_a_stalled_handshake_has_a_deadline(hub, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(direct, "_HANDSHAKE_S", 0.2)
        assert b"CHALLENGE" in heard_until_hung_up(stranger(hub))


def test_the_port_closes_once_the_peers_are_in():
    hub = hub_with(bytes.upper)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(hub.address, PATIENCE_S)
    assert hub.exchange(0, [b"x" * LIMIT]) == [b"X" * LIMIT]


def test_a_peer_that_never_comes_is_named():
    hub = Hub("127.0.0.1", KEY, 2, LIMIT, 1)
    join(hub, 0, bytes.upper)
    with pytest.raises(PeerError, match="1, 'did not connect'"):
        hub.wait_for_peers()


def test_a_peer_that_stalls_is_named():
    release = threading.Event()
    hub = hub_with(bytes.upper, lambda message: release.wait() and message, stall_s=2)
    with pytest.raises(PeerError, match="1, 'did not answer within 2 s'"):
        hub.exchange(0, [b"a", b"b"])
    release.set()


@pytest.mark.parametrize(("message", "times"), [(b"x" * (LIMIT + 1), 0), (b"x", LIMIT + 1)])
def test_neither_end_reads_a_message_over_the_limit(message, times):
    hub = hub_with(bytes.upper, lambda message: message * times)
    with pytest.raises(PeerError) as caught:
        hub.exchange(0, [b"a", message])
    assert caught.value.peer == 1


def test_a_send_to_a_full_socket_returns_where_msg_dontwait_is_ignored(monkeypatch):
    """As on macOS. Two shards that both waited in a send would never read."""
    monkeypatch.setattr(socket, "MSG_DONTWAIT", 0)
    message, unsent = bytes(1 << 24), []
    one, other = socket.socketpair()
    wire = direct.Wire(one)
    with one, other, wire.sock:
        sender = threading.Thread(target=lambda: unsent.append(wire.send_without_blocking(message)))
        sender.start()
        sender.join(PATIENCE_S)
        assert 0 < len(unsent[0]) < len(message) and wire.sock.getblocking()
