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

from numba.core import compiler, serialize, sigutils

from interfaces.support.files import write_atomically

_LIST = "complete"
_used: set[Path] = set()


class KernelStore:
    """What a numba dispatcher asks of its cache. Whatever goes wrong, the kernel is compiled."""

    def __init__(self, folder: Path, name: str) -> None:
        self.cache_path, self._name = folder, name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        if (content := _read(path)) is None:
            _set_turn(path, taken=True)  # until it is saved
            if (content := _read(path)) is None:
                return None
            _set_turn(path, taken=False)
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:  # it is whole, but of a library that has changed
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        _write(path, serialize.dumps(result._reduce()))
        _set_turn(path, taken=False)

    def flush(self) -> None:
        pass

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((sigutils.normalize_signature(signature)[0], codegen.magic_tuple()))
        path = self.cache_path / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:12]}.nbc"
        _used.add(path)
        return path


def mark_complete(folder: Path, part: str = "") -> None:
    """List the kernels that this process has used."""
    _write(
        folder / f"{_LIST}{part}",
        "\n".join(sorted(one.name for one in _used if one.parent == folder)).encode(),
    )


def is_complete(folder: Path, part: str = "") -> bool:
    listed = _read(folder / f"{_LIST}{part}")
    return listed is not None and all(_read(folder / name) for name in listed.decode().split())


def _set_turn(path: Path, *, taken: bool) -> None:
    """Wait for a process that is compiling this kernel. Where that cannot be done, both compile."""
    with contextlib.suppress(OSError, ImportError):
        if sys.platform != "win32":
            import fcntl

            action = fcntl.LOCK_EX if taken else fcntl.LOCK_UN
            fcntl.lockf(_turns(path.parent), action, 1, zlib.crc32(path.name.encode()) >> 1)


@cache
def _turns(folder: Path) -> int:
    """An empty file, in which each kernel has a byte to lock. Closing it would free them all."""
    folder.mkdir(parents=True, exist_ok=True)
    return os.open(folder / "turns", os.O_RDWR | os.O_CREAT, 0o666)


def _read(path: Path) -> bytes | None:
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
    """Of the name too: a card can give one file another's blocks."""
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(4)


@cache
def _warn(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)
