"""The one way a numba kernel is compiled and cached."""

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
from numba.core.registry import CPUDispatcher, cpu_target

from interfaces import limits
from interfaces.support import lanes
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
    digest.update(Path(limits.__file__).read_bytes() + Path(lanes.__file__).read_bytes())
    digest.update(b"checked" if config.BOUNDSCHECK else b"unchecked")  # type: ignore[attr-defined]
    paths = sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    sources = {path: path.read_bytes() for path in paths}
    folders = {path.parent for path, source in sources.items() if b"support.compiled" in source}
    for path, source in sources.items():
        if path.parent in folders:
            digest.update(source)
    return cache_root() / "kernels" / f"{package}-{digest.hexdigest()[:16]}"


def load_compiler() -> None:
    """Load numba's tables as any first kernel would, but without SciPy's BLAS.

    No kernel of flight's may use that, and it would take 10 MB. Only for flight's own process.
    """
    is_hidden = sys.modules.setdefault("scipy.linalg", cast(Any, None)) is None
    try:
        cpu_target.target_context.refresh()
        cpu_target.typing_context.refresh()
    finally:
        if is_hidden:
            del sys.modules["scipy.linalg"]


class _Kernel(CPUDispatcher):
    """numba's dispatcher, with Ctrl-C held back while it compiles."""

    _cache: Any

    def compile(self, sig: Any) -> Any:
        """An interrupt could leave LLVM's lock held or a module half loaded, or be lost."""
        # numba's lock comes first, or two threads could each hold what the other needs.
        with Uninterrupted(), global_compiler_lock:
            if tuple(sigutils.normalize_signature(sig)[0]) in self.overloads:
                return super().compile(sig)
            with self._cache.turn(sig, self.targetctx):
                return super().compile(sig)


class _AllocatingKernel(_Kernel):
    """Ctrl-C is also held back while it builds a tuple to return."""

    _may_return_tuple = True

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not self._may_return_tuple:
            return super().__call__(*arguments, **keywords)
        # numba runs Python to build a tuple, and ignores its errors. An interrupt there would
        # become a SystemError, or for a named tuple a segmentation fault.
        with Uninterrupted():
            return super().__call__(*arguments, **keywords)

    def add_overload(self, result: Any) -> None:
        super().add_overload(result)
        self._may_return_tuple = any(
            isinstance(one.return_type, types.BaseTuple) for one in self.nopython_signatures
        )


def kernel(function: Function) -> Function:
    """Compile and cache a function. No fastmath: it would give other bits on another processor."""
    return _cached(function, _AllocatingKernel, _nrt=True)


def in_place_kernel(function: Function) -> Function:
    """Compile and cache a function that fills its caller's arrays, and returns only numbers.

    It counts no references, so it is quicker than a `kernel` to compile and to call.
    """
    return _cached(function, _Kernel, _nrt=False)


def _cached(function: Function, dispatcher: type[_Kernel], **options: bool) -> Function:
    compiled: Any = _jit(function, nogil=True, forceinline=False, **options)
    if compiled is not function:  # NUMBA_DISABLE_JIT returns the function itself
        package, _, module = function.__module__.partition(".")
        compiled.__class__ = dispatcher
        compiled._cache = KernelStore(kernel_cache(package), f"{module}.{function.__name__}")
    return cast(Function, compiled)


class _InnerKernel(CPUDispatcher):
    """numba would compile it again for each whole number that a caller writes as an argument."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def inner_kernel(function: Function) -> Function:
    """Compile a helper that only kernels call and that allocates no array, in half the time."""
    return _helper(function, forceinline=False)


def inline_kernel(function: Function) -> Function:
    """Compile a helper as `inner_kernel` does, and inline it into each caller."""
    return _helper(function, forceinline=True)


def _helper(function: Function, **options: bool) -> Function:
    compiled: Any = _jit(function, no_cpython_wrapper=True, _nrt=False, **options)
    if compiled is not function:
        compiled.__class__ = _InnerKernel
    return cast(Function, compiled)
