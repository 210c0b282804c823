"""Site and crosslink measurements of a true trajectory. They are geometric, with no light time."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground_sim.navigation.timetable import Timetable, elevation_sines, tracked_vehicles
from ground_sim.scenario.navigation import Navigation
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_RADIUS_KM
from interfaces.schema import Array

RANGE, RANGE_RATE, BEARING = range(3)
NONE = -1
# The columns of a measurement. It is of `FIRST` from `SECOND`, or else from the site whose state
# starts at `VECTOR`. A bearing is the line of sight's component along the axis at `VECTOR`.
ET, KIND, FIRST, SECOND, BIAS, VALUE, SIGMA, VECTOR = range(8)
COLUMNS = VECTOR + 6
Span = tuple[float, float]  # of epochs: after the first, and up to the second


def bias_sigmas(keys: Navigation, vehicles: int) -> Array:
    """Return the 1σ biases in km and km/s: each site's range and rate, then each pair's range."""
    site = [keys.range_bias_3sigma_m / 3e3, keys.range_rate_bias_3sigma_mm_s / 3e6]
    pairs = vehicles * (vehicles - 1) // 2 if keys.crosslink else 0
    return np.array(
        site * len(keys.sites_itrf93_m) + [keys.crosslink_range_bias_3sigma_m / 3e3] * pairs
    )


class Instruments:
    """One sample's sensors, with their constant biases. Without `rng` they have no errors."""

    def __init__(
        self, keys: Navigation, timetable: Timetable, vehicles: int, rng: np.random.Generator | None
    ) -> None:
        self._keys, self._timetable, self._vehicles, self._rng = keys, timetable, vehicles, rng
        sigmas = bias_sigmas(keys, vehicles)
        self._biases = np.append(sigmas * self._draw(len(sigmas)), 0.0)  # the last is NONE's

    def measure(self, arc: Arc, span_et_s: Span | None = None) -> Array:
        """Return the measurements [measurement, COLUMNS] along `arc` or a span of it, by time.

        Hidden ones draw their noise too, so that visibility does not shift the random numbers.
        """
        span = span_et_s or (arc.start_et_s, arc.start_et_s + arc.times_s[-1])
        rows = np.concatenate(
            [np.empty((0, COLUMNS)), *self._from_sites(arc, span), *self._crosslink(arc, span)]
        )
        return rows[np.argsort(rows[:, ET], kind="stable")]

    def _from_sites(self, arc: Arc, span: Span) -> list[Array]:
        keys, table, due = self._keys, self._timetable, _during(self._timetable.et_s, span)
        et_s, sites, rows = table.et_s[due], table.site_states[due], []
        states, biases = arc.states(et_s), 2 * table.sites[due]
        for vehicle in tracked_vehicles(keys, self._vehicles):
            relative, header = states[:, vehicle] - sites, (et_s, vehicle, NONE)
            visible = is_in_view(keys, sites, table.zeniths[due], states[:, vehicle])
            visible &= table.is_turn[due, vehicle]
            ranges_km, rates_km_s = _range_and_rate(relative)
            rows += [
                self._noisy_rows(
                    RANGE, header, biases, ranges_km, keys.range_3sigma_m / 3e3, sites
                )[visible],
                self._noisy_rows(
                    RANGE_RATE,
                    header,
                    biases + 1,
                    rates_km_s,
                    keys.range_rate_3sigma_mm_s / 3e6,
                    sites,
                )[visible],
            ]
        return rows

    def _crosslink(self, arc: Arc, span: Span) -> list[Array]:
        keys, epochs, rows = self._keys, self._timetable.crosslink_et_s, []
        et_s = epochs[_during(epochs, span)]
        states = arc.states(et_s)
        for index, pair in enumerate(combinations(range(self._vehicles), 2) if et_s.size else ()):
            first, second, header = states[:, pair[0]], states[:, pair[1]], (et_s, *pair)
            ranges_km, rates_km_s = _range_and_rate(first - second)
            bias, pair_rows = 2 * len(keys.sites_itrf93_m) + index, []
            if keys.crosslink_bearing:  # first, as it makes the others nearly linear
                sigma_rad = np.radians(keys.crosslink_bearing_3sigma_deg) / 3
                sights = (first - second)[:, :3] / ranges_km[:, None]
                sights += sigma_rad * self._draw(sights.shape)
                pair_rows = [
                    _rows(BEARING, header, NONE, 0.0, sigma_rad, axis)
                    for axis in _normal_axes(sights)
                ]
            pair_rows += [
                self._noisy_rows(
                    RANGE, header, bias, ranges_km, keys.crosslink_range_3sigma_m / 3e3
                ),
                self._noisy_rows(
                    RANGE_RATE,
                    header,
                    NONE,
                    rates_km_s,
                    keys.crosslink_range_rate_3sigma_mm_s / 3e6,
                ),
            ]
            visible = ~_is_behind_the_moon(second[:, :3], first[:, :3])
            rows += [block[visible] for block in pair_rows]
        return rows

    def _noisy_rows(
        self,
        kind: int,
        header: tuple[Array, int, int],
        bias: ArrayLike,
        true_values: Array,
        sigma: float,
        vector: Array | None = None,
    ) -> Array:
        values = (
            true_values + self._biases[np.asarray(bias)] + sigma * self._draw(true_values.shape)
        )
        return _rows(kind, header, bias, values, sigma, vector)

    def _draw(self, shape: int | tuple[int, ...]) -> Array:
        return np.zeros(shape) if self._rng is None else self._rng.standard_normal(shape)


def is_in_view(keys: Navigation, sites: Array, zeniths: Array, states: Array) -> NDArray[np.bool_]:
    sines = elevation_sines(states[:, :3] - sites[:, :3], zeniths)
    above = sines > np.sin(np.radians(keys.elevation_mask_deg))
    return above & ~_is_behind_the_moon(sites[:, :3], states[:, :3])


def _is_behind_the_moon(observers_km: Array, targets_km: Array) -> NDArray[np.bool_]:
    sights_km = targets_km - observers_km
    fractions = np.clip(-(observers_km * sights_km).sum(axis=1) / (sights_km**2).sum(axis=1), 0, 1)
    return np.linalg.norm(observers_km + fractions[:, None] * sights_km, axis=1) < MOON_RADIUS_KM


def _during(et_s: Array, span: Span) -> slice:
    return slice(*np.searchsorted(et_s, span, "right"))


def _range_and_rate(relative: Array) -> tuple[Array, Array]:
    ranges_km = np.linalg.norm(relative[:, :3], axis=1)
    return ranges_km, (relative[:, :3] * relative[:, 3:]).sum(axis=1) / ranges_km


def _normal_axes(sights: Array) -> list[Array]:
    """Return two unit vectors [epoch, 3] normal to each line of sight and to each other."""
    normal = np.cross(sights, np.eye(3)[np.abs(sights).argmin(axis=1)])
    return [
        axis / np.linalg.norm(axis, axis=1, keepdims=True)
        for axis in (normal, np.cross(sights, normal))
    ]


def _rows(
    kind: int,
    header: tuple[Array, int, int],
    bias: ArrayLike,
    values: ArrayLike,
    sigma: float,
    vector: Array | None,
) -> Array:
    """Return measurement rows. `header` is their epochs, `FIRST` and `SECOND`."""
    rows = np.zeros((len(header[0]), COLUMNS))
    for column, value in enumerate((header[0], kind, *header[1:], bias, values, sigma)):
        rows[:, column] = value
    if vector is not None:
        rows[:, VECTOR : VECTOR + vector.shape[1]] = vector
    return rows
