"""Continuous bounds in isoperimetric form, with α = 2: the paper's case (c)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.problem.constraints.kind import ConstraintValues
from flight.guidance.problem.forms.form import Terms
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, kernel


class Integral(NamedTuple):
    """∫ |g|₊² dt ≤ ε over each leg, with g in km and t in legs."""

    allowance_km2_rev: float

    def values(self, values: ConstraintValues) -> Array:
        return _integrals(values.km, values.times_s) - self.allowance_km2_rev

    def terms(self, values: ConstraintValues) -> Terms:
        inequality, row, sample, weight = _derivatives(values.km, values.times_s)
        value = self.values(values).ravel()[inequality]
        return Terms(inequality, value, np.zeros(value.size), row, sample, weight)


@inline_kernel
def _trapezoid(times_s: Array, leg: int, sample: int) -> float:
    last = times_s.shape[1] - 1
    width_s = times_s[leg, min(sample + 1, last)] - times_s[leg, max(sample - 1, 0)]
    return 0.5 * width_s / times_s[leg, last]


@kernel
def _integrals(g_km: Array, times_s: Array) -> Array:
    integrals = np.zeros(g_km.shape[:2])
    for leg, bound, sample in np.ndindex(g_km.shape):
        g = g_km[leg, bound, sample]
        if not g <= 0.0:
            integrals[leg, bound] += _trapezoid(times_s, leg, sample) * g * g
    return integrals


@kernel
def _derivatives(
    g_km: Array, times_s: Array
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], Array]:
    """Return a row for each integral that is not zero, and a term for each sample past a bound."""
    flat = g_km.reshape(-1, g_km.shape[2])
    inequalities = np.empty(flat.shape[0], np.int64)
    term_rows, samples = np.empty(flat.size, np.int64), np.empty(flat.size, np.int64)
    weights = np.empty(flat.size)
    rows = terms = 0
    for inequality in range(flat.shape[0]):
        leg, first_term = inequality // g_km.shape[1], terms
        for sample in range(flat.shape[1]):
            if flat[inequality, sample] > 0.0:
                term_rows[terms], samples[terms] = rows, sample
                weights[terms] = 2.0 * _trapezoid(times_s, leg, sample) * flat[inequality, sample]
                terms += 1
        if terms > first_term:
            inequalities[rows] = inequality
            rows += 1
    return inequalities[:rows], term_rows[:terms], samples[:terms], weights[:terms]
