"""What a scenario implies but does not state."""

import numpy as np

from ground_sim.scenario.model import Scenario, TruthForces
from ground_sim.world.constants import srp_km_s2
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

_START_SPACING = 1.5  # minimum ranges, as in the paper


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


def nominal_srp_km_s2(scenario: Scenario) -> Array:
    each = [srp_km_s2(vehicle.cr, vehicle.area_to_mass_m2_kg) for vehicle in scenario.vehicles]
    return np.array(each) * scenario.truth.srp


def force_model(truth: TruthForces) -> ForceModel:
    return ForceModel(built_in_field().truncated(truth.lunar_degree))
