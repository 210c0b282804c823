"""The one way a numba kernel is compiled and cached."""

import hashlib
import platform
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from interfaces.support.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def kernel_cache(package: str) -> Path | None:
    """A folder named after every source that lies beside one of a package's kernels.

    numba watches only a kernel's own file, so it would miss an edit to a callee or a constant.
    """
    digest = hashlib.sha256(f"{platform.machine()} {sys.version} {numba.__version__}".encode())
    paths = sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    sources = {path: path.read_bytes() for path in paths}
    folders = {path.parent for path, source in sources.items() if b"support.compiled" in source}
    for path, source in sources.items():
        if path.parent in folders:
            digest.update(source)
    return cache_folder(f"kernels/{package}-{digest.hexdigest()[:16]}")


def kernel(function: Function) -> Function:
    """Compile without fastmath, which would give other bits on another processor."""
    folder = kernel_cache(function.__module__.partition(".")[0])
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        compiled: Any = numba.njit(function, cache=bool(folder), error_model="numpy")
    finally:
        config.CACHE_DIR = users_folder
    _compile_again_if_damaged(compiled._cache)
    return cast(Function, compiled)


def _compile_again_if_damaged(store: Any) -> None:
    """A power cut can leave a cache file empty, and numba would then fail at every start."""
    load = store.load_overload

    def load_or_forget(*key: Any) -> Any:
        try:
            return load(*key)
        except Exception:
            return store.flush()

    store.load_overload = load_or_forget


def inline_kernel(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))
