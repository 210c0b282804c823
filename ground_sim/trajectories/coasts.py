"""The coast from each row of a trajectory to the next, and by how much it misses that row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ground_sim.errors import InputError
from ground_sim.world import integrator
from ground_sim.world.arc import Arc
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import Truth
from interfaces.schema import Array

JUMP_S = 1e-3  # rows that are no farther apart are the two sides of an impulse


@dataclass(frozen=True)
class Coasts:
    """An interval runs from a row to the next, and its points are the integrator's steps."""

    MARGIN_S: ClassVar[float] = 1.0  # by which the truth outlasts the rows

    truth: Truth
    srp_km_s2: Array  # [1]
    et_s: Array  # [row]
    states: Array  # [row, 6], Moon-centred J2000
    firsts: NDArray[np.int64]  # [interval + 1]: the index of its first point
    times_s: Array  # [point], from the start of its interval
    points: Array  # [point, 9]: position, velocity and acceleration

    @classmethod
    def of(cls, truth: Truth, srp_km_s2: Array, et_s: Array, states: Array) -> "Coasts":
        """Raises `InputError` if a coast cannot reach the next row."""
        starts_s, durations_s = et_s[:-1] - truth.ephemeris.start_et_s, np.diff(et_s)
        firsts, steps = integrator.coast_each(
            truth.forces, srp_km_s2, starts_s, states, durations_s
        )
        if (is_short := steps[firsts[1:] - 1, 0] != durations_s).any():
            raise InputError(
                f"a coast from the state at {to_utc(et_s[is_short.argmax()])} hits the Moon before "
                "the next row; the rows are too sparse, or not Moon-centred J2000 in km and km/s"
            )
        points = np.hstack([steps[:, 1:7], steps[:, 10:]])
        return cls(truth, srp_km_s2, et_s, states, firsts, steps[:, 0], points)

    def of_rows(self, rows: NDArray[np.bool_]) -> "Coasts":
        """Return the coasts between some of the rows."""
        return self.of(self.truth, self.srp_km_s2, self.et_s[rows], self.states[rows])

    @cached_property
    def durations_s(self) -> Array:
        return np.diff(self.et_s)

    @cached_property
    def ends(self) -> Array:
        """Where each coast ends, [interval, 6]."""
        return self.points[self.firsts[1:] - 1, :6]

    @cached_property
    def defects(self) -> Array:
        """Each row but the first, less the end of the coast to it, [interval, 6]."""
        return self.states[1:] - self.ends

    @cached_property
    def unexplained_km(self) -> Array:
        """The part of each defect in position that no steady force gives, [interval, 3]."""
        return self.defects[:, :3] - self.defects[:, 3:] * self.durations_s[:, None] / 2

    @cached_property
    def nearest_km(self) -> Array:
        """Each interval's least distance from the Moon's centre."""
        return np.minimum.reduceat(np.linalg.norm(self.points[:, :3], axis=1), self.firsts[:-1])

    @cached_property
    def turns_deg(self) -> Array:
        """The angle that each interval sweeps about the Moon."""
        positions_km, velocities_km_s = self.points[:, :3], self.points[:, 3:6]
        momenta = np.linalg.norm(np.cross(positions_km, velocities_km_s), axis=1)
        return np.degrees(self.integral(momenta / (positions_km**2).sum(axis=1)))

    def arc(self, replaced: Mapping[int, Sequence[Arc]]) -> Arc:
        """Return the coasts, each bent to meet its next row, or `replaced` by other arcs."""
        start_et_s = float(self.et_s[0])
        intervals = np.arange(len(self.firsts) - 1).repeat(np.diff(self.firsts))
        durations_s = self.durations_s[intervals]
        kept = (durations_s > JUMP_S) & ~np.isin(intervals, list(replaced))
        intervals, times_s = intervals[kept], self.times_s[kept]
        points = self.points[kept] + defect_correction(
            times_s[:, None], durations_s[kept, None], self.defects[intervals]
        )
        parts = [(intervals, self.et_s[intervals] - start_et_s + times_s, points)]
        for interval, arcs in replaced.items():
            for arc in arcs:
                own = np.full(len(arc.times_s), interval)
                parts.append((own, arc.start_et_s - start_et_s + arc.times_s, arc.points[:, 0]))
        intervals, times_s, points = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(intervals, kind="stable")
        return Arc(start_et_s, np.maximum.accumulate(times_s[order]), points[order, None])

    def integral(self, values: Array) -> Array:
        """Return the integral over time, in each interval, of values at the points."""
        areas = np.maximum(np.diff(self.times_s), 0.0) * (values[1:] + values[:-1]) / 2
        return np.add.reduceat(np.append(areas, 0.0), self.firsts[:-1])


def end_states(
    truth: Truth, srp_km_s2: Array, et_s: Array, states: Array, durations_s: Array
) -> Array:
    """Return where a coast from each of some states [epoch, 6] ends, or hits the Moon."""
    starts_s = et_s - truth.ephemeris.start_et_s
    firsts, steps = integrator.coast_each(truth.forces, srp_km_s2, starts_s, states, durations_s)
    return steps[firsts[1:] - 1, 1:7]


def accelerations_km_s2(truth: Truth, srp_km_s2: Array, et_s: Array, states: Array) -> Array:
    """Return the accelerations [epoch, 3] of one vehicle's states [epoch, 6]."""
    starts_s = et_s - truth.ephemeris.start_et_s
    states = np.ascontiguousarray(states)
    _, steps = integrator.coast_each(truth.forces, srp_km_s2, starts_s, states, np.zeros(len(et_s)))
    return steps[:, 10:]


def defect_correction(times_s: Array, duration_s: Array | float, defect: Array) -> Array:
    """Return the cubic in time [point, 9] that makes a coast end on the next state.

    `times_s` is [point, 1]. The duration and the defect are of all points, or of each.
    """
    h, t = duration_s, times_s
    quadratic = (3 * defect[..., :3] - h * defect[..., 3:]) / h**2
    cubic = (h * defect[..., 3:] - 2 * defect[..., :3]) / h**3
    return np.hstack(
        [
            (quadratic + cubic * t) * t * t,
            (2 * quadratic + 3 * cubic * t) * t,
            2 * quadratic + 6 * cubic * t,
        ]
    )
