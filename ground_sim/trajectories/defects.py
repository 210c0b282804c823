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
# Bounds on a pull at the surface, over the Moon's own, by degree. The last is for all past it too.
_HARMONICS = {2: 2e-3, 3: 5e-4, 5: 5e-4, 9: 1e-3}
_DIRECTION_FACTOR = 5.0  # by which a harmonic may be weaker where the orbit is at another distance
_WORST_DIGITS = 20.0  # the relative rounding of 1.00000 at worst, over that of any number as a rule
_MANY, _MOST_SHARE = 40, 0.9  # of so many intervals, that share holds no burn


class Defects(NamedTuple):
    """Each array is [interval]."""

    sizes_km_s: Array
    usual_km_s: Array  # at its distance from the Moon
    least_km_s: Array  # a larger defect is a burn
    least_impulse_km_s: Array  # and so is a larger one than this, if one impulse explains it
    least_miss_km: Array  # a larger defect in position is not rounding, nor a force

    @classmethod
    def of(cls, coasts: Coasts, *, is_mostly_coast: bool) -> "Defects":
        """Rounding, and forces that differ from ours, give defects everywhere.

        A burn stands out from those at its distance from the Moon, or is more than they could be.
        If the trajectory `is_mostly_coast`, they can be as large as they usually are.
        """
        is_long, durations_s = coasts.turns_deg > LONG_DEG, coasts.durations_s
        sizes_km_s = np.linalg.norm(coasts.defects[:, 3:], axis=1)
        sizes_km_s[is_long] = _two_impulse_cost_km_s(coasts, np.flatnonzero(is_long))
        bands = _Bands.of(coasts.nearest_km, durations_s > JUMP_S)
        misses_km = np.linalg.norm(coasts.defects[:, :3], axis=1)
        usual_km_s, usual_miss_km = bands.medians(sizes_km_s), bands.medians(misses_km)
        ratios = MOON_RADIUS_KM / np.linalg.norm(coasts.points[:, :3], axis=1)

        def pull_km_s(degree: int) -> Array:
            """Return the Δv of a pull that falls off as that degree does, from the Moon's own."""
            return coasts.integral(GM_MOON_KM3_S2 / MOON_RADIUS_KM**2 * ratios ** (degree + 2))

        def standing_out(scale: Array, most: float = np.inf) -> tuple[Array, Array]:
            """Return the least that stands out from a force in proportion to `scale`.

            That is by the defects at the same distance; and by those farther out, which a thrust
            all through perilune does not reach.
            """
            shares = _STANDS_OUT * bands.medians(sizes_km_s / np.maximum(scale, 1e-300))
            farther = _DIRECTION_FACTOR * bands.least_outward(shares)
            return scale * np.minimum(shares, most), scale * np.minimum(farther, most)

        harmonics = [standing_out(pull_km_s(degree), most) for degree, most in _HARMONICS.items()]
        near_km_s, harmonics_km_s = np.max(harmonics, axis=0)
        even_km_s = np.maximum(_STANDS_OUT * usual_km_s, standing_out(durations_s)[0])
        least_km_s = np.maximum(even_km_s, near_km_s)
        rounding_km_s, scatter_km_s = _rounding_km_s(coasts, bands)
        most_km_s = rounding_km_s + harmonics_km_s + OTHER_FORCES_KM_S2 * durations_s
        # Rounded positions and epochs miss in a way that no force does.
        bends_km = np.linalg.norm(coasts.unexplained_km, axis=1)
        most_km_s += _STANDS_OUT * bands.medians(bends_km) * _km_s_per_km(coasts, is_long)
        if is_mostly_coast:
            central_km_s, farther_km_s = standing_out(pull_km_s(0))
            least_km_s = np.maximum(least_km_s, central_km_s)
            most_km_s += np.maximum(farther_km_s, np.median(even_km_s[bands.counts]))
            most_km_s = np.maximum(most_km_s, least_km_s * is_long)
        least_km_s = np.maximum(np.minimum(least_km_s, most_km_s), scatter_km_s)
        floor_km_s = _floor_km_s(coasts, is_long)
        usual_miss_km = np.maximum(usual_miss_km, median_filter(misses_km, _BAND_LEAST))
        return cls(
            sizes_km_s,
            usual_km_s,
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
        return self.quantiles(values, 0.5, 1)

    def quantiles(self, values: Array, share: float, fewest: int) -> Array:
        """Return for each interval that quantile of its group; 0 if the group is too small."""
        quantiles = np.zeros(len(values))
        for group in self.groups:
            if (counted := group[self.counts[group]]).size >= fewest:
                quantiles[group] = np.quantile(values[counted], share)
        return quantiles

    def least_outward(self, values: Array) -> Array:
        """Return for each interval the least value in its group and those farther from the Moon."""
        least, so_far = np.empty(len(values)), np.inf
        for group in reversed(self.groups):
            least[group] = so_far = values[group].min(initial=so_far)
        return least


def _rounding_km_s(coasts: Coasts, bands: _Bands) -> tuple[Array, Array]:
    """Return the most that rounding could be, and the most that it is seen to be.

    Rounding changes from row to row, and a thrust does not. With a fixed number of significant
    digits it is ten times larger in some rows, which a median does not show.
    """
    defects_km_s, h = coasts.defects[:, 3:], np.maximum(coasts.durations_s, JUMP_S)
    changes_km_s = np.linalg.norm(np.diff(defects_km_s, axis=0, prepend=0.0), axis=1)
    unsteady_km_s = h * np.linalg.norm(
        np.diff(defects_km_s / h[:, None], axis=0, prepend=0.0), axis=1
    )
    seen_km_s = 2 * bands.quantiles(np.minimum(changes_km_s, unsteady_km_s), _MOST_SHARE, _MANY)
    radii_km, speeds_km_s = np.linalg.norm(coasts.ends.reshape(-1, 2, 3), axis=2).T
    precision = np.median((np.linalg.norm(coasts.unexplained_km, axis=1) / radii_km)[bands.counts])
    return (
        np.minimum(_STANDS_OUT * bands.medians(changes_km_s), ROUNDING_KM_S),
        np.maximum(np.minimum(seen_km_s, ROUNDING_KM_S), _WORST_DIGITS * precision * speeds_km_s),
    )


def _km_s_per_km(coasts: Coasts, is_long: NDArray[np.bool_]) -> Array:
    """Return the size of the defect from an error of 1 km in a row, as from a rounded epoch."""
    ends = coasts.points[coasts.firsts[1:] - 1]
    speeds_km_s, pulls_km_s2 = np.linalg.norm(ends[:, 3:].reshape(-1, 2, 3), axis=2).T
    return pulls_km_s2 / np.maximum(speeds_km_s, 1e-9) + is_long / _POSITION_WEIGHT_S


def _floor_km_s(coasts: Coasts, is_long: NDArray[np.bool_]) -> Array:
    """Return what need not show in any other interval: an eclipse, or an epoch that is rounded."""
    shifts_km = np.minimum(
        np.linalg.norm(coasts.defects[:, :3], axis=1),
        _EPOCH_ROUNDING_S * np.linalg.norm(coasts.ends[:, 3:], axis=1),
    )
    eclipse_s = np.minimum(coasts.durations_s, _LONGEST_ECLIPSE_S)
    return (
        _NUMERICAL_KM_S
        + _SRP_SHARE * coasts.srp_km_s2[0] * eclipse_s
        + shifts_km * _km_s_per_km(coasts, is_long)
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
