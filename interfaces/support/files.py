"""Atomic file writes, tests of paths, and the cache folder."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_dir


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block succeeds and is removed if not."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        with suppress(OSError):  # it is gone, or was never made
            draft.unlink()


def write_atomically(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Replace `path` whole or not at all. `durable` also survives a power cut."""
    with atomic_path(path) as draft, draft.open("wb") as stream:
        stream.write(content)
        if durable:
            stream.flush()
            os.fsync(stream.fileno())
    if durable and os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def path_exists(path: Path) -> bool:
    """Return whether anything has that name. Raises `OSError` if that cannot be found out.

    `os.path.lexists`, and `Path.exists` from Python 3.14, take any error for absence.
    """
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def cache_root() -> Path:
    """Return the cache folder, which may not exist or be writable."""
    return Path(os.environ.get("NRHO_CACHE_DIR") or user_cache_dir("nrho-guidance", False))


def is_writable(folder: Path) -> bool:
    """Make the folder and try a write, since only that reveals a full or read-only disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            return trial.write(bytes(4096)) == 4096
    except OSError:
        return False
