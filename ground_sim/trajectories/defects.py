"""How large each interval's defect is, and how large it could be without a burn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ground_sim.trajectories.coasts import JUMP_S, Coasts, end_states
from ground_sim.world.constants import GM_MOON_KM3_S2, HOUR_S, MOON_RADIUS_KM
from interfaces.schema import Array

ROUNDING_KM_S = 3e-6  # of a velocity with six decimals, and of its epoch at perilune
LONG_DEG = 20.0  # about the Moon; over more, gravity amplifies or hides a change of velocity
_EPOCH_ROUNDING_S, _EPOCH_ROUNDING_KM = 1e-3, 2e-3
_POSITION_WEIGHT_S = 2000.0  # rounding in position, over that in velocity
_STEP_KM_S = 1e-6  # of finite differences
_STANDS_OUT = 6.0  # times the median defect; a velocity with six decimals then hides under 1 cm/s
_BAND, _BAND_LEAST = 1.5, 7  # the ratio of distances with like defects, and the fewest intervals
_NUMERICAL_KM_S = 1e-9
_SRP_SHARE, _LONGEST_ECLIPSE_S = 1.5, 6 * HOUR_S  # an eclipse takes all of it away
OTHER_FORCES_KM_S2 = 5e-10  # such as the solar pressure on 0.07 m²/kg
# Bounds on a pull at the surface, over the Moon's own: of all harmonics, and those past degree 8.
_HARMONICS, _HIGH_HARMONICS = 2e-3, 4e-4


class Defects(NamedTuple):
    """Each array is [interval]."""

    sizes_km_s: Array
    least_km_s: Array  # a larger defect is a burn
    least_impulse_km_s: Array  # and so is a larger one than this, if one impulse explains it
    least_miss_km: Array  # a larger defect in position is not rounding, nor a force

    @classmethod
    def of(cls, coasts: Coasts, *, is_mostly_coast: bool) -> "Defects":
        """Rounding, and forces that differ from ours, give defects everywhere.

        A burn stands out from those at its distance from the Moon. Unless the trajectory
        `is_mostly_coast`, so is anything that is more than they could be, however steady.
        """
        is_long, durations_s = coasts.turns_deg > LONG_DEG, coasts.durations_s
        sizes_km_s = np.linalg.norm(coasts.defects[:, 3:], axis=1)
        sizes_km_s[is_long] = _two_impulse_cost_km_s(coasts, np.flatnonzero(is_long))
        bands = _Bands.of(coasts.nearest_km, durations_s > JUMP_S)
        ratios = MOON_RADIUS_KM / np.linalg.norm(coasts.points[:, :3], axis=1)
        pulls_km_s2 = GM_MOON_KM3_S2 * (ratios / MOON_RADIUS_KM) ** 2

        def usual_km_s(scale: Array) -> Array:
            """Return the least that stands out, if defects are in proportion to `scale`."""
            return _STANDS_OUT * scale * bands.medians(sizes_km_s / np.maximum(scale, 1e-300))

        def within_km_s(bound: Array) -> Array:
            return np.minimum(usual_km_s(bound), bound)

        harmonics_km_s = coasts.integral(_HARMONICS * pulls_km_s2 * ratios**2)
        high_km_s = coasts.integral(_HIGH_HARMONICS * pulls_km_s2 * ratios**9 / (1.05 - ratios))
        even_km_s = np.maximum(usual_km_s(np.ones(len(durations_s))), usual_km_s(durations_s))
        # Rounding changes from row to row, and a thrust does not.
        changes_km_s = np.linalg.norm(np.diff(coasts.defects[:, 3:], axis=0, prepend=0.0), axis=1)
        rounding_km_s = np.minimum(_STANDS_OUT * bands.medians(changes_km_s), ROUNDING_KM_S)
        near_km_s = np.maximum(within_km_s(harmonics_km_s), within_km_s(high_km_s))
        least_km_s = np.maximum(even_km_s, near_km_s)
        if is_mostly_coast:
            least_km_s = np.maximum(least_km_s, usual_km_s(coasts.integral(pulls_km_s2)))
        else:
            most_km_s = rounding_km_s + harmonics_km_s + OTHER_FORCES_KM_S2 * durations_s
            least_km_s = np.minimum(least_km_s, most_km_s)
        floor_km_s = _floor_km_s(coasts, is_long)
        misses_km = np.linalg.norm(coasts.defects[:, :3], axis=1)
        usual_miss_km = np.maximum(bands.medians(misses_km), median_filter(misses_km, _BAND_LEAST))
        return cls(
            sizes_km_s,
            floor_km_s + least_km_s,
            floor_km_s + np.where(is_long, np.minimum(even_km_s, least_km_s), least_km_s),
            _EPOCH_ROUNDING_KM + _STANDS_OUT * usual_miss_km,
        )


class _Bands(NamedTuple):
    """The intervals, grouped by their distance from the Moon. Each group has enough that count."""

    groups: list[NDArray[np.intp]]
    counts: NDArray[np.bool_]

    @classmethod
    def of(cls, distances_km: Array, counts: NDArray[np.bool_]) -> "_Bands":
        order = np.argsort(distances_km)
        places = np.flatnonzero(counts[order])
        sorted_km, edges = distances_km[order][places], [0]
        while edges[-1] < len(places):
            beyond = int(np.searchsorted(sorted_km, _BAND * sorted_km[edges[-1]]))
            edges.append(max(beyond, edges[-1] + _BAND_LEAST))
        inner = [edge for edge in edges[1:] if edge + _BAND_LEAST <= len(places)]
        return cls(np.split(order, places[inner]), counts)

    def medians(self, values: Array) -> Array:
        """Return for each interval the median of its group."""
        medians = np.zeros(len(values))
        for group in self.groups:
            medians[group] = np.median(values[group[self.counts[group]]])
        return medians


def _floor_km_s(coasts: Coasts, is_long: NDArray[np.bool_]) -> Array:
    """Return what need not show in any other interval: an eclipse, or an epoch that is rounded."""
    ends = coasts.points[coasts.firsts[1:] - 1]
    speeds_km_s, pulls_km_s2 = np.linalg.norm(ends[:, 3:].reshape(-1, 2, 3), axis=2).T
    shifts_s = np.linalg.norm(coasts.defects[:, :3], axis=1) / np.maximum(speeds_km_s, 1e-9)
    per_s = pulls_km_s2 + is_long * speeds_km_s / _POSITION_WEIGHT_S
    eclipse_s = np.minimum(coasts.durations_s, _LONGEST_ECLIPSE_S)
    return (
        _NUMERICAL_KM_S
        + _SRP_SHARE * coasts.srp_km_s2[0] * eclipse_s
        + per_s * np.minimum(shifts_s, _EPOCH_ROUNDING_S)
    )


def _two_impulse_cost_km_s(coasts: Coasts, intervals: NDArray[np.intp]) -> Array:
    """Return the Δv that would join each interval's rows by an impulse at both.

    For rounding that is the rounding itself, however much the interval amplifies it.
    """
    et_s, states = coasts.et_s[intervals], coasts.states[intervals]
    durations_s, ends = coasts.durations_s[intervals], coasts.ends[intervals]
    slopes = np.empty((len(intervals), 6, 3))
    for axis, step in enumerate(_STEP_KM_S * np.eye(6)[3:]):
        moved = end_states(coasts.truth, coasts.srp_km_s2, et_s, states + step, durations_s)
        slopes[:, :, axis] = (moved - ends) / _STEP_KM_S
    weights = np.repeat([1 / _POSITION_WEIGHT_S, 1.0], 3)[:, None]
    slopes, defects = weights * slopes, weights * coasts.defects[intervals, :, None]
    first = np.linalg.solve(np.eye(3) + slopes.mT @ slopes, slopes.mT @ defects)
    parts = np.concatenate([first, defects - slopes @ first], axis=1)
    return np.linalg.norm(parts.reshape(-1, 3, 3), axis=2).sum(axis=1)
