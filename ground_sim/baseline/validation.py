"""Refusing an imported trajectory that is no libration orbit, or whose states are inconsistent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.nodes import true_anomaly_rad
from ground_sim.baseline.shape import Shape
from ground_sim.errors import InputError
from ground_sim.world.arc import Arc
from ground_sim.world.constants import DAY_S, MOON_RADIUS_KM
from ground_sim.world.propagation_error import PropagationError
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import Truth
from interfaces.schema import Array

MAX_RADIUS_KM = 120_000.0
_MIN_APOLUNE_KM = 30_000.0
MAX_DEFECT_KM = 100.0
_MAX_ROUGH_DEFECT_KM = 2000.0  # a three-body orbit lacks the Sun and the eccentricity of the Moon
_MAX_TIME_LOW_S = 5 * DAY_S
_MIN_TURNS = 0.75
_TRANSFER_BURN_KM_S = 0.02  # larger than any station-keeping burn
_LARGE_BURN_KM_S = 1e-3  # enough to change an orbit's shape within a revolution
_SUSPECT_KM, _SUSPECT_KM_S = 0.05, 2e-4  # unmodelled forces cause smaller defects
_DISPLACEMENT_FACTOR = 0.15  # absorbing a defect Δv moves a coast by this × Δv × Δt


def require_libration_orbit(
    baseline: Baseline, outliers_et_s: Sequence[float], *, rough: bool
) -> None:
    """Refuse a trajectory unfit to be a baseline. A `rough` one may have larger defects.

    `outliers_et_s` are of rows that disagree with their neighbours.
    """
    et_s, states = baseline.knot_et_s, baseline.knot_states
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    if (outside := is_out_of_range(distances_km)).any():
        raise InputError(
            f"not a libration orbit of the Moon: at {to_utc(et_s[outside.argmax()])} it is "
            f"{distances_km[outside.argmax()]:,.0f} km from the Moon's centre, and a baseline "
            f"stays between its surface and {MAX_RADIUS_KM:,.0f} km"
            + ("; check the file's units" if outside.all() else "")
        )
    if _stays_low(et_s, distances_km).any():
        raise InputError(
            f"not a libration orbit: it stays within {_MIN_APOLUNE_KM:,.0f} km of the Moon"
        )
    coasts = baseline.coasts(*baseline.span_et_s)
    defects = np.diff(states, axis=0)  # already the defect at a burn, where no time passes
    defects[np.diff(et_s) > 0] = [defect for _, defect in coasts]
    is_outlier = np.isin(et_s, outliers_et_s)  # whose defects are refused for their own cause
    _require_small_defects(
        et_s,
        np.linalg.norm(defects[:, :3], axis=1) * ~(is_outlier[:-1] | is_outlier[1:]),
        _MAX_ROUGH_DEFECT_KM if rough else MAX_DEFECT_KM,
    )
    _require_no_outlier(baseline, defects, outliers_et_s, rough)
    try:
        _require_shape(baseline.joined(coasts))
    except InputError:
        if not _leaves_libration_orbit(baseline):
            raise


def longest_usable_span_et_s(et_s: Array, states: Array) -> tuple[float, float]:
    """Return the longest span that is neither too far nor low, and has no large burn."""
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    unusable = is_out_of_range(distances_km) | _stays_low(et_s, distances_km)
    ends = unusable[:-1] | unusable[1:] | (_burns_km_s(et_s, states) > _TRANSFER_BURN_KM_S)
    longest = max(np.split(et_s, np.flatnonzero(ends) + 1), key=np.ptp)
    return float(longest[0]), float(longest[-1])


def is_out_of_range(distances_km: Array) -> NDArray[np.bool_]:
    return (distances_km <= MOON_RADIUS_KM) | (distances_km > MAX_RADIUS_KM)


def _stays_low(et_s: Array, distances_km: Array) -> NDArray[np.bool_]:
    """Mark the knots that stay near the Moon for longer than any perilune pass."""
    high = distances_km >= _MIN_APOLUNE_KM
    since_et_s = np.maximum.accumulate(np.where(high, et_s, et_s[0]))
    until_et_s = np.minimum.accumulate(np.where(high, et_s, et_s[-1])[::-1])[::-1]
    return ~high & (until_et_s - since_et_s > _MAX_TIME_LOW_S)


def _require_small_defects(et_s: Array, defects_km: Array, limit_km: float) -> None:
    if (defect_km := defects_km.max()) > limit_km:
        message = (
            f"the state at {to_utc(et_s[defects_km.argmax()])} does not lead to the next: a coast "
            f"misses it by {defect_km:,.0f} km, and {limit_km:,.0f} is the limit; check the file's "
            "units, frame, centre and time scale"
        )
        if defect_km <= _MAX_ROUGH_DEFECT_KM:
            message += ". A three-body orbit needs `nrho-sim baseline import --reconverge`"
        raise InputError(message)


def _require_no_outlier(
    baseline: Baseline, defects: Array, outliers_et_s: Sequence[float], rough: bool
) -> None:
    """Refuse a knot that disagrees with its neighbours by enough to matter."""
    et_s, steps_s = baseline.knot_et_s, np.diff(baseline.knot_et_s)
    sizes_km, sizes_km_s = np.linalg.norm(defects.reshape(-1, 2, 3), axis=2).T
    severity = np.maximum(
        (sizes_km + _DISPLACEMENT_FACTOR * steps_s * sizes_km_s) / _SUSPECT_KM,
        sizes_km_s / _SUSPECT_KM_S,
    )
    for interval in np.flatnonzero((severity > (1000 if rough else 1)) & (steps_s > 0)).tolist():
        for knot in (interval + 1, interval):
            if et_s[knot] in outliers_et_s:
                is_end = knot in (0, len(et_s) - 1)
                raise InputError(
                    f"the state at {to_utc(et_s[knot])} disagrees with its neighbours by "
                    f"{sizes_km[interval]:.3g} km and {1e3 * sizes_km_s[interval]:.3g} m/s; the "
                    "file is cut short or inconsistent"
                    + (
                        ". If a burn is at that row, leave it out by --start or --end"
                        if is_end
                        else ""
                    )
                )


def _leaves_libration_orbit(baseline: Baseline) -> bool:
    """Tell whether it would have the shape of one without its first large burn, and the rest."""
    et_s, (first_et_s, last_et_s) = baseline.knot_et_s, baseline.span_et_s
    large = np.flatnonzero(_burns_km_s(et_s, baseline.knot_states) > _LARGE_BURN_KM_S)
    if not large.size:
        return False
    burn_et_s, state = et_s[large[0]], baseline.knot_states[large[:1]]
    before = replace(
        baseline, knot_et_s=et_s[: large[0] + 1], knot_states=baseline.knot_states[: large[0] + 1]
    )
    try:
        unburnt = Truth(baseline.model, burn_et_s, last_et_s).propagate(
            burn_et_s, state, last_et_s - burn_et_s, np.array([baseline.srp_km_s2])
        )
        _require_shape(Arc.joined([before.arc(first_et_s, burn_et_s), unburnt]))
    except (InputError, PropagationError):
        return False
    return True


def _burns_km_s(et_s: Array, states: Array) -> Array:
    """Return the change of velocity from each row to the next, if no time passes."""
    return np.linalg.norm(np.diff(states[:, 3:], axis=0), axis=1) * (np.diff(et_s) <= 0)


def _require_shape(arc: Arc) -> None:
    shape, states = Shape.of(arc), arc.points[:, 0, :6]
    if shape.kind is None or np.linalg.norm(states[:, :3], axis=1).max() < _MIN_APOLUNE_KM:
        raise InputError(
            "not a libration orbit: it circles the Moon, and keeps to no side of it, nor is it a "
            "distant retrograde orbit near the Moon's orbital plane"
        )
    turns = np.ptp(np.unwrap(true_anomaly_rad(states))) / (2 * np.pi)
    if turns < _MIN_TURNS and not (shape.perilunes_et_s.size and shape.apolunes_et_s.size):
        raise InputError(
            f"it covers too little of a revolution: a baseline needs {_MIN_TURNS} of a turn in "
            "true anomaly, or else both a perilune and an apolune"
        )
