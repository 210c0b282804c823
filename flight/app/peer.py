"""One client's connection, with a count of the bytes that it has sent and flight has not read.

ZeroMQ limits each part of a message, but buffers any number of parts until the last arrives. So a
client's bytes are counted here, and then relayed over a private socket to a ROUTER of its own.
"""

import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import zmq

from flight.app.held_bytes import SIGNATURE, HeldBytes, OldFramingError
from interfaces import limits

# ZeroMQ silently drops a peer that exceeds this, so it is well above the limit that gets a refusal.
_DROP_ABOVE_BYTES = 4 * limits.MAX_MESSAGE_BYTES
ZAP_DOMAIN = "flight"
_QUEUED_REPLIES = 16
_MAX_ROUTING_PARTS = 16
_RELAY_BUFFER_BYTES, _RELAY_TIMEOUT_S = 65536, 1.0


class BrokenPeerError(Exception):
    """The connection must end."""


class Sender(NamedTuple):
    """Where a request came from, and so where its reply goes."""

    router: zmq.Socket[bytes]
    route: tuple[bytes, ...]
    takes_notices: bool  # a REQ socket would take one for its only reply

    def send(self, frame: bytes) -> None:
        if not self.router.closed:
            self.router.send_multipart([*self.route, frame])


class Peer:
    def __init__(
        self, context: zmq.Context[Any], keys: tuple[bytes, bytes] | None, first_bytes: bytes
    ) -> None:
        if first_bytes[0] != SIGNATURE:
            raise BrokenPeerError
        self.held_bytes = HeldBytes(is_encrypted=keys is not None)
        self.unsent, self.has_sent_message = b"", False
        try:
            self.router = context.socket(zmq.ROUTER)
        except zmq.ZMQError:
            raise BrokenPeerError from None
        self.router.maxmsgsize = _DROP_ABOVE_BYTES
        self.router.rcvhwm, self.router.sndhwm = 0, _QUEUED_REPLIES
        if keys is not None:
            self.router.curve_publickey, self.router.curve_secretkey = keys
            self.router.curve_server, self.router.zap_domain = True, ZAP_DOMAIN.encode()
        try:
            self.relay = _connect_relay(self.router)
        except (OSError, zmq.ZMQError):
            self.router.close()
            raise BrokenPeerError from None

    def close(self) -> None:
        self.relay.close()
        self.router.close()

    def receive(self, data: bytes) -> None:
        """Count raw bytes from the client, and relay them to the ROUTER."""
        try:
            self.held_bytes.add_received(data)
            self.relay.sendall(data)
        except (OSError, OldFramingError):
            raise BrokenPeerError from None

    def requests(self) -> Iterator[tuple[Sender, bytes]]:
        """Yield each complete message's frame. As on a REP socket, it needs a delimiter."""
        while self.router.poll(0):
            identity, self.has_sent_message = self.router.recv(copy=False), True
            parts = [identity.bytes, *self.router.recv_multipart()]
            self.held_bytes.release_message(parts[1:])
            if b"" in parts[1:_MAX_ROUTING_PARTS][: len(parts) - 2]:
                start = parts.index(b"", 1) + 1
                is_req = identity.get("Socket-Type") == "REQ"
                sender = Sender(self.router, tuple(parts[:start]), not is_req)
                yield sender, parts[start] if len(parts) == start + 1 else b""

    def forward_replies(self, try_send: Callable[[bytes], bool]) -> None:
        """Send reply bytes to the client. While it does not read, ZeroMQ drops later replies."""
        if not self.unsent:
            with suppress(OSError):
                self.unsent = self.relay.recv(_RELAY_BUFFER_BYTES)
            self.held_bytes.note_sent(self.unsent)
        if not self.unsent:
            raise BrokenPeerError
        if try_send(self.unsent):
            self.unsent = b""


def _connect_relay(router: zmq.Socket[bytes]) -> socket.socket:
    """Connect by an IPC path that is removed at once, to keep it private; or else by loopback."""
    if sys.platform != "win32":
        relay = socket.socket(socket.AF_UNIX)
        with suppress(OSError, zmq.ZMQError), tempfile.TemporaryDirectory() as folder:
            router.bind(f"ipc://{folder}/relay")
            relay.settimeout(_RELAY_TIMEOUT_S)
            relay.connect(f"{folder}/relay")
            return relay
        relay.close()
    port = router.bind_to_random_port("tcp://127.0.0.1")
    relay = socket.create_connection(("127.0.0.1", port), _RELAY_TIMEOUT_S)
    relay.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    relay.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _RELAY_BUFFER_BYTES)
    return relay
