"""One client's connection, with a count of the bytes that it has sent and flight has not read.

ZeroMQ limits each part of a message, but buffers any number of parts until the last arrives. So a
client's bytes are counted here, and then relayed over a private socket to a ROUTER of its own.
"""

import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import zmq

from interfaces import limits

# ZeroMQ silently drops a peer that exceeds this, so it is well above the limit that gets a refusal.
_DROP_ABOVE_BYTES = 4 * limits.MAX_MESSAGE_BYTES
_QUEUED_REPLIES = 16
_MAX_ROUTING_PARTS = 16
_RELAY_BUFFER_BYTES, _RELAY_TIMEOUT_S = 65536, 1.0
# The framing of ZMTP 3 (ZeroMQ RFC 23).
_GREETING_BYTES, _SIGNATURE, _VERSION_OFFSET, _LONG_FLAG = 64, 0xFF, 10, 0x02
_PART_OVERHEAD_BYTES = 64  # ZeroMQ's own memory for each buffered part


class BrokenPeerError(Exception):
    """The connection must end."""


class Peer:
    def __init__(
        self, context: zmq.Context[Any], keys: tuple[bytes, bytes] | None, first_bytes: bytes
    ) -> None:
        if first_bytes[0] != _SIGNATURE:
            raise BrokenPeerError
        self.buffered_bytes, self.unsent, self.has_sent_message = 0, b"", False
        self._partial_header, self._bytes_to_skip, self._is_greeted = b"", 0, False
        try:
            self.router = context.socket(zmq.ROUTER)
        except zmq.ZMQError:
            raise BrokenPeerError from None
        self.router.maxmsgsize = _DROP_ABOVE_BYTES
        self.router.rcvhwm, self.router.sndhwm = 0, _QUEUED_REPLIES
        if keys is not None:
            self.router.curve_publickey, self.router.curve_secretkey = keys
            self.router.curve_server, self.router.zap_domain = True, b"flight"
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
        self._count_parts(data)
        try:
            self.relay.sendall(data)
        except OSError:
            raise BrokenPeerError from None

    def answer_all(self, answer: Callable[[bytes], bytes]) -> None:
        """Answer each complete message. As on a REP socket, one with no delimiter is ignored."""
        while self.router.poll(0):
            parts, self.has_sent_message = self.router.recv_multipart(), True
            # The second overhead allows for the bytes that CURVE added to each part.
            read_bytes = sum(len(part) + 2 * _PART_OVERHEAD_BYTES for part in parts[1:])
            self.buffered_bytes = max(self.buffered_bytes - read_bytes, 0)
            if b"" in parts[1:_MAX_ROUTING_PARTS][: len(parts) - 2]:
                start = parts.index(b"", 1) + 1
                reply = answer(parts[start] if len(parts) == start + 1 else b"")
                self.router.send_multipart([*parts[:start], reply])

    def forward_replies(self, try_send: Callable[[bytes], bool]) -> None:
        """Send reply bytes to the client. While it does not read, ZeroMQ drops later replies."""
        if not self.unsent:
            with suppress(OSError):
                self.unsent = self.relay.recv(_RELAY_BUFFER_BYTES)
        if not self.unsent:
            raise BrokenPeerError
        if try_send(self.unsent):
            self.unsent = b""

    def _count_parts(self, data: bytes) -> None:
        """Add each part's declared size. A part is a flags byte, a 1- or 8-byte size, and data."""
        data, offset = self._partial_header + data, self._bytes_to_skip
        if not self._is_greeted and len(data) > _VERSION_OFFSET:
            if data[_VERSION_OFFSET] < 3:
                raise BrokenPeerError
            offset, self._is_greeted = _GREETING_BYTES, True
        while self._is_greeted and offset < len(data):
            if (end := offset + (9 if data[offset] & _LONG_FLAG else 2)) > len(data):
                break
            size = int.from_bytes(data[offset + 1 : end])
            self.buffered_bytes += size + _PART_OVERHEAD_BYTES
            offset = end + size
        self._partial_header, self._bytes_to_skip = data[offset:], max(offset - len(data), 0)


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
