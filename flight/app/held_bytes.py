"""Counting the bytes of a client's unfinished messages, from the framing of ZMTP 3 (RFC 23, 37)."""

from collections.abc import Iterator

SIGNATURE = 0xFF
_GREETING_BYTES, _VERSION_OFFSET = 64, 10
_MORE, _LONG, _COMMAND = 0x01, 0x02, 0x04
_PART_OVERHEAD_BYTES = 64  # ZeroMQ's own memory for each buffered part
_CURVE_BYTES = 33  # what encryption adds to each part
_PONG_BYTES = range(5, 22)  # its name, and up to 16 bytes that it echoes
_PING_EXTRA_BYTES = 2  # over its PONG


class OldFramingError(Exception):
    """The client speaks a ZMTP before 3."""


class HeldBytes:
    """What ZeroMQ may be holding for one client. It answers a PING itself, and holds none."""

    def __init__(self, *, is_encrypted: bool) -> None:
        self.count, self._is_encrypted = 0, is_encrypted
        self._inbound, self._outbound = _Headers(), _Headers()

    def add_received(self, data: bytes) -> None:
        """Count the declared size of each part in raw bytes from the client."""
        for flags, size in self._inbound.read(data):
            is_command = flags & (_COMMAND | _MORE) == _COMMAND and not self._is_encrypted
            if not (is_command and size < _PONG_BYTES.stop + _PING_EXTRA_BYTES):
                self.count += size + _PART_OVERHEAD_BYTES

    def note_sent(self, data: bytes) -> None:
        """An encrypted PING looks like any other part, so it is taken off when its PONG goes."""
        for _, size in self._outbound.read(data) if self._is_encrypted else ():
            if size - _CURVE_BYTES in _PONG_BYTES:
                self._release(size + _PING_EXTRA_BYTES + _PART_OVERHEAD_BYTES)

    def release_message(self, parts: list[bytes]) -> None:
        self._release(sum(len(part) + _CURVE_BYTES + _PART_OVERHEAD_BYTES for part in parts))

    def _release(self, size: int) -> None:
        self.count = max(self.count - size, 0)


class _Headers:
    """One direction of a connection. A part is a flags byte, a 1- or 8-byte size, and data."""

    def __init__(self) -> None:
        self._partial, self._bytes_to_skip, self._is_greeted = b"", 0, False

    def read(self, data: bytes) -> Iterator[tuple[int, int]]:
        """Yield the flags and size of each part whose header ends in these next bytes."""
        data, offset = self._partial + data, self._bytes_to_skip
        if not self._is_greeted and len(data) > _VERSION_OFFSET:
            if data[_VERSION_OFFSET] < 3:
                raise OldFramingError
            offset, self._is_greeted = _GREETING_BYTES, True
        while self._is_greeted and offset < len(data):
            if (end := offset + (9 if data[offset] & _LONG else 2)) > len(data):
                break
            size = int.from_bytes(data[offset + 1 : end])
            yield data[offset], size
            offset = end + size
        self._partial, self._bytes_to_skip = data[offset:], max(offset - len(data), 0)
