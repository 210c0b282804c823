"""A leg's errors as linear functions of standard normal variables, carried along a true arc."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.variations import stms_along
from interfaces.schema import Array

_LOOKS_PER_STEP = 3


class StateErrors(NamedTuple):
    """The true states less those that were expected, in km and km/s."""

    actual: Array  # [vehicle, 6], in this sample
    factor: Array  # [vehicle, 6, variable]: its product with its transpose is their covariance

    @classmethod
    def of(cls, actual: Array, joint_covariance: Array) -> "StateErrors":
        """The covariance [6 × vehicle, 6 × vehicle] may be singular."""
        sigmas = np.sqrt(joint_covariance.diagonal())
        scales = np.where(sigmas > 0, sigmas, 1.0)
        values, axes = np.linalg.eigh(joint_covariance / np.outer(scales, scales))
        factor = sigmas[:, None] * axes * np.sqrt(np.maximum(values, 0.0))
        return cls(actual, factor.reshape(*actual.shape, -1))

    def plus(self, other: "StateErrors") -> "StateErrors":
        """Return the sum with errors that are independent of these."""
        factor = np.concatenate([self.factor, other.factor], axis=2)
        return StateErrors(self.actual + other.actual, factor)

    def of_vehicles(self, vehicles: tuple[int, ...]) -> "StateErrors":
        return StateErrors(self.actual[list(vehicles)], self.factor[list(vehicles)])


def impulse_errors(actual_m_s: Array, factors_m_s: Array) -> StateErrors:
    """Return the errors of independent impulses, from each one's factor [vehicle, 3, variable]."""
    count = len(actual_m_s)
    actual, factor = np.zeros((count, 6)), np.zeros((count, 6, count, factors_m_s.shape[2]))
    actual[:, 3:], factor[range(count), 3:, range(count)] = actual_m_s / 1e3, factors_m_s / 1e3
    return StateErrors(actual, factor.reshape(count, 6, -1))


class PathErrors(NamedTuple):
    """A true path at some epochs, with its errors in position."""

    et_s: Array
    states: Array  # [epoch, vehicle, 6]
    actual_km: Array  # [vehicle, epoch, 3]
    factors_km: Array  # [vehicle, epoch, 3, variable]
    end: StateErrors  # at the last epoch

    @classmethod
    def at(cls, et_s: float, states: Array, errors: StateErrors) -> "PathErrors":
        """Return a path of one epoch."""
        in_position = errors.actual[:, None, :3], errors.factor[:, None, :3]
        return cls(np.array([et_s]), states[None], *in_position, errors)

    @classmethod
    def along(
        cls,
        arc: Arc,
        start_et_s: float,
        errors: StateErrors,
        dumps_m_s: Array,
        ephemeris: Ephemeris,
    ) -> "PathErrors":
        """Carry errors from an epoch to the arc's end. `dumps_m_s` [vehicle] is a dump's 1σ.

        Each jump of the arc's velocities after that epoch is a momentum dump.
        """
        points_et_s = np.unique(np.maximum(arc.et_s, start_et_s))
        looks = np.linspace(0, len(points_et_s) - 1, _LOOKS_PER_STEP * (len(points_et_s) - 1) + 1)
        et_s = np.interp(looks, np.arange(len(points_et_s)), points_et_s)
        stms = stms_along(arc, et_s, ephemeris)
        # Each error is referred back to the start, and counts from the look at which it came.
        starts = [(0, errors)]
        for dump_et_s, kicks_m_s in _dumps(arc, start_et_s, dumps_m_s > 0):
            look = int(np.abs(et_s - dump_et_s).argmin())
            kick = impulse_errors(kicks_m_s, dumps_m_s[:, None, None] * np.eye(3))
            to_start = np.linalg.inv(stms[:, look]).astype(float)
            starts.append((look, starts[-1][1].plus(_moved(to_start, kick))))
        variables = starts[-1][1].factor.shape[2]
        actual_km = np.empty((*stms.shape[:2], 3))
        factors_km = np.zeros((*actual_km.shape, variables))
        ends = [look for look, _ in starts[1:]] + [len(et_s)]
        for (first, (actual, factor)), end in zip(starts, ends, strict=True):
            rows = stms[:, first:end, :3].reshape(len(stms), -1, 6)
            shape = len(stms), end - first, 3
            actual_km[:, first:end] = (rows @ actual[..., None]).reshape(shape)
            columns = factor.shape[2]
            factors_km[:, first:end, :, :columns] = (rows @ factor).reshape(*shape, columns)
        at_end = _moved(stms[:, -1], starts[-1][1])
        return cls(et_s, arc.states(et_s), actual_km, factors_km, at_end)

    def of_vehicles(self, vehicles: tuple[int, ...]) -> "PathErrors":
        rows = list(vehicles)
        return PathErrors(
            self.et_s,
            self.states[:, rows],
            self.actual_km[rows],
            self.factors_km[rows],
            self.end.of_vehicles(vehicles),
        )


def _moved(stms: Array, errors: StateErrors) -> StateErrors:
    return StateErrors((stms @ errors.actual[..., None])[..., 0], stms @ errors.factor)


def _dumps(arc: Arc, start_et_s: float, is_dumping: NDArray[np.bool_]) -> list[tuple[float, Array]]:
    """Return the epoch of each dump after the start, and its kicks [vehicle, 3] in m/s."""
    if not is_dumping.any():
        return []
    dumps = []
    for point in np.flatnonzero(np.diff(arc.times_s) < 1e-4).tolist():
        kicks_m_s = 1e3 * (arc.points[point + 1, :, 3:6] - arc.points[point, :, 3:6])
        if arc.et_s[point] > start_et_s + 1e-4 and kicks_m_s[is_dumping].any():
            dumps.append((float(arc.et_s[point]), kicks_m_s * is_dumping[:, None]))
    return dumps
