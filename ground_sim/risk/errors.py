"""A leg's errors as linear functions of standard normal variables, carried along a true arc."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.variations import states_and_stms
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

_LOOKS = np.arange(3) / 3  # in each step of an arc


class StateErrors(NamedTuple):
    """The true states less those that were expected, in km and km/s."""

    actual: Array  # [vehicle, 6], in this sample
    factor: Array  # [vehicle, 6, variable]: its product with its transpose is their covariance

    @classmethod
    def of(cls, actual: Array, joint_covariance: Array) -> "StateErrors":
        """The covariance [6 × vehicle, 6 × vehicle] may be singular."""
        return cls(actual, _factor(joint_covariance.tobytes(), len(actual)))

    def plus(self, other: "StateErrors") -> "StateErrors":
        """Return the sum with errors that are independent of these."""
        factor = np.concatenate([self.factor, other.factor], axis=2)
        return StateErrors(self.actual + other.actual, factor)

    def without(self, vehicles: tuple[int, ...]) -> "StateErrors":
        """Return them with none for some vehicles."""
        kept = np.array([vehicle not in vehicles for vehicle in range(len(self.actual))])
        return StateErrors(self.actual * kept[:, None], self.factor * kept[:, None, None])

    def of_vehicles(self, vehicles: tuple[int, ...]) -> "StateErrors":
        return StateErrors(self.actual.take(vehicles, axis=0), self.factor.take(vehicles, axis=0))


@lru_cache(maxsize=4)  # without tracking or a filter, every estimate has the same covariance
def _factor(packed_covariance: bytes, vehicles: int) -> Array:
    covariance = np.frombuffer(packed_covariance).reshape(6 * vehicles, 6 * vehicles)
    sigmas = np.sqrt(covariance.diagonal())
    scales = np.where(sigmas > 0, sigmas, 1.0)
    values, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    factor = sigmas[:, None] * axes * np.sqrt(np.maximum(values, 0.0))
    factor.flags.writeable = False
    return factor.reshape(vehicles, 6, -1)


def impulse_errors(actual_m_s: Array, factors_m_s: Array) -> list[StateErrors]:
    """Return the errors of independent impulses, from factors [event, vehicle, 3, variable]."""
    events, count, _, variables = factors_m_s.shape
    actual, factor = np.zeros((events, count, 6)), np.zeros((events, count, 6, count, variables))
    actual[..., 3:] = actual_m_s / 1e3
    for vehicle in range(count):
        factor[:, vehicle, 3:, vehicle] = factors_m_s[:, vehicle] / 1e3
    return list(map(StateErrors, actual, factor.reshape(events, count, 6, count * variables)))


class RelativePath(NamedTuple):
    """The path that was expected of a record's vehicles, with the first's errors in position.

    Those are less the second's, if there is one, whose states are then the true ones.
    """

    et_s: Array
    expected: Array  # [epoch, vehicle, 6]
    actual_km: Array  # [epoch, 3]
    factors_km: Array  # [epoch, 3, variable]


class PathErrors(NamedTuple):
    """A true path at some epochs, with its errors."""

    et_s: Array
    states: Array  # [epoch, vehicle, 6]
    stms: Array  # [vehicle, epoch, 6, 6]
    # From each of these epochs' indices on, all errors so far, referred back to the first epoch.
    starts: list[tuple[int, StateErrors]]

    @classmethod
    def at(cls, et_s: float, states: Array, errors: StateErrors) -> "PathErrors":
        """Return a path of one epoch."""
        stms = np.tile(np.eye(6), (len(states), 1, 1, 1))
        return cls(np.array([et_s]), states[None], stms, [(0, errors)])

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
        et_s = _looks_et_s(np.maximum(arc.et_s, start_et_s))
        states, stms = states_and_stms(arc, et_s, ephemeris)
        starts = [(0, errors)]
        for dump_et_s, kicks_m_s in _dumps(arc, start_et_s, dumps_m_s > 0):
            look = int(np.abs(et_s - dump_et_s).argmin())
            (kick,) = impulse_errors(kicks_m_s[None], dumps_m_s[None, :, None, None] * np.eye(3))
            to_start = np.linalg.inv(stms[:, look]).astype(float)
            starts.append((look, starts[-1][1].plus(_moved(to_start, kick))))
        return cls(et_s, states, stms, starts)

    def end(self) -> StateErrors:
        """Return the errors at the last epoch."""
        return _moved(self.stms[:, -1], self.starts[-1][1])

    def relative(self, vehicles: tuple[int, ...]) -> RelativePath:
        """Return the path of one vehicle, or of a pair."""
        epochs, variables = len(self.et_s), self.starts[-1][1].factor.shape[2]
        rows = np.empty((3 * epochs, 6 * len(vehicles)))
        _fill_position_rows(self.stms, np.array(vehicles), rows)
        actual_km, factors_km = np.empty(3 * epochs), np.empty((3 * epochs, variables))
        ends = [look for look, _ in self.starts[1:]] + [epochs]
        for (look, errors), end in zip(self.starts, ends, strict=True):
            span, (actual, factor) = slice(3 * look, 3 * end), errors.of_vehicles(vehicles)
            padded = np.zeros((actual.size, variables))  # for the dumps that are yet to come
            padded[:, : factor.shape[2]] = factor.reshape(actual.size, -1)
            np.matmul(rows[span], actual.ravel(), out=actual_km[span])
            np.matmul(rows[span], padded, out=factors_km[span])
        expected, by_epoch_km = self.states.take(vehicles, axis=1), actual_km.reshape(epochs, 3)
        expected[:, 0, :3] -= by_epoch_km
        return RelativePath(self.et_s, expected, by_epoch_km, factors_km.reshape(epochs, 3, -1))


@in_place_kernel
def _fill_position_rows(stms: Array, vehicles: NDArray[np.intp], rows: Array) -> None:
    """Fill `rows` [epoch × 3, vehicle × 6] with the partials of `RelativePath`'s errors."""
    for place in range(vehicles.size):
        vehicle, sign = vehicles[place], -1.0 if place else 1.0
        for epoch in range(stms.shape[1]):
            for i in range(3):
                for j in range(6):
                    rows[3 * epoch + i, 6 * place + j] = sign * stms[vehicle, epoch, i, j]


def _looks_et_s(points_et_s: Array) -> Array:
    """Return the epochs, which rise but may repeat, once each and with some more between them."""
    steps_s = points_et_s[1:] - points_et_s[:-1]
    looks_et_s = (points_et_s[:-1, None] + steps_s[:, None] * _LOOKS)[steps_s > 0]
    return np.concatenate([looks_et_s.ravel(), points_et_s[-1:]])


def _moved(stms: Array, errors: StateErrors) -> StateErrors:
    return StateErrors((stms @ errors.actual[..., None])[..., 0], stms @ errors.factor)


def _dumps(arc: Arc, start_et_s: float, is_dumping: NDArray[np.bool_]) -> list[tuple[float, Array]]:
    """Return the epoch of each dump after the start, and its kicks [vehicle, 3] in m/s."""
    if not any(is_dumping.tolist()):
        return []
    dumps = []
    for point in np.flatnonzero(np.diff(arc.times_s) < 1e-4).tolist():
        kicks_m_s = 1e3 * (arc.points[point + 1, :, 3:6] - arc.points[point, :, 3:6])
        if arc.et_s[point] > start_et_s + 1e-4 and kicks_m_s[is_dumping].any():
            dumps.append((float(arc.et_s[point]), kicks_m_s * is_dumping[:, None]))
    return dumps
