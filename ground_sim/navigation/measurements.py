"""What the sites and the crosslink measure of a true trajectory: geometric, with no light time."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground_sim.navigation.timetable import Timetable, elevation_sines
from ground_sim.scenario.navigation import Navigation
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_RADIUS_KM
from interfaces.schema import Array

RANGE, RANGE_RATE, BEARING = range(3)
NONE = -1
# The columns of a measurement. It is of `FIRST` from `SECOND`, or else from the site whose state
# starts at `VECTOR`. A bearing is the line of sight's part along the axis that is there.
ET, KIND, FIRST, SECOND, BIAS, VALUE, SIGMA, VECTOR = range(8)
COLUMNS = VECTOR + 6


def bias_sigmas(keys: Navigation, vehicles: int) -> Array:
    """In km and km/s: range and range rate of each site, then range of each pair."""
    site = [keys.range_bias_3sigma_m / 3e3, keys.range_rate_bias_3sigma_mm_s / 3e6]
    pairs = vehicles * (vehicles - 1) // 2 * keys.crosslink
    return np.array(
        site * len(keys.sites_itrf93_m) + [keys.crosslink_range_bias_3sigma_m / 3e3] * pairs
    )


class Instruments:
    def __init__(
        self, keys: Navigation, timetable: Timetable, vehicles: int, rng: np.random.Generator | None
    ) -> None:
        """Without `rng` they have no errors."""
        self._keys, self._timetable, self._vehicles, self._rng = keys, timetable, vehicles, rng
        sigmas = bias_sigmas(keys, vehicles)
        self._biases = np.append(sigmas * self._draw(len(sigmas)), 0.0)  # the last is NONE's

    def measure(self, arc: Arc) -> Array:
        """Rows in order of time. What is hidden draws its noise too, so that runs stay alike."""
        rows = np.concatenate(
            [np.empty((0, COLUMNS)), *self._from_sites(arc), *self._crosslink(arc)]
        )
        return rows[np.argsort(rows[:, ET], kind="stable")]

    def _from_sites(self, arc: Arc) -> list[Array]:
        keys, table, due = self._keys, self._timetable, _during(self._timetable.et_s, arc)
        et_s, sites, rows = table.et_s[due], table.site_states[due], []
        states, biases = arc.states(et_s), 2 * table.sites[due]
        for vehicle in range(self._vehicles) if keys.tracked is None else sorted(set(keys.tracked)):
            apart, who = states[:, vehicle] - sites, (et_s, vehicle, NONE)
            seen = is_in_view(keys, sites, table.zeniths[due], states[:, vehicle])
            ranges_km, rates_km_s = _range_and_rate(apart)
            rows += [
                self._rows(RANGE, who, biases, ranges_km, keys.range_3sigma_m / 3e3, sites)[seen],
                self._rows(
                    RANGE_RATE,
                    who,
                    biases + 1,
                    rates_km_s,
                    keys.range_rate_3sigma_mm_s / 3e6,
                    sites,
                )[seen],
            ]
        return rows

    def _crosslink(self, arc: Arc) -> list[Array]:
        keys, epochs, rows = self._keys, self._timetable.crosslink_et_s, []
        et_s = epochs[_during(epochs, arc)]
        states = arc.states(et_s)
        for place, pair in enumerate(combinations(range(self._vehicles), 2) if et_s.size else ()):
            first, second, who = states[:, pair[0]], states[:, pair[1]], (et_s, *pair)
            ranges_km, rates_km_s = _range_and_rate(first - second)
            bias, own = 2 * len(keys.sites_itrf93_m) + place, []
            if keys.crosslink_bearing:  # first, as it makes the others nearly linear
                sigma_rad = np.radians(keys.crosslink_bearing_3sigma_deg) / 3
                sights = (first - second)[:, :3] / ranges_km[:, None]
                sights += sigma_rad * self._draw(sights.shape)
                own = [_rows(BEARING, who, NONE, 0.0, sigma_rad, axis) for axis in _across(sights)]
            own += [
                self._rows(RANGE, who, bias, ranges_km, keys.crosslink_range_3sigma_m / 3e3),
                self._rows(
                    RANGE_RATE, who, NONE, rates_km_s, keys.crosslink_range_rate_3sigma_mm_s / 3e6
                ),
            ]
            seen = ~_is_behind_the_moon(second[:, :3], first[:, :3])
            rows += [one[seen] for one in own]
        return rows

    def _rows(
        self,
        kind: int,
        who: tuple[Array, int, int],
        bias: ArrayLike,
        true: Array,
        sigma: float,
        vector: Array | None = None,
    ) -> Array:
        values = true + self._biases[np.asarray(bias)] + sigma * self._draw(true.shape)
        return _rows(kind, who, bias, values, sigma, vector)

    def _draw(self, shape: int | tuple[int, ...]) -> Array:
        return np.zeros(shape) if self._rng is None else self._rng.standard_normal(shape)


def is_in_view(keys: Navigation, sites: Array, zeniths: Array, states: Array) -> NDArray[np.bool_]:
    sines = elevation_sines(states[:, :3] - sites[:, :3], zeniths)
    above = sines > np.sin(np.radians(keys.elevation_mask_deg))
    return above & ~_is_behind_the_moon(sites[:, :3], states[:, :3])


def _is_behind_the_moon(observers_km: Array, targets_km: Array) -> NDArray[np.bool_]:
    sights_km = targets_km - observers_km
    shares = np.clip(-(observers_km * sights_km).sum(axis=1) / (sights_km**2).sum(axis=1), 0, 1)
    return np.linalg.norm(observers_km + shares[:, None] * sights_km, axis=1) < MOON_RADIUS_KM


def _during(et_s: Array, arc: Arc) -> slice:
    return slice(
        *np.searchsorted(et_s, [arc.start_et_s, arc.start_et_s + arc.times_s[-1]], "right")
    )


def _range_and_rate(apart: Array) -> tuple[Array, Array]:
    ranges_km = np.linalg.norm(apart[:, :3], axis=1)
    return ranges_km, (apart[:, :3] * apart[:, 3:]).sum(axis=1) / ranges_km


def _across(sights: Array) -> list[Array]:
    one = np.cross(sights, np.eye(3)[np.abs(sights).argmin(axis=1)])
    return [
        axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (one, np.cross(sights, one))
    ]


def _rows(
    kind: int,
    who: tuple[Array, int, int],
    bias: ArrayLike,
    values: ArrayLike,
    sigma: float,
    vector: Array | None,
) -> Array:
    rows = np.zeros((len(who[0]), COLUMNS))
    for column, value in enumerate((who[0], kind, *who[1:], bias, values, sigma)):
        rows[:, column] = value
    if vector is not None:
        rows[:, VECTOR : VECTOR + vector.shape[1]] = vector
    return rows
