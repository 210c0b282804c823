"""The kernels' vector of four numbers, against NumPy."""

import numba
import numpy as np
import pytest

from interfaces.support.lanes import LANES, lanes, load, sqrt, store


def mixed(flat, rows, start):
    a, b = load(flat, start), load(rows, 1)
    store(flat, start + 1, sqrt(a * a + 2) / (b - 0.3) - -lanes(1.0, 2.0, 3.0, flat[0]) * b)
    store(rows, 0, 3 * a + b)


@pytest.mark.parametrize("start", range(4))
def test_each_lane_has_the_bits_of_numpy(start):
    rng = np.random.default_rng(start)
    arrays = rng.normal(size=8), rng.normal(size=(2, LANES))
    expected = [array.copy() for array in arrays]
    mixed(*expected, start)
    numba.njit(mixed)(*arrays, start)
    assert all(map(np.array_equal, arrays, expected))


def test_bounds_checks_cover_the_last_lane():
    with pytest.raises(IndexError):
        numba.njit(boundscheck=True)(mixed)(np.zeros(8), np.zeros((2, LANES)), 4)
