"""Compiled kernels on disk, each in one file with a checksum.

numba's own cache has no checksum, depends on the install path, and lets write errors through.
"""

import hashlib
import logging
import pickle
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import filelock
from numba.core import compiler, config, serialize, sigutils

from interfaces.support.files import write_atomically
from interfaces.support.interrupts import is_interrupt_held

_MANIFEST = "complete"
_PATIENCE_S = 120.0  # for another process to compile a kernel: it may have been suspended
_POLL_S = 0.02
_used_paths: set[Path] = set()


class KernelStore:
    """The cache interface of a numba dispatcher. On any failure, the kernel is compiled."""

    def __init__(self, folder: Path, name: str) -> None:
        self.cache_path, self._name = folder, name

    @contextmanager
    def turn(self, signature: Any, context: Any) -> Iterator[None]:
        """Hold the lock of a kernel that is not stored, so that only one process compiles it.

        A caller's lock is always taken before its callee's, so no two wait for each other.
        """
        path = self._path(signature, context.codegen())
        lock = None if _read(path) else _locked(path)
        try:
            yield
        finally:
            if lock is not None:
                with suppress(OSError):
                    lock.release()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (content := _read(self._path(signature, context.codegen()))) is None:
            return None
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:  # intact, but written by another version of a library
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        _write(self._path(signature, result.codegen), serialize.dumps(result._reduce()))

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


def _locked(path: Path) -> filelock.BaseFileLock | None:
    """Return a kernel's lock, or None if it is not to be had: then this process compiles too."""
    deadline = time.monotonic() + _PATIENCE_S
    with suppress(OSError, NotImplementedError):  # the second is of a file system without locks
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path.with_suffix(".lock"))
        while True:
            with suppress(filelock.Timeout):
                lock.acquire(timeout=0)
                return lock
            if is_interrupt_held() or time.monotonic() > deadline:
                break
            time.sleep(_POLL_S)
    return None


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
