import os
import subprocess
import sys

import pytest

KERNELS = """
import numpy as np
from interfaces.support.compiled import inline_kernel, inner_kernel, kernel

@inner_kernel
def inner(array, index):
    array[index] = 1.0

@inline_kernel
def inline(array, index):
    array[index] = 1.0

@kernel
def direct(array, index):
    array[index] = 1.0

@kernel
def through_inner(array, index):
    inner(array, index)

@kernel
def through_inline(array, index):
    inline(array, index)

def write_past_the_end():
    for write in (direct, through_inner, through_inline):
        memory = np.zeros(8)  # so that an unchecked write does no harm
        try:
            write(memory[:4], 4)
        except IndexError:
            print("raised", end="-")
        print("written" if memory.any() else "intact", end="-")
        print("cached" if write.stats.cache_hits else "compiled")
"""


@pytest.fixture
def outcomes(tmp_path):
    """Run a process with that NUMBA_BOUNDSCHECK, and return each kernel's outcome."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text(KERNELS)

    def run(setting, after_import="pass"):
        env = os.environ | {"NRHO_CACHE_DIR": str(tmp_path / "cache")}
        env.pop("NUMBA_BOUNDSCHECK", None)
        if setting is not None:
            env["NUMBA_BOUNDSCHECK"] = setting
        script = f"import os, toy; {after_import}; toy.write_past_the_end()"
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    return run


def test_kernels_with_and_without_bounds_checks_are_cached_apart(outcomes):
    assert outcomes(None) == ["written-compiled"] * 3
    assert outcomes("1") == ["raised-intact-compiled"] * 3
    assert outcomes("0") == ["written-cached"] * 3
    assert outcomes("1") == ["raised-intact-cached"] * 3


def test_the_setting_may_change_after_the_kernels_are_imported(outcomes):
    """numba reads its environment again at each compilation."""
    assert outcomes(None, "os.environ['NUMBA_BOUNDSCHECK'] = '1'") == ["raised-intact-compiled"] * 3
    assert outcomes(None) == ["written-compiled"] * 3
