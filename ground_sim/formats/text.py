"""The one place where a user's text file is decoded."""

import codecs
import logging
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError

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


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text, with line ends and spaces normalised."""
    content = read_bytes(path, max_bytes)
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
