"""The forces that a file was made with, as far as its rows show them.

Near the Moon, a coast under other gravity misses the next row by more than a small burn would.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.trajectories.coasts import JUMP_S, Coasts, end_states
from ground_sim.trajectories.defects import OTHER_FORCES_KM_S2
from ground_sim.world.gravity_field import BUILT_IN_DEGREE, GravityField, built_in_field
from ground_sim.world.truth import Truth
from interfaces.schema import Array

_SAMPLE = 32  # intervals
_EXACT_KM_S = 1e-10
_SRP_STEP_KM_S2 = 1e-10
# The share of the median defect that a new solar pressure may leave. Rounding alone would fit some
# value, and so would a weak thrust a large one.
_LEFT_BY_SMALL, _LEFT_BY_LARGE = 0.5, 0.15


class _Sample(NamedTuple):
    """Some intervals of a trajectory."""

    coasts: Coasts
    intervals: NDArray[np.intp]

    def defects_km_s(self, truth: Truth, srp_km_s2: Array) -> Array:
        et_s, states, at = self.coasts.et_s, self.coasts.states, self.intervals
        ends = end_states(truth, srp_km_s2, et_s[at], states[at], et_s[at + 1] - et_s[at])
        return (states[at + 1] - ends)[:, 3:]


def with_fitted_forces(coasts: Coasts) -> Coasts:
    """Return the coasts under the solar pressure and the gravity that best lead from row to row.

    The gravity is their own, or the built-in field to any degree.
    """
    timed = np.flatnonzero(coasts.durations_s > JUMP_S)
    by_distance = timed[np.argsort(coasts.nearest_km[timed])]
    near = _Sample(coasts, by_distance[:_SAMPLE])
    outer = by_distance[len(timed) // 2 :]
    far = _Sample(coasts, outer[:: len(outer) // _SAMPLE + 1])
    defects_km_s = coasts.defects[np.r_[near.intervals, far.intervals], 3:]
    if len(timed) < 3 or np.quantile(np.abs(defects_km_s), 0.9) < _EXACT_KM_S:
        return coasts
    model = coasts.truth.model
    oriented = Truth(model, coasts.et_s[0], coasts.et_s[-1] + coasts.MARGIN_S, oriented=True)
    srp_km_s2 = _fitted_srp_km_s2(far, oriented, coasts.srp_km_s2)
    fields = [model.gravity, *_built_in_fields(model.gravity.principal_axes)]
    truths = [oriented.with_gravity(field) for field in fields]
    # In a sum of logarithms, a burn counts for no more than any other interval.
    misfits = [
        np.log(np.linalg.norm(near.defects_km_s(truth, srp_km_s2), axis=1) + _EXACT_KM_S).sum()
        for truth in truths
    ]
    best = int(np.argmin(misfits))
    srp_km_s2 = _fitted_srp_km_s2(far, truths[best], srp_km_s2)
    if best == 0 and srp_km_s2 is coasts.srp_km_s2:
        return coasts
    return Coasts.of(truths[best], srp_km_s2, coasts.et_s, coasts.states)


def _built_in_fields(principal_axes: bool) -> list[GravityField]:
    """Return the field to each degree, and its J2 alone."""
    field = built_in_field()._replace(principal_axes=principal_axes)
    zonal = field.truncated(2)
    zonal.coefficients[:, :, 1:] = 0.0
    return [*map(field.truncated, range(BUILT_IN_DEGREE, 1, -1)), zonal, field.truncated(0)]


def _fitted_srp_km_s2(sample: _Sample, truth: Truth, srp_km_s2: Array) -> Array:
    defects = sample.defects_km_s(truth, srp_km_s2)
    slopes = (defects - sample.defects_km_s(truth, srp_km_s2 + _SRP_STEP_KM_S2)) / _SRP_STEP_KM_S2
    each_km_s2 = (defects * slopes).sum(axis=1) / np.maximum((slopes**2).sum(axis=1), 1e-30)
    change_km_s2 = max(float(np.median(each_km_s2)), -srp_km_s2[0])
    before, after = (
        np.median(np.linalg.norm(defects - change * slopes, axis=1)) for change in (0, change_km_s2)
    )
    most_left = _LEFT_BY_SMALL if change_km_s2 < OTHER_FORCES_KM_S2 else _LEFT_BY_LARGE
    return srp_km_s2 + change_km_s2 if after < most_left * before else srp_km_s2
