"""What a scenario implies but does not state."""

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from ground_sim.formats.gravity_file import read_gravity_file
from ground_sim.formats.spk import require_spk
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.model import GENTLE_GAIN, ONBOARD_DEGREE, Errors, Scenario, nodes_in
from ground_sim.world.constants import srp_km_s2
from ground_sim.world.gravity_field import GravityField, built_in_field
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

_ZETA_UNIT_KM = 1e5
_FAST_GROWTH = 3.0
_KICK_LEVERAGE = 2.0  # a kick moves a vehicle up to twice as far as the same Δv spread evenly


def nodes_per_revolution(scenario: Scenario) -> int:
    return nodes_in(dict(scenario.guidance))


def cycle_count(scenario: Scenario) -> int:
    return scenario.revolutions * nodes_per_revolution(scenario)


def schedule_text(scenario: Scenario) -> str:
    """The key that places the nodes, as it would be typed."""
    guidance = scenario.guidance
    if guidance.maneuver_anomaly_deg is None:
        return f"guidance.nodes_per_revolution = {guidance.nodes_per_revolution}"
    listed = ", ".join(f"{one:g}" for one in np.atleast_1d(guidance.maneuver_anomaly_deg))
    many = isinstance(guidance.maneuver_anomaly_deg, list)
    return f"guidance.maneuver_anomaly_deg = {f'[{listed}]' if many else listed}"


def growth_per_leg(scenario: Scenario, growth_per_revolution: float) -> float:
    return growth_per_revolution ** (1 / nodes_per_revolution(scenario))


def feedback_gain(scenario: Scenario, growth_per_revolution: float) -> float:
    """Where errors grow fast, 1 − 1/λ² burns least. Elsewhere the other modes matter as much."""
    if scenario.guidance.feedback_gain is not None:
        return scenario.guidance.feedback_gain
    growth = growth_per_leg(scenario, growth_per_revolution)
    return round(1 - growth**-2, 2) if growth > _FAST_GROWTH else GENTLE_GAIN


def margin_sigmas(scenario: Scenario) -> float:
    return round(abs(NormalDist().inv_cdf(scenario.guidance.risk)), 9)


def tightening_km(buffer_km: Any, kappa: float, share_of_horizon: Any) -> Any:
    """The paper's ζ, as flight's corridor has it."""
    grown = kappa * share_of_horizon * buffer_km / _ZETA_UNIT_KM
    return buffer_km * grown / (1 + grown)


def nominal_srp_km_s2(scenario: Scenario) -> Array:
    each = [srp_km_s2(vehicle.cr, vehicle.area_to_mass_m2_kg) for vehicle in scenario.vehicles]
    return np.array(each) * scenario.truth.srp


def true_forces(scenario: Scenario) -> ForceModel:
    truth = scenario.truth
    for kernel in truth.kernels:
        require_spk(Path(kernel))
    gravity = _gravity(scenario, truth.lunar_degree)
    return ForceModel(gravity, truth.jupiter, truth.shadows, tuple(truth.kernels))


def onboard_forces(scenario: Scenario) -> ForceModel:
    degree = scenario.guidance.lunar_degree
    if degree is None:
        degree = min(scenario.truth.lunar_degree, ONBOARD_DEGREE)
    return ForceModel(_gravity(scenario, degree), kernels=tuple(scenario.truth.kernels))


def dump_fractions(scenario: Scenario) -> list[float]:
    dumping = any(errors.dump_3sigma_mm_s for errors in vehicle_errors(scenario))
    return sorted(set(scenario.truth.dumps)) if dumping else []


def unmodelled_km_s2(
    scenario: Scenario, errors: Errors, srp_km_s2: float, period_s: float
) -> float:
    """Of a vehicle with those errors and that nominal SRP."""
    if scenario.guidance.unmodelled_km_s2 is not None:
        return scenario.guidance.unmodelled_km_s2
    kicks_km_s = math.sqrt(len(set(scenario.truth.dumps))) * errors.dump_3sigma_mm_s / 3e6
    srp_error_km_s2 = srp_km_s2 * errors.srp_3sigma_percent / 300
    return math.hypot(srp_error_km_s2, _KICK_LEVERAGE * kicks_km_s / period_s)


def _gravity(scenario: Scenario, degree: int) -> GravityField:
    if degree < 2:  # about the centre of mass, degree 1 is nil
        return GravityField.point_mass()
    if scenario.truth.gravity_file is None:
        return built_in_field().truncated(degree)
    return read_gravity_file(Path(scenario.truth.gravity_file), degree)
