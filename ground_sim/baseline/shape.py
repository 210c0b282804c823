"""Classifying an arc by orbit family, and finding its apses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.baseline.families import Family, FamilyBranch
from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from interfaces.schema import Array

_MIN_HALO_OFFSET = 0.5  # a halo's mean position, as a fraction of its mean distance
_MAX_DRO_TILT_RAD = math.radians(15.0)  # from the Moon's orbital plane


class Shape(NamedTuple):
    """An arc's family and apses, with one perilune and one apolune a revolution.

    A retrograde orbit has two of each: we take those that face the Earth and trail the Moon.
    """

    kind: FamilyBranch | None  # None: it only circles the Moon
    perilunes_et_s: Array
    apolunes_et_s: Array
    height_km: float  # the mean distance of its apolunes from the Moon's orbital plane

    @classmethod
    def of(cls, arc: Arc) -> "Shape":
        rotating_km = _rotating_positions_km(arc)
        kind = _classify(arc.times_s, rotating_km)
        distances_km = np.linalg.norm(rotating_km, axis=1)
        near = distances_km < 0.5 * (distances_km.min() + distances_km.max())
        far = ~near
        if kind == FamilyBranch(Family.DRO):
            near, far = rotating_km[:, 0] < 0, rotating_km[:, 1] < 0
        apolune_steps = _apsis_steps(arc, far, -1.0)
        heights_km = np.abs(rotating_km[:, 2])
        height_km = heights_km[apolune_steps].mean() if apolune_steps.size else heights_km.max()
        return cls(
            kind,
            arc.crossings(_apsis_steps(arc, near, 1.0), _r_dot_v),
            arc.crossings(apolune_steps, lambda states: -_r_dot_v(states)),
            float(height_km),
        )


def _rotating_positions_km(arc: Arc) -> Array:
    et_s = arc.et_s
    axes, _ = Ephemeris.covering(et_s[0], et_s[-1], full=False).earth_moon_frame(et_s)
    return np.einsum("kij,kj->ki", axes, arc.points[:, 0, :3])


def _classify(times_s: Array, rotating_km: Array) -> FamilyBranch | None:
    """Return the family and branch of a path [point, 3] in the rotating frame, if it has one."""
    swept_area = np.cross(rotating_km[:-1], rotating_km[1:]).sum(axis=0)
    longitudes_rad = np.unwrap(np.arctan2(rotating_km[:, 1], rotating_km[:, 0]))
    is_planar_retrograde = -swept_area[2] > math.cos(_MAX_DRO_TILT_RAD) * np.linalg.norm(swept_area)
    if is_planar_retrograde and longitudes_rad[0] - longitudes_rad[-1] > np.pi:
        return FamilyBranch(Family.DRO)
    offset = np.trapezoid(rotating_km, times_s, axis=0)
    offset /= np.trapezoid(np.linalg.norm(rotating_km, axis=1), times_s)
    if np.linalg.norm(offset) < _MIN_HALO_OFFSET:
        return None
    return FamilyBranch(Family.L2_HALO if offset[0] > 0 else Family.L1_HALO, bool(offset[2] > 0))


def _r_dot_v(states: Array) -> Array:
    return (states[:, :3] * states[:, 3:6]).sum(axis=1)


def _apsis_steps(arc: Arc, within: NDArray[np.bool_], sign: float) -> NDArray[np.intp]:
    """Return the step of the perilune (`sign` 1) or apolune (−1) in each pass through `within`."""
    points = arc.points[:, 0]
    steps = np.flatnonzero((np.diff((sign * _r_dot_v(points) >= 0).astype(int)) > 0) & within[:-1])
    steps = steps[np.argsort(sign * np.linalg.norm(points[steps, :3], axis=1))]
    passages = np.cumsum(~within)[steps]
    return steps[np.unique(passages, return_index=True)[1]]
