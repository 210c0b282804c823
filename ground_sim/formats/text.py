"""The one place where a user's text file is decoded."""

import codecs
from pathlib import Path

from ground_sim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, max_bytes: int) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"{path}: {size:,} bytes; the limit is {max_bytes:,}")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16 or UTF-32."""
    require_file(path, max_bytes)
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not {encoding} text at byte {error.start}") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
