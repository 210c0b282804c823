"""Classifying an arc by orbit family, and finding its apses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.baseline.families import FamilyBranch
from ground_sim.baseline.family_table import Family
from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from interfaces.schema import Array

_MIN_HALO_OFFSET = 0.5  # a halo's mean position, as a fraction of its mean distance
_MAX_DRO_TILT_RAD = math.radians(15.0)  # from the Moon's orbital plane
_MIN_DRO_SWEEP_RAD = math.radians(80.0)  # more than a halo in that plane spans, seen from the Moon
_MAX_HALO_APOLUNE_Y = 0.5  # of its distance: a halo's apolune is on the x-z plane


class Shape(NamedTuple):
    """An arc's family and apses, with one perilune and one apolune a revolution.

    A retrograde orbit has two of each: we take those that face the Earth and trail the Moon.
    """

    kind: FamilyBranch | None  # None: it only circles the Moon
    perilunes_et_s: Array
    apolunes_et_s: Array
    height_km: float  # the mean distance of its apolunes from the Moon's orbital plane
    is_kind_known: bool = True  # False: the arc is too short to tell, and `kind` is a guess
    perilune_phase: float = 0.5  # of a revolution; 0 if a retrograde arc has only the far one

    @classmethod
    def of(cls, arc: Arc) -> "Shape":
        rotating_km = _rotating_positions_km(arc)
        kind = _classify(arc.times_s, rotating_km)
        distances_km = np.linalg.norm(rotating_km, axis=1)
        near = distances_km < 0.5 * (distances_km.min() + distances_km.max())
        perilune_steps, apolune_steps = _apsis_steps(arc, near, 1.0), _apsis_steps(arc, ~near, -1.0)
        perilune_phase, is_kind_known = 0.5, True
        if kind == FamilyBranch(Family.DRO):
            facing = _apsis_steps(arc, rotating_km[:, 0] < 0, 1.0)
            trailing = _apsis_steps(arc, rotating_km[:, 1] < 0, -1.0)
            perilune_steps, perilune_phase = (facing, 0.5) if facing.size else (perilune_steps, 0.0)
            apolune_steps = trailing if trailing.size else apolune_steps
        elif kind is not None and apolune_steps.size < 2:
            # Any short arc keeps to one side of the Moon, and its mean is not its orbit's.
            farthest = apolune_steps[0] if apolune_steps.size else distances_km.argmax()
            _, y, z = rotating_km[farthest] / distances_km[farthest]
            kind, is_kind_known = (
                kind._replace(northern=bool(z > 0)),
                bool(abs(y) < _MAX_HALO_APOLUNE_Y),
            )
        heights_km = np.abs(rotating_km[:, 2])
        height_km = heights_km[apolune_steps].mean() if apolune_steps.size else heights_km.max()
        return cls(
            kind,
            arc.crossings(perilune_steps, _r_dot_v),
            arc.crossings(apolune_steps, lambda states: -_r_dot_v(states)),
            float(height_km),
            is_kind_known,
            perilune_phase,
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
    sweep_rad, backward_rad = longitudes_rad[0] - longitudes_rad[-1], np.diff(longitudes_rad).max()
    is_around = sweep_rad > np.pi or (sweep_rad > _MIN_DRO_SWEEP_RAD and backward_rad < 1e-3)
    if is_planar_retrograde and is_around:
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
