"""The key of the design cache: a digest of a design's arguments, our code and its libraries.

Nothing is picked from a list of what matters, so nothing can be left off one.
"""

import hashlib
import platform
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path

import numpy as np

from ground_sim.code_digest import code_digest


def design_digest(*arguments: object) -> str:
    """Return a digest of all that `arguments` hold, and of the code that will read them.

    A `Mission` reads no file once it is laid out. So it holds all that a design takes from
    baselines, gravity files and kernels, and their gigabytes need not be read again.
    """
    digest = hashlib.sha256(_software())
    for part in _contents(arguments):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:32]


@cache
def _software() -> bytes:
    """Return what identifies our sources, Python, the processor and all installed versions."""
    return repr((code_digest(), sys.version, platform.machine(), _installed())).encode()


def _installed() -> list[str]:
    """Return the names of all metadata folders, which have the versions; parsing them is slow."""
    return sorted({path.name for folder in sys.path for path in Path(folder).glob("*.*-info")})


def _contents(value: object) -> Iterator[bytes]:
    """Yield everything in `value`, alike in any process. Raises `TypeError` if it cannot."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif value is None or isinstance(value, int | float | str | bytes | Enum | Path | np.generic):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__} of {len(value)}".encode()
        for item in value:
            yield from _contents(item)
    elif isinstance(value, set | frozenset):
        yield from _contents(sorted(value))
    elif isinstance(value, dict):
        yield from _contents(list(value.items()))
    else:
        yield from _contents((type(value).__name__, vars(value)))
