"""Messages and tables to bytes and back.

A frame is one msgpack map. Its last entry, `crc32`, holds four bytes: the big-endian CRC-32
of every byte before those four.
"""

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import msgpack

from interfaces import limits
from interfaces.messages import (
    PROTOCOL_VERSION,
    REPLY_TYPES,
    REQUEST_TYPES,
    LoadTable,
    RefusalCode,
    RefusedError,
    Reply,
    Request,
)
from interfaces.schema import FieldError, NonFiniteError, describe, from_plain, to_plain
from interfaces.tables import TABLE_TYPES, TABLE_VERSION, Table

Body = TypeVar("Body")
_TYPE_NAMES = {kind: name for name, kind in {**REQUEST_TYPES, **REPLY_TYPES}.items()}
_TABLE_NAMES = {kind: name for name, kind in TABLE_TYPES.items()}
_ENVELOPE_KEYS = ("version", "session", "seq", "type", "body", "crc32")


class Address(NamedTuple):
    """The session and sequence number of a request, which its reply repeats."""

    session: int
    seq: int

    def for_notices(self) -> "Address":
        """No request has `seq` 0, so a client that knows no notices passes over them."""
        return self._replace(seq=0)


UNREADABLE = Address(0, 0)  # answers a frame whose own address could not be read


def seal(entries: dict[str, Any]) -> bytes:
    """Pack a map with its checksum."""
    unsealed = msgpack.packb({**entries, "crc32": bytes(4)})[:-4]
    return unsealed + zlib.crc32(unsealed).to_bytes(4, "big")


def unseal(frame: bytes) -> dict[str, Any]:
    """Unpack a map whose checksum holds."""
    if len(frame) < 4 or zlib.crc32(frame[:-4]).to_bytes(4, "big") != frame[-4:]:
        raise RefusedError(
            RefusalCode.BAD_CHECKSUM, "the last four bytes are not the CRC-32 of the rest"
        )
    return _unpack_map(frame, RefusalCode.MALFORMED)


def encode(address: Address, message: Request | Reply) -> bytes:
    return seal(
        {
            "version": PROTOCOL_VERSION,
            "session": address.session,
            "seq": address.seq,
            "type": _TYPE_NAMES[type(message)],
            "body": to_plain(message),
        }
    )


def open_frame(frame: bytes) -> tuple[Address, dict[str, Any]]:
    """Return a frame's address and envelope. A fault in the body can then be refused to it."""
    if len(frame) > limits.MAX_MESSAGE_BYTES:
        raise RefusedError(
            RefusalCode.TOO_LARGE, f"{len(frame)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}"
        )
    envelope = unseal(frame)
    for key in ("session", "seq"):
        if type(envelope.get(key)) is not int or not 0 <= envelope[key] < 2**63:
            raise RefusedError(
                RefusalCode.MALFORMED,
                f"{key}: expected an integer from 0 to 2^63 - 1, got {describe(envelope.get(key))}",
            )
    return Address(envelope["session"], envelope["seq"]), envelope


def read_request(envelope: dict[str, Any]) -> Request:
    return _read_body(envelope, REQUEST_TYPES, strict=True)


def read_reply(envelope: dict[str, Any]) -> Reply:
    """Decode a reply, skipping any fields that this release does not know."""
    return _read_body(envelope, REPLY_TYPES, strict=False)


def pack_table(table: Table) -> LoadTable:
    content = msgpack.packb(to_plain(table))
    name = _TABLE_NAMES[type(table)]
    return LoadTable(name=name, version=TABLE_VERSION, content=content, crc32=zlib.crc32(content))


def unpack_table(load: LoadTable) -> Table:
    for what, actual, expected in (
        ("version", load.version, TABLE_VERSION),
        ("CRC-32", load.crc32, zlib.crc32(load.content)),
    ):
        if actual != expected:
            raise RefusedError(
                RefusalCode.BAD_TABLE, f"{load.name}: expected {what} {expected}, got {actual}"
            )
    try:
        plain = _unpack_map(load.content, RefusalCode.BAD_TABLE)
        return from_plain(TABLE_TYPES[load.name], plain, load.name)
    except FieldError as error:
        raise RefusedError(RefusalCode.BAD_TABLE, str(error)) from None


def _unpack_map(packed: bytes, code: RefusalCode) -> dict[str, Any]:
    try:
        plain = msgpack.unpackb(packed)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise RefusedError(code, "expected one msgpack map with text keys") from None
    if type(plain) is not dict:
        raise RefusedError(code, f"expected a msgpack map, got {describe(plain)}")
    return plain


def _read_body(envelope: dict[str, Any], types: Mapping[str, type[Body]], strict: bool) -> Body:
    version, type_name = envelope.get("version"), envelope.get("type")
    if type(version) is not int or version != PROTOCOL_VERSION:
        raise RefusedError(
            RefusalCode.BAD_VERSION, f"expected version {PROTOCOL_VERSION}, got {describe(version)}"
        )
    if type(type_name) is not str or type_name not in types:
        raise RefusedError(
            RefusalCode.UNKNOWN_TYPE,
            f"expected one of {', '.join(types)}, got {describe(type_name)}",
        )
    if strict and envelope.keys() != set(_ENVELOPE_KEYS):
        raise RefusedError(RefusalCode.MALFORMED, f"expected the keys {', '.join(_ENVELOPE_KEYS)}")
    try:
        return from_plain(types[type_name], envelope.get("body"), type_name, strict=strict)
    except NonFiniteError as error:
        raise RefusedError(RefusalCode.NON_FINITE, str(error)) from None
    except FieldError as error:
        raise RefusedError(RefusalCode.BAD_FIELD, str(error)) from None
