"""The one way a numba kernel is compiled and cached."""

import gc
import hashlib
import platform
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import config, sigutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from interfaces import limits
from interfaces.support.files import cache_root
from interfaces.support.interrupts import Uninterrupted
from interfaces.support.kernel_store import KernelStore

Function = TypeVar("Function", bound=Callable[..., Any])
# Every option is stated, as numba would take a missing one from whichever kernel calls first.
_jit: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


@cache
def kernel_cache(package: str) -> Path:
    """Return a package's cache folder, named by a digest of every source beside a kernel.

    So an edit to a callee or a constant is not missed, and any install of the same code shares it.
    """
    toolchain = (platform.machine(), sys.version, numba.__version__, np.__version__)
    digest = hashlib.sha256(" ".join(toolchain).encode() + Path(__file__).read_bytes())
    digest.update(Path(limits.__file__).read_bytes())
    digest.update(b"checked" if config.BOUNDSCHECK else b"unchecked")  # type: ignore[attr-defined]
    paths = sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    sources = {path: path.read_bytes() for path in paths}
    folders = {path.parent for path, source in sources.items() if b"support.compiled" in source}
    for path, source in sources.items():
        if path.parent in folders:
            digest.update(source)
    return cache_root() / "kernels" / f"{package}-{digest.hexdigest()[:16]}"


def reduce_garbage_collection() -> None:
    """Make garbage collection rare, as it is a tenth of compiling. Only for our own processes."""
    gc.freeze()
    gc.set_threshold(50_000)


class _Kernel(CPUDispatcher):
    """numba's dispatcher, with Ctrl-C held back wherever numba cannot take it."""

    _cache: Any
    _may_return_tuple = True

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not self._may_return_tuple:
            return super().__call__(*arguments, **keywords)
        # numba runs Python to build a tuple, and ignores its errors. An interrupt there would
        # become a SystemError, or for a named tuple a segmentation fault.
        with Uninterrupted():
            return super().__call__(*arguments, **keywords)

    def compile(self, sig: Any) -> Any:
        """An interrupt could leave LLVM's lock held or a module half loaded, or be lost."""
        # numba's lock comes first, or two threads could each hold what the other needs.
        with Uninterrupted(), global_compiler_lock:
            if tuple(sigutils.normalize_signature(sig)[0]) in self.overloads:
                return super().compile(sig)
            with self._cache.turn(sig, self.targetctx):
                entry_point = super().compile(sig)
            self._may_return_tuple = any(
                isinstance(one.return_type, types.BaseTuple) for one in self.nopython_signatures
            )
            return entry_point


def kernel(function: Function) -> Function:
    """Compile and cache a function. No fastmath: it would give other bits on another processor."""
    compiled: Any = _jit(function, nogil=True, forceinline=False, _nrt=True)
    if compiled is not function:  # NUMBA_DISABLE_JIT returns the function itself
        package, _, module = function.__module__.partition(".")
        compiled.__class__ = _Kernel
        compiled._cache = KernelStore(kernel_cache(package), f"{module}.{function.__name__}")
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """Compile a helper that only kernels call and that allocates no array, in half the time."""
    return cast(Function, _jit(function, no_cpython_wrapper=True, forceinline=False, _nrt=False))


def inline_kernel(function: Function) -> Function:
    """Compile a helper as `inner_kernel` does, and inline it into each caller."""
    return cast(Function, _jit(function, no_cpython_wrapper=True, forceinline=True, _nrt=False))
