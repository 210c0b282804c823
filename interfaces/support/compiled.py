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
    """A folder named after all of a package's kernel sources.

    numba watches only a kernel's own file, so it would miss an edit to a callee elsewhere.
    """
    digest = hashlib.sha256(f"{platform.machine()} {sys.version} {numba.__version__}".encode())
    for path in sorted(Path(sys.modules[package].__path__[0]).rglob("*.py")):
        source = path.read_bytes()
        if b"support.compiled" in source:
            digest.update(source)
    return cache_folder(f"kernels/{package}-{digest.hexdigest()[:16]}")


def kernel(function: Function) -> Function:
    """Compile without fastmath, which would give other bits on another processor."""
    folder = kernel_cache(function.__module__.partition(".")[0])
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(function, cache=bool(folder), error_model="numpy"))
    finally:
        config.CACHE_DIR = users_folder


def inline_kernel(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))
