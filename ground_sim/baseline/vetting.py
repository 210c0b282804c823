"""Refusing an imported trajectory that is no libration orbit, or whose states disagree."""

import numpy as np
from numpy.typing import NDArray

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.nodes import true_anomaly_rad
from ground_sim.baseline.shape import Shape
from ground_sim.errors import InputError
from ground_sim.world.arc import Arc
from ground_sim.world.constants import DAY_S, MOON_RADIUS_KM
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import Truth
from interfaces.schema import Array

FARTHEST_KM = 120_000.0
LOWEST_APOLUNE_KM = 30_000.0
LARGEST_MISS_KM = 100.0
ROUGH_MISS_KM = 2000.0  # a three-body orbit lacks the Sun and the eccentricity of the Moon
_LONGEST_LOW_S = 5 * DAY_S
_LEAST_TURNS = 0.75
_TRANSFER_BURN_KM_S = 0.02  # no orbit is kept with one so large
_ODD_KM, _ODD_KM_S = 0.05, 2e-4  # other forces than ours explain less
_BULGE = 0.15  # of its length times a miss in velocity: how far a coast is bent by that


def require_libration(baseline: Baseline, *, rough: bool) -> None:
    et_s, states = baseline.knot_et_s, baseline.knot_states
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    if (away := _is_away(distances_km)).any():
        raise InputError(
            f"not a libration orbit of the Moon: at {to_utc(et_s[away.argmax()])} it is "
            f"{distances_km[away.argmax()]:,.0f} km from the Moon's centre, and a baseline stays "
            f"within {FARTHEST_KM:,.0f} km"
        )
    if _is_low(et_s, distances_km).any():
        raise InputError(
            f"not a libration orbit: it stays within {LOWEST_APOLUNE_KM:,.0f} km of the Moon"
        )
    coasts = baseline.coasts(*baseline.span_et_s)
    misses = np.diff(states, axis=0)  # right where no time passes
    misses[np.diff(et_s) > 0] = [miss for _, miss in coasts]
    _require_near(
        et_s, np.linalg.norm(misses[:, :3], axis=1), ROUGH_MISS_KM if rough else LARGEST_MISS_KM
    )
    _require_agreement(baseline, misses, rough)
    _require_shape(baseline.joined(coasts))


def likeliest_span_et_s(
    et_s: Array, states: Array, breaks_et_s: list[float]
) -> tuple[float, float]:
    """The longest stretch that is neither far nor low, and has no gap and no large burn."""
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    unfit = _is_away(distances_km) | _is_low(et_s, distances_km)
    burns_km_s = np.linalg.norm(np.diff(states[:, 3:], axis=0), axis=1) * (np.diff(et_s) <= 0)
    ends = (
        unfit[:-1]
        | unfit[1:]
        | (burns_km_s > _TRANSFER_BURN_KM_S)
        | np.isin(et_s[:-1], breaks_et_s)
    )
    longest = max(np.split(et_s, np.flatnonzero(ends) + 1), key=np.ptp)
    return float(longest[0]), float(longest[-1])


def _is_away(distances_km: Array) -> NDArray[np.bool_]:
    return (distances_km <= MOON_RADIUS_KM) | (distances_km > FARTHEST_KM)


def _is_low(et_s: Array, distances_km: Array) -> NDArray[np.bool_]:
    """For longer than any perilune pass."""
    high = distances_km >= LOWEST_APOLUNE_KM
    since_et_s = np.maximum.accumulate(np.where(high, et_s, et_s[0]))
    until_et_s = np.minimum.accumulate(np.where(high, et_s, et_s[-1])[::-1])[::-1]
    return ~high & (until_et_s - since_et_s > _LONGEST_LOW_S)


def _require_near(et_s: Array, misses_km: Array, limit_km: float) -> None:
    if (miss_km := misses_km.max()) > limit_km:
        raise InputError(
            f"the state at {to_utc(et_s[misses_km.argmax()])} does not lead to the next: a coast "
            f"misses it by {miss_km:,.0f} km, and {limit_km:,.0f} is the limit; check the file's "
            "units, frame and centre"
            + ". A three-body orbit needs `nrho-sim baseline import --reconverge`"
            * int(miss_km <= ROUGH_MISS_KM)
        )


def _require_agreement(baseline: Baseline, misses: Array, rough: bool) -> None:
    """A burn, or a force that we lack, moves all that follows it. A wrong state is alone."""
    et_s, states = baseline.knot_et_s, baseline.knot_states
    truth, steps_s = Truth(baseline.model, *baseline.span_et_s), np.diff(et_s)

    def miss(start: int, end: int) -> tuple[float, float]:
        """In km and km/s."""
        flown = truth.propagate(
            et_s[start], states[[start]], et_s[end] - et_s[start], np.array([baseline.srp_km_s2])
        )
        km, km_s = np.linalg.norm((states[end] - flown.end_states[0]).reshape(2, 3), axis=1)
        return float(km), float(km_s)

    sizes_km, sizes_km_s = np.linalg.norm(misses.reshape(-1, 2, 3), axis=2).T
    odd = np.maximum((sizes_km + _BULGE * steps_s * sizes_km_s) / _ODD_KM, sizes_km_s / _ODD_KM_S)
    suspect = np.flatnonzero((odd > (1000 if rough else 1)) & (steps_s > 0))
    coasting = np.pad(steps_s > 0, 1)  # into each knot, and out of the last
    for knot in np.union1d(suspect, suspect + 1).tolist():
        if coasting[knot] and coasting[knot + 1]:
            step_s, (km, km_s) = steps_s[knot - 1], miss(knot - 1, knot)
            past_km, past_km_s = miss(knot - 1, knot + 1)
            is_wrong = knot - 1 in suspect and past_km + step_s * past_km_s < 0.1 * (
                km + step_s * km_s
            )
        else:  # with one neighbour: a burn would show in both position and velocity
            other = knot - 1 if coasting[knot] else knot + 1
            step_s, (km, km_s) = abs(et_s[other] - et_s[knot]), miss(other, knot)
            is_wrong = not 0.01 * step_s * km_s < km < 5 * step_s * km_s
        if is_wrong:
            raise InputError(
                f"the state at {to_utc(et_s[knot])} disagrees with its neighbours by {km:.3g} km "
                f"and {1e3 * km_s:.3g} m/s; the file is cut short or inconsistent"
            )


def _require_shape(arc: Arc) -> None:
    shape, flown = Shape.of(arc), arc.points[:, 0, :6]
    if shape.kind is None or np.linalg.norm(flown[:, :3], axis=1).max() < LOWEST_APOLUNE_KM:
        raise InputError(
            "not a libration orbit: it circles the Moon, and keeps to no side of it, nor is it a "
            "distant retrograde orbit near the Moon's orbital plane"
        )
    turns = np.ptp(np.unwrap(true_anomaly_rad(flown))) / (2 * np.pi)
    if turns < _LEAST_TURNS and not (shape.perilunes_et_s.size and shape.apolunes_et_s.size):
        raise InputError(
            f"it covers too little of a revolution: a baseline needs {_LEAST_TURNS} of a turn in "
            "true anomaly, or else both a perilune and an apolune"
        )
