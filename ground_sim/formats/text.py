"""The one place where a user's text file is decoded."""

import codecs
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError
from ground_sim.formats import archives

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
_CP1252_HANDLER = "nrho-cp1252"
_log = logging.getLogger(__name__)


def _decode_as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CP1252_HANDLER, _decode_as_cp1252)


def read_bytes(path: Path, max_bytes: int, first: int = -1) -> bytes:
    """Return the whole file, or its `first` bytes."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(f"{path}: {size:,} bytes; the limit is {max_bytes:,}")
        with path.open("rb") as stream:
            return stream.read(first)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path, max_bytes: int, is_wanted: Callable[[str], bool] | None = None) -> str:
    """Return the file's text. With `is_wanted`, which picks it by its start, it may be packed."""
    if is_wanted is None:
        return decoded(read_bytes(path, max_bytes), path)
    return decoded(read_unpacked(path, max_bytes, lambda start: is_wanted(glimpse(start))), path)


def read_unpacked(path: Path, max_bytes: int, is_wanted: archives.IsWanted) -> bytes:
    """Return the file's content, or that of the wanted file in it if it is a zip or a gzip."""
    is_packed = archives.is_archive(read_bytes(path, max_bytes, 4))
    content = b"" if is_packed else read_bytes(path, max_bytes)
    try:
        content = archives.unpacked(path, max_bytes, is_wanted) if is_packed else content
        archives.require_plain(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return content


def glimpse(start: bytes) -> str:
    """Return the start of any file as text that is good enough to tell its format by."""
    return _normalised(
        start.decode(_detect_encoding(start) or "utf-8", "replace").replace("\0", "")
    )


def decoded(content: bytes, path: Path) -> str:
    """Return the text, with line ends and spaces normalised."""
    encoding = _detect_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{path}: not {encoding} text at byte {error.start}") from None
        # Keys and numbers are ASCII in every code page; only comments and names can differ.
        text = content.decode("utf-8", errors=_CP1252_HANDLER)
        if "\0" not in text:
            _log.warning("%s is not all UTF-8; the other bytes are read as Windows-1252", path)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return _normalised(text)


def _normalised(text: str) -> str:
    return text.translate(_SPACES).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(content: bytes) -> str | None:
    """Return the Unicode encoding that the first bytes show, if any."""
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    zeros = [byte == 0 for byte in content[:4]]  # UTF-16 with no mark still starts with ASCII
    if zeros in ([False, True] * 2, [True, False] * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return None
