"""Finding the burns in a trajectory: where a coast misses the next row by more than is usual."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.trajectories.coasts import JUMP_S, Coasts
from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_MOON_KM3_S2, MOON_RADIUS_KM
from interfaces.schema import Array

LEAST_BURN_M_S = 5e-5
ROUNDING_KM_S = 3e-6  # of a velocity with six decimals, and of its epoch at perilune
_STANDS_OUT = 10.0  # times the median defect
_BAND, _BAND_LEAST = 1.5, 7  # the ratio of distances with like defects, and the fewest intervals
_NUMERICAL_KM_S = 1e-9
_SRP_SHARE = 1.5  # an eclipse takes all of it away
_OTHER_FORCES_KM_S2 = 5e-10  # such as the solar pressure on 0.07 m²/kg
_HARMONICS = 2e-3  # bounds their pull at the surface, over the Moon's own
_SHORT_S, _SMOOTHED_KM = 60.0, 1e-3  # so short a step may smooth a burn over, if it errs no more
_THRUST_INTERVALS = 3  # this many in a row hold a steady thrust, and fewer hold impulses
_SAME_DIRECTION = 0.99  # cosine


class FoundBurn(NamedTuple):
    first_et_s: float  # the same as the last for an impulse, or a thrust that two rows enclose
    last_et_s: float
    dv_m_s: Array  # [3], in J2000
    size_m_s: float  # more than that vector's, if the thrust turned

    @property
    def et_s(self) -> float:
        return (self.first_et_s + self.last_et_s) / 2

    def within(self, first_et_s: float, last_et_s: float) -> "FoundBurn | None":
        """Return the part of it that lies in a span, if any."""
        first_et_s, last_et_s = max(first_et_s, self.first_et_s), min(last_et_s, self.last_et_s)
        if (duration_s := self.last_et_s - self.first_et_s) == 0 or first_et_s >= last_et_s:
            return self if first_et_s == last_et_s and not duration_s else None
        share = (last_et_s - first_et_s) / duration_s
        return FoundBurn(first_et_s, last_et_s, share * self.dv_m_s, share * self.size_m_s)


class Impulse(NamedTuple):
    """One between two rows, where the coast from the first meets the coast to the second."""

    before: Arc
    after: Arc

    @property
    def defect(self) -> Array:
        return (self.after.start_states - self.before.end_states)[0]


class Burns(NamedTuple):
    found: list[FoundBurn]
    impulses: dict[int, Impulse]  # by interval
    least_km_s: Array  # [interval]: the least change of velocity that would be taken for a burn


def find_burns(coasts: Coasts) -> Burns:
    defects, durations_s, least_km_s = coasts.defects, coasts.durations_s, _least_km_s(coasts)
    sizes_km_s = np.linalg.norm(defects[:, 3:], axis=1)
    is_burning, takes_time = sizes_km_s > least_km_s, durations_s > JUMP_S
    is_smooth = (durations_s <= _SHORT_S) & (sizes_km_s * durations_s / 8 <= _SMOOTHED_KM)
    burning, coasts_before = np.flatnonzero(is_burning), np.cumsum(takes_time & ~is_burning)
    found, impulses = [], {}
    for run in np.split(burning, np.flatnonzero(np.diff(coasts_before[burning])) + 1):
        is_thrust, parts = takes_time[run].sum() >= _THRUST_INTERVALS, []
        for interval in run.tolist():
            first_et_s, last_et_s = coasts.et_s[interval : interval + 2].tolist()
            defect = defects[interval]
            if not (is_thrust or is_smooth[interval]):
                impulses[interval] = impulse = _impulse_in(coasts, interval)
                first_et_s = last_et_s = impulse.after.start_et_s
                defect = impulse.defect
            elif not is_thrust:  # the position has moved by Δv times the time since the burn
                since_s = defect[:3] @ defect[3:] / sizes_km_s[interval] ** 2
                first_et_s = last_et_s = float(np.clip(last_et_s - since_s, first_et_s, last_et_s))
            dv_m_s = 1e3 * defect[3:]
            parts.append(FoundBurn(first_et_s, last_et_s, dv_m_s, float(np.linalg.norm(dv_m_s))))
        found += [_as_thrust(parts)] if is_thrust else _as_impulses(parts)
    found = [burn for burn in found if burn.size_m_s > LEAST_BURN_M_S]
    return Burns(found, impulses, least_km_s)


def _least_km_s(coasts: Coasts) -> Array:
    """Return for each interval the least defect in velocity that is a burn.

    The file's rounding, and forces that differ from ours, give defects everywhere, which grow
    toward the Moon. A burn stands out from those at its distance, or is more than they could be.
    """
    durations_s, sizes_km_s = coasts.durations_s, np.linalg.norm(coasts.defects[:, 3:], axis=1)
    radii_km = np.linalg.norm(coasts.points[:, :3], axis=1)
    harmonics_km_s = coasts.integral(_HARMONICS * GM_MOON_KM3_S2 * MOON_RADIUS_KM**2 / radii_km**4)
    nearest_km, usual_km_s = np.minimum.reduceat(radii_km, coasts.firsts[:-1]), 0 * durations_s
    # Rounding changes from row to row, and a thrust does not.
    changes_km_s = np.linalg.norm(np.diff(coasts.defects[:, 3:], axis=0, prepend=0.0), axis=1)
    rounding_km_s = np.zeros(len(durations_s))
    for band in _bands(nearest_km, durations_s > JUMP_S):
        alike = band[durations_s[band] > JUMP_S]
        for scale in (np.ones(len(durations_s)), durations_s, harmonics_km_s):  # one for each cause
            median = np.median(sizes_km_s[alike] / scale[alike])
            usual_km_s[band] = np.maximum(usual_km_s[band], median * scale[band])
        rounding_km_s[band] = min(_STANDS_OUT * np.median(changes_km_s[alike]), ROUNDING_KM_S)
    most_km_s = rounding_km_s + harmonics_km_s + _OTHER_FORCES_KM_S2 * durations_s
    srp_km_s = _SRP_SHARE * coasts.srp_km_s2[0] * durations_s
    return _NUMERICAL_KM_S + srp_km_s + np.minimum(_STANDS_OUT * usual_km_s, most_km_s)


def _bands(distances_km: Array, counts: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """Group the intervals by their distance from the Moon. Each group has enough that count."""
    order = np.argsort(distances_km)
    places = np.flatnonzero(counts[order])
    sorted_km, edges = distances_km[order][places], [0]
    while edges[-1] < len(places):
        beyond = int(np.searchsorted(sorted_km, _BAND * sorted_km[edges[-1]]))
        edges.append(max(beyond, edges[-1] + _BAND_LEAST))
    inner = [edge for edge in edges[1:] if edge + _BAND_LEAST <= len(places)]
    return np.split(order, places[inner])


def _impulse_in(coasts: Coasts, interval: int) -> Impulse:
    (first_et_s, last_et_s), (start, end) = (
        rows[interval : interval + 2] for rows in (coasts.et_s, coasts.states)
    )

    def coast(et_s: float, states: Array, until_et_s: float) -> Arc:
        srp_km_s2 = coasts.srp_km_s2.repeat(len(states))
        return coasts.truth.propagate(et_s, states, until_et_s - et_s, srp_km_s2)

    unburnt = coast(last_et_s, end[None], first_et_s).end_states
    both = coast(first_et_s, np.vstack([start, unburnt]), last_et_s)
    nearest_et_s = both.range_extremes(0, 1)[1, 0]
    et_s = float(np.clip(nearest_et_s, first_et_s + JUMP_S / 2, last_et_s - JUMP_S / 2))
    after = coast(last_et_s, end[None], et_s).end_states
    return Impulse(coast(first_et_s, start[None], et_s), coast(et_s, after, last_et_s))


def _as_thrust(parts: list[FoundBurn]) -> FoundBurn:
    """Join the parts of a steady thrust, which fills all but the first and last intervals."""
    first, *inner, last = (part for part in parts if part.last_et_s - part.first_et_s > JUMP_S)
    rate_m_s2 = np.median([part.size_m_s / (part.last_et_s - part.first_et_s) for part in inner])
    return _joined(
        parts,
        max(first.first_et_s, first.last_et_s - first.size_m_s / rate_m_s2),
        min(last.last_et_s, last.first_et_s + last.size_m_s / rate_m_s2),
    )


def _as_impulses(parts: list[FoundBurn]) -> list[FoundBurn]:
    """Two that point the same way are the middles of a thrust's parts, either side of a row."""
    parts = [part for part in parts if part.size_m_s > LEAST_BURN_M_S]
    if len(parts) != 2:
        return parts
    first, last = parts
    if first.dv_m_s @ last.dv_m_s < _SAME_DIRECTION * first.size_m_s * last.size_m_s:
        return parts
    s_per_m_s = (last.et_s - first.et_s) / (first.size_m_s + last.size_m_s)
    return [
        _joined(
            parts, first.et_s - s_per_m_s * first.size_m_s, last.et_s + s_per_m_s * last.size_m_s
        )
    ]


def _joined(parts: list[FoundBurn], first_et_s: float, last_et_s: float) -> FoundBurn:
    dv_m_s = np.sum([part.dv_m_s for part in parts], axis=0)
    return FoundBurn(
        float(first_et_s), float(last_et_s), dv_m_s, sum(part.size_m_s for part in parts)
    )
