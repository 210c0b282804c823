"""One client's connection, with a count of what it has sent and we have not yet read.

ZeroMQ limits each part of a message, but holds any number of parts until the last arrives. So a
client's bytes are counted here, and passed over a private line to a ZeroMQ socket of its own.
"""

import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import zmq

from interfaces import limits

# ZeroMQ drops a peer that passes this in silence, so it is well above the limit that gets a reply.
_DROP_ABOVE_BYTES = 4 * limits.MAX_MESSAGE_BYTES
_QUEUED_REPLIES = 16
_MOST_ROUTING_PARTS = 16
_LINE_BYTES, _LINE_TIMEOUT_S = 65536, 1.0
_GREETING_BYTES, _SIGNATURE, _VERSION_AT, _LONG_SIZE = 64, 0xFF, 10, 0x02  # ZMTP 3, its RFC 23
_PART_BYTES = 64  # what ZeroMQ holds for any part


class BrokenPeerError(Exception):
    """The connection must end."""


class Peer:
    def __init__(
        self, context: zmq.Context[Any], keys: tuple[bytes, bytes] | None, first: bytes
    ) -> None:
        if first[0] != _SIGNATURE:
            raise BrokenPeerError
        self.held_bytes, self.unsent, self.has_spoken = 0, b"", False
        self._head, self._to_skip, self._is_greeted = b"", 0, False
        try:
            self.messages = context.socket(zmq.ROUTER)
        except zmq.ZMQError:
            raise BrokenPeerError from None
        self.messages.maxmsgsize = _DROP_ABOVE_BYTES
        self.messages.rcvhwm, self.messages.sndhwm = 0, _QUEUED_REPLIES
        if keys is not None:
            self.messages.curve_publickey, self.messages.curve_secretkey = keys
            self.messages.curve_server, self.messages.zap_domain = True, b"flight"
        try:
            self.line = _line_to(self.messages)
        except (OSError, zmq.ZMQError):
            self.messages.close()
            raise BrokenPeerError from None

    def close(self) -> None:
        self.line.close()
        self.messages.close()

    def take(self, data: bytes) -> None:
        self._count(data)
        try:
            self.line.sendall(data)
        except OSError:
            raise BrokenPeerError from None

    def answer_all(self, answer: Callable[[bytes], bytes]) -> None:
        """As a REP socket would: a message with no empty part before its frame is ignored."""
        while self.messages.poll(0):
            parts, self.has_spoken = self.messages.recv_multipart(), True
            # Under CURVE each part came with a seal, which the second allowance takes off.
            read_bytes = sum(len(part) + 2 * _PART_BYTES for part in parts[1:])
            self.held_bytes = max(self.held_bytes - read_bytes, 0)
            if b"" in parts[1:_MOST_ROUTING_PARTS][: len(parts) - 2]:
                start = parts.index(b"", 1) + 1
                reply = answer(parts[start] if len(parts) == start + 1 else b"")
                self.messages.send_multipart([*parts[:start], reply])

    def pass_replies(self, sent: Callable[[bytes], bool]) -> None:
        """While a client does not read, ZeroMQ drops its later replies whole."""
        if not self.unsent:
            with suppress(OSError):
                self.unsent = self.line.recv(_LINE_BYTES)
        if not self.unsent:
            raise BrokenPeerError
        if sent(self.unsent):
            self.unsent = b""

    def _count(self, data: bytes) -> None:
        """After the greeting, each part is its flags, its size in 1 or 8 bytes, and its bytes."""
        data, at = self._head + data, self._to_skip
        if not self._is_greeted and len(data) > _VERSION_AT:
            if data[_VERSION_AT] < 3:
                raise BrokenPeerError
            at, self._is_greeted = _GREETING_BYTES, True
        while self._is_greeted and at < len(data):
            if (end := at + (9 if data[at] & _LONG_SIZE else 2)) > len(data):
                break
            size = int.from_bytes(data[at + 1 : end])
            self.held_bytes += size + _PART_BYTES
            at = end + size
        self._head, self._to_skip = data[at:], max(at - len(data), 0)


def _line_to(messages: zmq.Socket[bytes]) -> socket.socket:
    """Through a path that is removed at once, so that no one else can use it; or else loopback."""
    if sys.platform != "win32":
        line = socket.socket(socket.AF_UNIX)
        with suppress(OSError, zmq.ZMQError), tempfile.TemporaryDirectory() as folder:
            messages.bind(f"ipc://{folder}/line")
            line.settimeout(_LINE_TIMEOUT_S)
            line.connect(f"{folder}/line")
            return line
        line.close()
    port = messages.bind_to_random_port("tcp://127.0.0.1")
    line = socket.create_connection(("127.0.0.1", port), _LINE_TIMEOUT_S)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _LINE_BYTES)
    return line
