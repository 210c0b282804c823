"""What a scenario implies but does not state."""

import math
from typing import Any

import numpy as np

from ground_sim.scenario.fleet import (
    all_range_bounds_km,
    common_settings,
    phase_indices,
    vehicle_errors,
    vehicle_thrusters,
)
from ground_sim.scenario.guidance import GENTLE_GAIN, ONBOARD_DEGREE, PLAIN_BALL, nodes_in
from ground_sim.scenario.model import Errors, Faults, Scenario, Vehicle
from ground_sim.world.constants import srp_km_s2
from interfaces.parameters import ConeSolver, max_drift_steps
from interfaces.schema import Array

_ZETA_UNIT_KM = 1e5
_FAST_GROWTH = 3.0
_TOLERANCE_SHARE, _FINEST_TOLERANCE = 1e-3, 1e-4
_FILTER_NOISE = (0.002, 1e-5)  # km and m/s
_FILTER_NOISE_MISMATCHED = (0.05, 1e-4)  # where flight lacks some of the truth's forces
_KICK_LEVERAGE = 2.0  # a kick moves a vehicle up to twice as far as the same Δv spread evenly


def nodes_per_revolution(scenario: Scenario) -> int:
    return nodes_in(vars(scenario.guidance))


def cycle_count(scenario: Scenario) -> int:
    """Return the cycles of a scenario without phases. With them, only a `Mission` knows."""
    return scenario.revolutions * nodes_per_revolution(scenario)


def schedule_text(scenario: Scenario) -> str:
    """Return the key that places the nodes, with its value as it would be typed."""
    guidance = scenario.guidance
    if guidance.maneuver_anomaly_deg is None:
        return f"guidance.nodes_per_revolution = {guidance.nodes_per_revolution}"
    listed = ", ".join(f"{deg:g}" for deg in np.atleast_1d(guidance.maneuver_anomaly_deg))
    if isinstance(guidance.maneuver_anomaly_deg, list):
        listed = f"[{listed}]"
    return f"guidance.maneuver_anomaly_deg = {listed}"


def growth_per_leg(scenario: Scenario, growth_per_revolution: float) -> float:
    return growth_per_revolution ** (1 / nodes_per_revolution(scenario))


def feedback_gain(scenario: Scenario, growth_per_revolution: float) -> float:
    """Return the share of a small correction that is made at once.

    Where errors grow fast, 1 − 1/λ² burns least. Elsewhere the other modes matter as much.
    """
    if scenario.guidance.feedback_gain is not None:
        return scenario.guidance.feedback_gain
    if scenario.phases:
        return 1.0  # what is held back would be missing at a handover
    if scenario.guidance.filter or scenario.navigation.model == "tracking":
        return 1.0  # the next estimate will not have an independent error
    growth = growth_per_leg(scenario, growth_per_revolution)
    return round(1 - growth**-2, 2) if growth > _FAST_GROWTH else GENTLE_GAIN


def tightening_km(buffer_km: Any, kappa: float, share_of_horizon: Any) -> Any:
    """Return the paper's ζ in km, as flight computes it."""
    grown = kappa * share_of_horizon * buffer_km / _ZETA_UNIT_KM
    return buffer_km * grown / (1 + grown)


def nominal_srp_km_s2(scenario: Scenario) -> Array:
    """Return each vehicle's SRP acceleration at 1 AU, without its error."""
    if not scenario.truth.srp:
        return np.zeros(len(scenario.vehicles))
    return np.array([srp_km_s2(one.cr, one.area_to_mass_m2_kg) for one in scenario.vehicles])


def dump_fractions(scenario: Scenario) -> list[float]:
    by_time = is_dumping(scenario) and scenario.truth.dump_anomalies_deg is None
    return sorted(set(scenario.truth.dumps)) if by_time else []


def dump_anomalies_rad(scenario: Scenario) -> list[float]:
    anomalies_deg = scenario.truth.dump_anomalies_deg if is_dumping(scenario) else None
    return [math.radians(deg) for deg in sorted({deg % 360 for deg in anomalies_deg or []})]


def dumps_per_revolution(scenario: Scenario) -> int:
    return len(dump_fractions(scenario)) + len(dump_anomalies_rad(scenario))


def is_dumping(scenario: Scenario) -> bool:
    return any(errors.dump_3sigma_mm_s for errors in vehicle_errors(scenario))


def has_own_equipment(vehicle: Vehicle) -> bool:
    """Tell whether flight needs a vehicle's own errors or thruster.

    It never needs those of insertion or navigation, as an estimate carries its covariance.
    """
    errors = (not name.startswith(("insertion", "navigation")) for name in vehicle.errors or {})
    return any(errors) or bool(vehicle.thruster)


def wants_damped_leaders(scenario: Scenario) -> bool:
    leading = len(scenario.vehicles) > 1 and any(vehicle.leads for vehicle in scenario.vehicles)
    return leading and scenario.guidance.damp_leaders


def wants_least_burn(scenario: Scenario) -> bool:
    has_one = any(thruster.min_burn_m_s for thruster in vehicle_thrusters(scenario))
    return has_one and scenario.guidance.plan_least_burn


def accelerations_m_s2(scenario: Scenario) -> Array:
    """Return each vehicle's thrust over its mass at the start; infinite for impulses."""
    pairs = zip(vehicle_thrusters(scenario), scenario.vehicles, strict=True)
    return np.array(
        [
            thruster.thrust_n / vehicle.mass_kg
            if thruster.thrust_n and vehicle.mass_kg
            else math.inf
            for thruster, vehicle in pairs
        ]
    )


def has_finite_burns(scenario: Scenario) -> bool:
    return any(thruster.thrust_n for thruster in vehicle_thrusters(scenario))


def changes_burns(faults: Faults) -> bool:
    """Tell whether any scripted fault changes the burns, as those of the link do not."""
    return bool(faults.burns or faults.outages or faults.slips or faults.failures)


def failed_vehicles(scenario: Scenario, cycle: int) -> tuple[int, ...]:
    """Return the vehicles that cannot burn in a cycle."""
    return tuple(
        sorted(
            failure.vehicle
            for failure in scenario.faults.failures
            if failure.cycle <= cycle < (failure.recovery_cycle or math.inf)
        )
    )


def wants_kicks(scenario: Scenario) -> bool:
    """Tell whether flight is sent each momentum dump, as a kick."""
    guidance = scenario.guidance
    as_kicks = guidance.dump_margins == "kicks" and guidance.unmodelled_km_s2 is None
    return as_kicks and dumps_per_revolution(scenario) > 0


def wants_terminal_shapes(scenario: Scenario) -> bool:
    """Terminal shapes let a formation wander as one, so nothing else may hold a part of it."""
    guidance, vehicles = scenario.guidance, scenario.vehicles
    return (
        guidance.terminal_position_km is None
        and guidance.terminal_velocity_m_s is None
        and scenario.rendezvous is None
        and sum(vehicle.leads for vehicle in vehicles) <= 1
        and not any(vehicle.baseline for vehicle in vehicles)
        and (len(vehicles) == 1 or guidance.reference == "designed")
    )


def drift_safe_s(scenario: Scenario) -> float:
    """Return the longest drift of any phase."""
    by_phase = (common_settings(scenario, one)["drift_safe_s"] for one in phase_indices(scenario))
    return max(by_phase) if len(scenario.vehicles) > 1 else 0.0


def drift_step_limit(scenario: Scenario) -> int:
    return max_drift_steps(len(scenario.vehicles), has_uneven_legs=bool(scenario.phases))


def has_pointing_tail(scenario: Scenario) -> bool:
    given = scenario.guidance.pointing_tail
    return bool(scenario.phases) if given is None else given


def solver_tolerance(scenario: Scenario) -> float:
    """Return `solver.tolerance`, or less where it would eat into a close phase's margins."""
    least_km = all_range_bounds_km(scenario)[:, 0] if scenario.phases else np.empty(0)
    fine = _TOLERANCE_SHARE * least_km[least_km > 0].min(initial=math.inf)
    return min(scenario.solver.tolerance, max(float(fine), _FINEST_TOLERANCE))


def crosslink_cutoff_hours(scenario: Scenario) -> float:
    keys = scenario.navigation
    if keys.crosslink_cutoff_hours is not None:
        return keys.crosslink_cutoff_hours
    return 0.0 if scenario.phases else keys.cutoff_hours


def plain_ball(scenario: Scenario) -> tuple[float, float]:
    """Return ε_r in km and ε_v in m/s, for terminal balls about each vehicle's reference."""
    guidance = scenario.guidance
    return (
        guidance.terminal_position_km or PLAIN_BALL[0],
        guidance.terminal_velocity_m_s or PLAIN_BALL[1],
    )


def filter_noise(scenario: Scenario) -> tuple[float, float]:
    """Return the onboard filter's process noise in a leg, 1σ per axis, in km and m/s."""
    truth, guidance = scenario.truth, scenario.guidance
    other_gravity = max(onboard_degree(scenario), 1) != max(truth.lunar_degree, 1)
    mismatched = other_gravity or truth.jupiter or truth.shadows
    position_km, velocity_m_s = _FILTER_NOISE_MISMATCHED if mismatched else _FILTER_NOISE
    return guidance.filter_position_km or position_km, guidance.filter_velocity_m_s or velocity_m_s


def unmodelled_km_s2(
    scenario: Scenario, errors: Errors, srp_km_s2: float, period_s: float, steady_dumps: int
) -> float:
    """Return the 1σ acceleration for a vehicle's SRP error and its `steady_dumps` a revolution."""
    if scenario.guidance.unmodelled_km_s2 is not None:
        return scenario.guidance.unmodelled_km_s2
    kicks_km_s = math.sqrt(steady_dumps) * errors.dump_3sigma_mm_s / 3e6
    srp_error_km_s2 = srp_km_s2 * errors.srp_3sigma_percent / 300
    return math.hypot(srp_error_km_s2, _KICK_LEVERAGE * kicks_km_s / period_s)


def onboard_degree(scenario: Scenario) -> int:
    degree = scenario.guidance.lunar_degree
    return min(scenario.truth.lunar_degree, ONBOARD_DEGREE) if degree is None else degree


def unusual_cone_solver(scenario: Scenario) -> ConeSolver | None:
    """Return `solver.name` if it is not the cone solver that flight takes `shortcuts` to mean."""
    usual = ConeSolver.implied_by(scenario.solver.shortcuts)
    return None if scenario.solver.name in (usual, "osqp") else ConeSolver(scenario.solver.name)
