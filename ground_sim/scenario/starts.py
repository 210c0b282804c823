"""Where the vehicles start, if they have no offsets of their own."""

import numpy as np
from scipy.spatial.transform import Rotation

from ground_sim.scenario.fleet import common_settings, has_sun_bounds, pair_limits, sun_limits
from ground_sim.scenario.model import Scenario
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.sun import sun_angles_deg
from interfaces.schema import Array

_START_SPACING = 1.5  # minimum ranges, as in the paper
_RELAXING_SWEEPS = 500
_ROTATIONS, _AMPLE_MARGIN_DEG = 2000, 30.0


def start_offsets(scenario: Scenario, ephemeris: Ephemeris, et_s: float) -> Array:
    """Return the start states [vehicle, 6] from the baseline, in J2000, km and km/s."""
    at_start = np.array([et_s])
    sun_km = ephemeris.sun_km(at_start)[0]
    count = len(scenario.vehicles)
    spacing_km = _START_SPACING * common_settings(scenario)["min_range_km"]
    radius_km = spacing_km / (2 * np.sin(np.pi / count)) if count > 1 else 0.0
    offsets = np.zeros((count, 6))
    for index, vehicle in enumerate(scenario.vehicles):
        angle = 2 * np.pi * index / count
        on_ring = np.round(radius_km * np.array([0.0, np.sin(angle), np.cos(angle)]), 9)
        offsets[index, :3] = on_ring if vehicle.offset_km is None else vehicle.offset_km
        offsets[index, 3:] = np.array(vehicle.offset_m_s) / 1e3
        if vehicle.offset_frame == "rotating":
            offsets[index] = ephemeris.from_rotating(at_start, offsets[None, [index]])[0, 0]
    if scenario.guidance.pairs or (scenario.phases and scenario.phases[0].pairs):
        offsets[:, :3] = _relaxed_into_bounds(scenario, offsets[:, :3])
    if has_sun_bounds(scenario) and all(one.offset_km is None for one in scenario.vehicles):
        offsets[:, :3] = _rotated_from_the_sun(scenario, offsets[:, :3], sun_km)
    return offsets


def _rotated_from_the_sun(scenario: Scenario, offsets_km: Array, sun_km: Array) -> Array:
    """Rotate the formation by the least angle that gives nearly the best Sun angle margin."""
    rotations = Rotation.concatenate([Rotation.identity(), Rotation.random(_ROTATIONS, 0)])
    rotated_km = np.einsum("tij,vj->vti", rotations.as_matrix(), offsets_km)
    margin_deg = np.full(len(rotations), _AMPLE_MARGIN_DEG)
    for vehicles, least_deg, greatest_deg, _ in sun_limits(scenario):
        angles_deg = sun_angles_deg(rotated_km[vehicles[0]], rotated_km[vehicles[1]], sun_km)
        if least_deg > 0:
            margin_deg = np.minimum(margin_deg, angles_deg - least_deg)
        if greatest_deg < 180:
            margin_deg = np.minimum(margin_deg, greatest_deg - angles_deg)
    is_near_best = margin_deg >= margin_deg.max() - 0.1 * abs(margin_deg.max())
    return np.round(
        rotated_km[:, np.where(is_near_best, rotations.magnitude(), np.inf).argmin()], 6
    )


def _relaxed_into_bounds(scenario: Scenario, offsets_km: Array) -> Array:
    """Move the vehicles that have no offset of their own until each pair is well inside."""
    free = np.array([vehicle.offset_km is None for vehicle in scenario.vehicles], float)
    moved_km, pairs = offsets_km.copy(), pair_limits(scenario)
    for _ in range(_RELAXING_SWEEPS):
        for (first, second), (least_km, greatest_km, *_), _ in pairs:
            middle_km = 0.5 * (least_km + greatest_km)
            low_km = min(_START_SPACING * least_km, middle_km)
            relative_km = moved_km[first] - moved_km[second]
            range_km = float(np.linalg.norm(relative_km))
            direction = (
                relative_km / range_km if range_km else np.roll([0.0, 0.0, 1.0], first + second - 1)
            )
            correction_km = np.clip(range_km, low_km, max(middle_km, low_km)) - range_km
            step_km = correction_km * direction / max(free[first] + free[second], 1.0)
            moved_km[first] += free[first] * step_km
            moved_km[second] -= free[second] * step_km
    return np.where(free[:, None], np.round(moved_km, 6), offsets_km)
