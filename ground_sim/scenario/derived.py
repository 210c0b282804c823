"""What a scenario implies but does not state."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.formats.gravity_file import read_gravity_file
from ground_sim.formats.spk import require_spk
from ground_sim.scenario.model import ONBOARD_DEGREE, Scenario
from ground_sim.world.constants import NRHO_PERIOD_S, srp_km_s2
from ground_sim.world.gravity_field import GravityField, built_in_field
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

_ZETA_UNIT_KM = 1e5
_START_SPACING = 1.5  # minimum ranges, as in the paper
_KICK_LEVERAGE = 2.0  # a kick moves a vehicle up to twice as far as the same Δv spread evenly


def vehicle_names(scenario: Scenario) -> list[str]:
    return [vehicle.name or f"vehicle {index}" for index, vehicle in enumerate(scenario.vehicles)]


def start_offsets(scenario: Scenario) -> Array:
    """[vehicle, 6] from the baseline, in km and km/s."""
    count = len(scenario.vehicles)
    spacing_km = _START_SPACING * scenario.guidance.min_range_km
    radius_km = spacing_km / (2 * np.sin(np.pi / count)) if count > 1 else 0.0
    offsets = np.zeros((count, 6))
    for index, vehicle in enumerate(scenario.vehicles):
        angle = 2 * np.pi * index / count
        on_ring = np.round(radius_km * np.array([0.0, np.sin(angle), np.cos(angle)]), 9)
        offsets[index, :3] = on_ring if vehicle.offset_km is None else vehicle.offset_km
        offsets[index, 3:] = np.array(vehicle.offset_m_s) / 1e3
    return offsets


def tightening_km(buffer_km: float, kappa: float, share_of_horizon: Any) -> Any:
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
    return sorted(set(scenario.truth.dumps)) if scenario.errors.dump_3sigma_mm_s else []


def unmodelled_km_s2(scenario: Scenario) -> float:
    if scenario.guidance.unmodelled_km_s2 is not None:
        return scenario.guidance.unmodelled_km_s2
    errors = scenario.errors
    srp = nominal_srp_km_s2(scenario).max() * errors.srp_3sigma_percent / 300
    kicks_km_s = math.sqrt(len(dump_fractions(scenario))) * errors.dump_3sigma_mm_s / 3e6
    return math.hypot(srp, _KICK_LEVERAGE * kicks_km_s / NRHO_PERIOD_S)


def _gravity(scenario: Scenario, degree: int) -> GravityField:
    if degree < 2:  # about the centre of mass, degree 1 is nil
        return GravityField.point_mass()
    if scenario.truth.gravity_file is None:
        return built_in_field().truncated(degree)
    return read_gravity_file(Path(scenario.truth.gravity_file), degree)
