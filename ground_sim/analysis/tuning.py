"""Guidance's terminal sets and expected corrections, from the errors and the orbit."""

from dataclasses import replace

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, white_covariances
from ground_sim.analysis.least_burn import waiting_errors_m_s
from ground_sim.analysis.regulator import LinearDynamics, Regulator
from ground_sim.baseline.transitions import SCALE
from ground_sim.mission.mission import Mission
from ground_sim.mission.tuning import Tuning
from ground_sim.scenario.derived import wants_least_burn, wants_terminal_shapes
from ground_sim.scenario.fleet import all_range_bounds_km, vehicle_thrusters
from interfaces.features import Feature
from interfaces.schema import Array

# Found on `station`, `formation` and `filtered`. Cost changes by a few percent if one is halved.
_CORRECTION = 0.6  # of the RMS burn
_TERMINAL_SIZE = 6.0  # the cost-to-go in typical burns, at the edge of the terminal set
_TERMINAL_WEIGHT = 0.33  # of that cost-to-go, in a plan's cost
_UNSTABLE_WEIGHT = 0.3  # on the tightest axis: an unstable offset at the end is tiny now
_PHASE_FRACTION = 0.9  # of the tolerance; the rest is for errors, and for curvature
_PHASE_PRICE = 25.0  # typical burns, for a phase error of twice the bound
_DEFERRED = 0.5  # of the least burn: a smaller correction waits, as it doubles in a leg
_RELATIVE_KM_PER_CM_S = 4.0
_BALL_TIME_S = 4e5  # from a ball in position to one in velocity


def with_tuning(mission: Mission, dispersions: Dispersions, lacking: frozenset[Feature]) -> Mission:
    """Return the mission with its `Tuning`, for an app that is `lacking` some features."""
    scenario, burns_cm_s = mission.scenario, dispersions.usual_burns_cm_s()
    leads = np.array([vehicle.leads for vehicle in scenario.vehicles])
    tuning = Tuning(lacking)
    if (tracking := dispersions.loop.tracking) and len(leads) > 1:
        tuning = tuning._replace(later_sigmas=tracking.relative_sigmas)
    if mission.timing.lead_s:
        carried = [white_covariances(mission, one, dispersions.loop) for one in range(len(leads))]
        tuning = tuning._replace(
            carried_covariances=np.mean(carried, axis=1) / np.outer(SCALE, SCALE)
        )
    if Feature.EXPECTED_CORRECTIONS not in lacking:
        given_cm_s = scenario.guidance.expected_correction_cm_s
        # A follower also makes up for what its leader leaves uncorrected.
        sizes_cm_s = _CORRECTION * np.hypot(burns_cm_s, ~leads * burns_cm_s[leads].max(initial=0))
        sizes_cm_s = sizes_cm_s if given_cm_s is None else np.full(len(leads), given_cm_s)
        tuning = tuning._replace(corrections_m_s=np.minimum(_rounded(sizes_cm_s / 100), 10.0))
    if wants_least_burn(scenario) and Feature.LEAST_BURN not in lacking:
        waiting_m_s = _rounded(waiting_errors_m_s(mission, dispersions))
        tuning = tuning._replace(waiting_errors_m_s=waiting_m_s)
        least_m_s = np.array([thruster.min_burn_m_s for thruster in vehicle_thrusters(scenario)])
        burns_cm_s = np.hypot(burns_cm_s, _DEFERRED * 100 * least_m_s)
    if wants_terminal_shapes(scenario) and Feature.TERMINAL_SHAPES not in lacking:
        steering_cm_s = burns_cm_s[leads if leads.any() else slice(None)].mean()
        tuning = _with_common_motion(tuning, mission, float(_rounded(steering_cm_s)))
        tuning = tuning._replace(relative_ball=_relative_ball(mission, burns_cm_s))
    return replace(mission, tuning=tuning)


def _with_common_motion(tuning: Tuning, mission: Mission, burn_cm_s: float) -> Tuning:
    """Add the terminal sets and phase bounds of the vehicles' mean motion.

    A terminal set is a level set of the cost-to-go, and so is tight only in the unstable mode.
    """
    dynamics = LinearDynamics.of(mission, len(mission.grid_s))
    tolerance_s = mission.scenario.guidance.phase_tolerance_s
    values, axes = np.linalg.eigh(Regulator.of(dynamics, burn_cm_s, tolerance_s).cost_to_go)
    shapes = np.sqrt(np.abs(values))[:, :, None] * axes.transpose(0, 2, 1) / _TERMINAL_SIZE
    shapes[:, -1] *= _UNSTABLE_WEIGHT
    return tuning._replace(
        terminal_shapes=shapes * SCALE,
        terminal_price_m_s=min(_TERMINAL_WEIGHT * _TERMINAL_SIZE**2 * burn_cm_s / 100, 100.0),
        phase_gradients=dynamics.perilune_partials_s * SCALE / (_PHASE_FRACTION * tolerance_s),
        phase_price_m_s=min(_PHASE_PRICE * burn_cm_s / 100, 100.0),
    )


def _relative_ball(mission: Mission, burns_cm_s: Array) -> tuple[float, float]:
    """Return the radii, in km and m/s, of the terminal ball on relative motion.

    A wider ball would let a pair drift into a costlier way of passing each other.
    """
    max_range_km = all_range_bounds_km(mission.scenario)[:, 1].min(initial=1e5)
    radius_km = float(
        _rounded(np.clip(_RELATIVE_KM_PER_CM_S * burns_cm_s.max(), 0.01, 0.05 * max_range_km))
    )
    return radius_km, 1e3 * radius_km / _BALL_TIME_S


def _rounded(values: Array) -> Array:
    """Round to three digits, so that the last bits of a machine's BLAS change nothing."""
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values)
