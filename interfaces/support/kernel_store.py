"""Compiled kernels on disk, each in one file with a checksum.

numba's own cache has no checksum, depends on the install path, and lets write errors through.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import sys
import zlib
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import compiler, config, serialize, sigutils

from interfaces.support.files import write_atomically

_MANIFEST = "complete"
_used_paths: set[Path] = set()


class KernelStore:
    """The cache interface of a numba dispatcher. On any failure, the kernel is compiled."""

    def __init__(self, folder: Path, name: str) -> None:
        self.cache_path, self._name = folder, name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        if (content := _read(path)) is None:
            _set_compile_lock(path, locked=True)  # until it is saved
            if (content := _read(path)) is None:
                return None
            _set_compile_lock(path, locked=False)
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:  # intact, but written by another version of a library
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        _write(path, serialize.dumps(result._reduce()))
        _set_compile_lock(path, locked=False)

    def flush(self) -> None:
        pass

    def _path(self, signature: Any, codegen: Any) -> Path:
        config.reload_config()  # as the compiler will: the environment may have changed
        is_checked = bool(config.BOUNDSCHECK)  # type: ignore[attr-defined]
        key = repr((sigutils.normalize_signature(signature)[0], codegen.magic_tuple(), is_checked))
        path = self.cache_path / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:12]}.nbc"
        _used_paths.add(path)
        return path


def mark_complete(folder: Path, part: str = "") -> None:
    """Write the manifest of the kernels that this process has used."""
    _write(
        folder / f"{_MANIFEST}{part}",
        "\n".join(sorted(path.name for path in _used_paths if path.parent == folder)).encode(),
    )


def is_complete(folder: Path, part: str = "") -> bool:
    """Return whether the manifest, and every kernel that it lists, is intact."""
    manifest = _read(folder / f"{_MANIFEST}{part}")
    return manifest is not None and all(_read(folder / name) for name in manifest.decode().split())


def _set_compile_lock(path: Path, *, locked: bool) -> None:
    """Take or release a kernel's lock. Where locking is not possible, each process compiles."""
    with contextlib.suppress(OSError, ImportError):
        if sys.platform != "win32":
            import fcntl

            action = fcntl.LOCK_EX if locked else fcntl.LOCK_UN
            fcntl.lockf(_lock_file(path.parent), action, 1, zlib.crc32(path.name.encode()) >> 1)


@cache
def _lock_file(folder: Path) -> int:
    """Return the descriptor of a file with a lock byte for each kernel. Closing it frees all."""
    folder.mkdir(parents=True, exist_ok=True)
    return os.open(folder / "turns", os.O_RDWR | os.O_CREAT, 0o666)


def _read(path: Path) -> bytes | None:
    """Return a file's content, or None if it is missing, unreadable or damaged."""
    try:
        stored = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        stored = b""
    if stored[4:] and stored[:4] == _checksum(path, stored[4:]):
        return stored[4:]
    _warn(f"the cache in {path.parent} is damaged or unreadable; that part is compiled again")
    return None


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _checksum(path, content) + content)
    except OSError as error:
        _warn(
            f"the cache in {path.parent} cannot be written ({error.strerror}), so each start "
            "compiles"
        )


def _checksum(path: Path, content: bytes) -> bytes:
    """Return the CRC of name and content: a flash card can give one file another's blocks."""
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(4)


@cache
def _warn(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)
