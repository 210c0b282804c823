"""Finding the burns in a trajectory: where a coast misses the next row by more than is usual."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground_sim.trajectories.coasts import JUMP_S, Coasts, end_states
from ground_sim.trajectories.defects import LONG_DEG, Defects
from ground_sim.trajectories.impulses import Impulse
from interfaces.schema import Array

LEAST_BURN_M_S, LEAST_JUMP_KM = 5e-5, 0.02
_SHORT_S, _SMOOTHED_KM = 60.0, 1e-3  # so short a step may smooth a burn over, if it errs no more
_THRUST_INTERVALS = 3  # this many in a row hold a steady thrust, and fewer hold impulses
_SAME_DIRECTION, _STEADY = 0.99, 0.7  # cosines
_COARSE_S, _MISSING_SHARE, _LEAST_THRUST_M_S = 1800.0, 0.2, 0.01
_STRAIGHT_DEG = 57.3  # about the Moon: a radian
_OUTLIER_SHARE = 0.1  # of the defect at a row, that is left if the row is passed over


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


class Burns(NamedTuple):
    """What was found between the rows. Each array but the first is [interval]."""

    coasts: Coasts  # without the outliers
    outliers_et_s: Array  # of rows that disagree with both neighbours, which agree with each other
    defects: Defects
    found: list[FoundBurn]
    impulses: dict[int, Impulse]  # by interval; a jump in position is one too
    is_burning: NDArray[np.bool_]
    is_brief: NDArray[np.bool_]  # it holds an impulse, but is short enough to smooth it over

    @property
    def is_coasting(self) -> NDArray[np.bool_]:
        """Mark the intervals outside every burn. A thrust's parts may each be too small to show."""
        is_coasting = ~self.is_burning
        for burn in self.found:
            first, last = self.coasts.et_s.searchsorted([burn.first_et_s, burn.last_et_s])
            is_coasting[first:last] = False
        return is_coasting

    def errors_km(self, acceleration_m_s2: float = math.inf) -> Array:
        """Estimate how far the path may be off in each interval, for a thruster's acceleration.

        A change Δv in a time h moves the path by Δv h / 8 more as an impulse than if it is spread.
        The rest is the defect in position that neither explains. Both grow as the path curves.
        """
        coasts, h = self.coasts, self.coasts.durations_s
        errors_km = np.linalg.norm(coasts.defects[:, 3:], axis=1) * h / 8
        errors_km += np.linalg.norm(coasts.unexplained_km, axis=1) / 2
        errors_km *= np.maximum(coasts.turns_deg / _STRAIGHT_DEG, 1.0)
        for interval, impulse in self.impulses.items():
            burn_s = min(1e3 * impulse.dv_km_s / acceleration_m_s2, h[interval])
            # An error along the Δv moves the impulse in time, and does not show as a miss.
            hidden_km = self.defects.usual_km_s[interval] * impulse.spread_s(coasts)
            errors_km[interval] = max(impulse.miss_km, hidden_km) + impulse.dv_km_s * burn_s / 8
        return errors_km


def find_burns(coasts: Coasts, *, is_mostly_coast: bool = False, least_m_s: float = 0.0) -> Burns:
    """Find those over `least_m_s`. If it `is_mostly_coast`, a force that never stops is none."""
    burns = _between_rows(coasts, is_mostly_coast, least_m_s)
    # Close rows share a weak thrust out in parts that are each lost in their rounding.
    is_kept = np.diff(burns.coasts.et_s // _COARSE_S, prepend=-np.inf) > 0
    is_kept[-1] = True
    if _THRUST_INTERVALS < is_kept.sum() < len(is_kept) / 2:
        for coarse in _between_rows(
            burns.coasts.of_rows(is_kept), is_mostly_coast, least_m_s
        ).found:
            burns = _with_coarse(burns, coarse)
    return burns


def _with_coarse(burns: Burns, coarse: FoundBurn) -> Burns:
    """Take a burn from some of the rows in place of those near it, if they lack much of it."""
    near_et_s = first_et_s, last_et_s = coarse.first_et_s - _COARSE_S, coarse.last_et_s + _COARSE_S
    first, last = burns.coasts.et_s.searchsorted(near_et_s)
    near = slice(max(first - 1, 0), last)
    others = [one for one in burns.found if one.within(*near_et_s) is None]
    near_m_s = sum(one.size_m_s for one in burns.found) - sum(one.size_m_s for one in others)
    noise_m_s = 2e3 * burns.defects.least_km_s[near].max()
    least_m_s = max(_MISSING_SHARE * coarse.size_m_s, _LEAST_THRUST_M_S, noise_m_s)
    has_jump = any(
        first_et_s < one.et_s < last_et_s and not burns.is_burning[interval]
        for interval, one in burns.impulses.items()
    )
    if has_jump or coarse.size_m_s - near_m_s < least_m_s:
        return burns
    if coarse.first_et_s == coarse.last_et_s:  # the close rows show that it is no impulse
        half_s = _COARSE_S / 2
        coarse = coarse._replace(first_et_s=coarse.et_s - half_s, last_et_s=coarse.et_s + half_s)
    return burns._replace(found=sorted([*others, coarse], key=lambda one: one.et_s))


def _between_rows(coasts: Coasts, is_mostly_coast: bool, least_m_s: float) -> Burns:
    least_km_s = max(least_m_s, LEAST_BURN_M_S) / 1e3
    defects = Defects.of(coasts, is_mostly_coast=is_mostly_coast)
    is_kept = ~_are_outliers(coasts, defects, least_km_s)
    outliers_et_s = coasts.et_s[~is_kept]
    if outliers_et_s.size:
        coasts = coasts.of_rows(is_kept)
        defects = Defects.of(coasts, is_mostly_coast=is_mostly_coast)
    sizes_km_s, takes_time = defects.sizes_km_s, coasts.durations_s > JUMP_S
    is_burning = sizes_km_s > defects.least_km_s
    may_be = ~is_burning & (sizes_km_s > np.maximum(defects.least_impulse_km_s, least_km_s))
    for interval in np.flatnonzero(may_be).tolist():
        is_burning[interval] = Impulse.within(coasts, interval).is_whole_cause
    burning, coasts_before = np.flatnonzero(is_burning), np.cumsum(takes_time & ~is_burning)
    found, impulses, is_brief = [], {}, np.zeros(len(sizes_km_s), bool)
    for run in np.split(burning, np.flatnonzero(np.diff(coasts_before[burning])) + 1):
        if _is_thrust(coasts, run[takes_time[run]]):
            if sizes_km_s[run].sum() > 2 * least_m_s / 1e3:
                found.append(_as_thrust([_spread_over(coasts, one) for one in run.tolist()]))
            else:
                is_burning[run] = False
            continue
        is_burning[run] = sizes_km_s[run] > least_m_s / 1e3
        parts = []
        for interval in run[is_burning[run]].tolist():
            h = coasts.durations_s[interval]
            if h <= _SHORT_S and sizes_km_s[interval] * h / 8 <= _SMOOTHED_KM:
                is_brief[interval] = True
                parts.append(_timed_by_defect(coasts, interval))
            else:
                impulses[interval] = impulse = Impulse.within(coasts, interval)
                parts.append(_burn(impulse.et_s, impulse.et_s, impulse.defect))
        found += _as_impulses(parts)
    for interval in np.flatnonzero(_are_jumps(coasts, defects) & takes_time).tolist():
        impulses[interval] = Impulse.within(coasts, interval)
    found = [burn for burn in found if burn.size_m_s > LEAST_BURN_M_S]
    return Burns(coasts, outliers_et_s, defects, found, impulses, is_burning, is_brief)


def _are_jumps(coasts: Coasts, defects: Defects) -> NDArray[np.bool_]:
    """Mark the intervals in which the position moves farther than their Δv could take it."""
    most_km = defects.least_miss_km + 2 * defects.sizes_km_s * coasts.durations_s
    is_far = np.linalg.norm(coasts.defects[:, :3], axis=1) > most_km + LEAST_JUMP_KM
    return is_far & (coasts.turns_deg <= LONG_DEG)  # in a long one, a jump counts in the size


def _are_outliers(coasts: Coasts, defects: Defects, least_km_s: float) -> NDArray[np.bool_]:
    """Mark the rows. A burn moves every later state, but a coast that skips an outlier is right."""
    is_odd = defects.sizes_km_s > np.maximum(defects.least_impulse_km_s, least_km_s)
    is_odd |= _are_jumps(coasts, defects)
    before = np.flatnonzero(is_odd[:-1] | is_odd[1:])
    before = before[np.minimum(coasts.durations_s[before], coasts.durations_s[before + 1]) > JUMP_S]
    et_s, states, h = coasts.et_s, coasts.states, coasts.durations_s[before]
    skipping = states[before + 2] - end_states(
        coasts.truth,
        coasts.srp_km_s2,
        et_s[before],
        states[before],
        et_s[before + 2] - et_s[before],
    )
    left_km, into_km, out_km = (
        np.linalg.norm(one[:, :3], axis=1) + h * np.linalg.norm(one[:, 3:], axis=1)
        for one in (skipping, coasts.defects[before], coasts.defects[before + 1])
    )
    are_outliers = np.zeros(len(et_s), bool)
    are_outliers[before + 1] = left_km < _OUTLIER_SHARE * np.minimum(into_km, out_km)
    return are_outliers


def _is_thrust(coasts: Coasts, intervals: NDArray[np.intp]) -> bool:
    """Tell whether intervals in a row hold one thrust, rather than an impulse each."""
    if len(intervals) < _THRUST_INTERVALS:
        return False
    changes = coasts.defects[intervals, 3:]
    directions = changes / np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1e-300)
    return bool(np.median((directions[1:] * directions[:-1]).sum(axis=1)) > _STEADY)


def _burn(first_et_s: float, last_et_s: float, defect: Array) -> FoundBurn:
    dv_m_s = 1e3 * defect[3:]
    return FoundBurn(first_et_s, last_et_s, dv_m_s, float(np.linalg.norm(dv_m_s)))


def _spread_over(coasts: Coasts, interval: int) -> FoundBurn:
    first_et_s, last_et_s = coasts.et_s[interval : interval + 2].tolist()
    return _burn(first_et_s, last_et_s, coasts.defects[interval])


def _timed_by_defect(coasts: Coasts, interval: int) -> FoundBurn:
    """In a short interval, the position has moved by Δv times the time since the burn."""
    (first_et_s, last_et_s), defect = coasts.et_s[interval : interval + 2], coasts.defects[interval]
    since_s = defect[:3] @ defect[3:] / (defect[3:] @ defect[3:])
    et_s = float(np.clip(last_et_s - since_s, first_et_s, last_et_s))
    return _burn(et_s, et_s, defect)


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
