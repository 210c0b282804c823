"""Taking one file out of a zip or a gzip, within a limit that holds whatever size it states."""

import gzip
import os
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ground_sim.errors import InputError

START_BYTES = 2**16  # enough to tell a file's format
_ZIP, _GZIP = b"PK", b"\x1f\x8b"
_OTHERS = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"(\xb5/\xfd": "Zstandard"}
_TAR, _TAR_AT = b"ustar", 257
_CHUNK_BYTES = 2**20
_MAX_MEMBERS = 100
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)

IsWanted = Callable[[bytes], bool]  # tells from a file's start whether it is of the kind to read


def is_archive(start: bytes) -> bool:
    return start.startswith((_ZIP + b"\3\4", _ZIP + b"\5\6", _GZIP))


def require_plain(start: bytes) -> None:
    """Refuse the start of a file that is still packed, by the name of its packing."""
    kinds = {**_OTHERS, _ZIP + b"\3\4": "zip", _GZIP: "gzip"}
    kind = next((name for mark, name in kinds.items() if start.startswith(mark)), None)
    if kind := kind or ("tar" if start.startswith(_TAR, _TAR_AT) else None):
        raise InputError(f"it holds a {kind} archive; unpack that, as only one zip or gzip is read")


def unpacked(path: Path, max_bytes: int, is_wanted: IsWanted) -> bytes:
    """Return the content of a gzip, or of the one file in a zip that `is_wanted`."""
    try:
        with path.open("rb") as stream:
            is_gzip = stream.read(len(_GZIP)) == _GZIP
        if is_gzip:
            if _plausible_gzip_bytes(path) > max_bytes:
                raise _too_large(max_bytes)
            return _read_within(partial(gzip.open, path), max_bytes)
        with zipfile.ZipFile(path) as archive:
            member = _wanted_member(archive, is_wanted)
            if member.file_size > max_bytes:
                raise _too_large(max_bytes)
            return _read_within(partial(_open_member, archive, member), max_bytes)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is cut short or damaged: {str(error)[:100]}") from None


def _plausible_gzip_bytes(path: Path) -> int:
    """Return the size that a gzip ends with; or 0 if its start belies that, as when it is cut."""
    with path.open("rb") as packed, gzip.open(packed) as stream:
        ratio = len(stream.read(_CHUNK_BYTES)) / packed.tell()
        packed_bytes = packed.seek(-4, os.SEEK_END)
        stated = int.from_bytes(packed.read(4), "little")
    return stated if stated < 2 * ratio * packed_bytes else 0


def _read_within(open_stream: Callable[[], Any], max_bytes: int) -> bytes:
    """Count first, and keep nothing, so that one that is too large takes no memory."""
    size = 0
    with open_stream() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            if (size := size + len(chunk)) > max_bytes:
                raise _too_large(max_bytes)
    with open_stream() as stream:
        return stream.read(size)


def _too_large(max_bytes: int) -> InputError:
    return InputError(f"it unpacks to more than the limit, which is {max_bytes:,} bytes")


def _wanted_member(archive: zipfile.ZipFile, is_wanted: IsWanted) -> zipfile.ZipInfo:
    members = [one for one in archive.infolist() if not _is_clutter(one.filename)]
    wanted = members
    if 1 < len(members) <= _MAX_MEMBERS:
        wanted = [one for one in members if is_wanted(_start_of(archive, one))]
    if len(wanted) != 1:
        names = ", ".join(repr(one.filename[-60:]) for one in (wanted or members)[:5])
        raise InputError(
            f"it holds {len(wanted)} such files, among them {names}; unpack it, and give one"
            if wanted
            else f"it holds no file of a format that is read; it has {names or 'none at all'}"
        )
    return wanted[0]


def _is_clutter(name: str) -> bool:
    """Tell a folder, and what macOS adds to an archive."""
    return name.endswith("/") or "__MACOSX/" in name or PurePosixPath(name).name.startswith(".")


def _start_of(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with _open_member(archive, member) as stream:
        return stream.read(START_BYTES)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise InputError(f"{member.filename[-60:]!r} in it has a password; unpack it first")
    # Python bounds the memory of no other method.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{member.filename[-60:]!r} in it is not packed by deflate; unpack it")
    return archive.open(member)
