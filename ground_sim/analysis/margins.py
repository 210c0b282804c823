"""The margin that each bound needs, and the error source that drives it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.covariance import time_update
from ground_sim.mission.mission import Mission
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import drift_safe_s, tightening_km
from ground_sim.scenario.model import Errors
from ground_sim.scenario.risk import margin_sigmas
from interfaces.parameters import SUN_BUFFER
from interfaces.schema import Array

TRACKING = "navigation by tracking"


class Margin(NamedTuple):
    """The margin on one bound. Its fields are the keys of a row of `Check.margins`."""

    key: str
    vehicles: tuple[int, int]
    bound: float
    margin_km: float
    sigma_km: float
    driver: str  # the key of the error without which σ would be least
    share: float  # the fraction of the variance that the driver causes


def bound_margins(mission: Mission, dispersions: Dispersions) -> list[Margin]:
    """Return, for each key that sets a bound, the margin of the pair that needs most."""
    scenario = mission.scenario
    by_key: dict[str, Margin] = {}
    if len(scenario.vehicles) == 1:
        return []
    without, guidance = each_left_out(mission, dispersions), scenario.guidance
    for pair, sun in zip(fleet.pair_limits(scenario), fleet.sun_limits(scenario), strict=True):
        bounds, keys = pair.bounds, pair.keys | sun.keys
        near_km, far_km = (tightening_km(km, guidance.kappa, 1.0) for km in bounds[2:])
        bounded = [
            (keys["min_range_km"], bounds.min_range_km, near_km, "near"),
            (keys["max_range_km"], bounds.max_range_km, far_km, "far"),
        ]
        for name, no_bound in (("min_sun_angle_deg", 0), ("max_sun_angle_deg", 180)):
            if getattr(sun, name) != no_bound:
                bounded.append((keys[name], getattr(sun, name), SUN_BUFFER * near_km, "near"))
        if drift_s := drift_safe_s(scenario):
            bounded.append(("guidance.drift_safe_s", drift_s, near_km, "drift"))
        for key, bound, zeta_km, where in bounded:
            sigma_km = _sigma_km(mission, dispersions, pair.vehicles, where)
            left_km = {
                name: _sigma_km(mission, one, pair.vehicles, where) for name, one in without.items()
            }
            driver = min(left_km, key=left_km.__getitem__, default="none")
            share = 1 - (left_km[driver] / sigma_km) ** 2 if sigma_km and left_km else 0.0
            margin_km = max(zeta_km, margin_sigmas(scenario) * sigma_km)
            margin = Margin(key, pair.vehicles, bound, margin_km, sigma_km, driver, share)
            by_key[key] = max(margin, by_key.get(key, margin), key=lambda one: one.margin_km)
    return list(by_key.values())


def errors_by_key(mission: Mission) -> dict[str, float]:
    """Return each error that is not 0, by the scenario key that sets it."""
    return {
        fleet.key_of(mission.scenario, vehicle, "errors", name): value
        for vehicle, errors in enumerate(fleet.vehicle_errors(mission.scenario))
        for name, value in errors
        if value
    }


def with_errors(mission: Mission, values: dict[str, float]) -> Mission:
    """Return the mission with other errors, by key. It is much faster than `lay_out`."""
    scenario, vehicles = mission.scenario, []
    for index, (vehicle, errors) in enumerate(
        zip(scenario.vehicles, fleet.vehicle_errors(scenario), strict=True)
    ):
        changed = {
            name: values.get(fleet.key_of(scenario, index, "errors", name), getattr(errors, name))
            for name in Errors.model_fields
        }
        vehicles.append(vehicle.model_copy(update={"errors": changed}))
    return replace(mission, scenario=scenario.model_copy(update={"vehicles": vehicles}))


def each_left_out(mission: Mission, dispersions: Dispersions) -> dict[str, Dispersions]:
    """Return the dispersions with each error source in turn set to 0."""
    loop = dispersions.loop
    without = {
        key: Dispersions.of(with_errors(mission, {key: 0.0}), loop)
        for key in errors_by_key(mission)
    }
    if loop.tracking is not None:
        perfect = type(loop.tracking)(*map(np.zeros_like, loop.tracking))
        without[TRACKING] = Dispersions.of(mission, loop._replace(tracking=perfect))
    return without


def _sigma_km(
    mission: Mission, dispersions: Dispersions, pair: tuple[int, int], where: str
) -> float:
    """Return the 1σ of a pair's relative position where it is "near", "far" or in a "drift".

    A pair is farthest where its errors are widest, and nearest about the nodes.
    """
    independent_km2 = dispersions.independent_km2[list(pair)].sum(axis=0)
    if where == "drift":
        return _drift_cross_track_sigma_km(
            mission, dispersions.leg_ends[list(pair)].sum(axis=0), dispersions
        )
    return max_sigma_km(independent_km2 if where == "far" else independent_km2[:, -1])


def _drift_cross_track_sigma_km(
    mission: Mission, leg_ends: Array, dispersions: Dispersions
) -> float:
    """Return the greatest 1σ at the nodes of any drift, across the longest axis (the track)."""
    stms, node_et_s = dispersions.loop.dynamics.stms[:, -1], mission.node_et_s
    max_variance_km2 = 0.0
    for first, covariance in enumerate(leg_ends, start=1):
        for leg in range(first, len(stms)):
            if node_et_s[leg] >= node_et_s[first] + 0.95 * drift_safe_s(mission.scenario):
                break
            covariance = time_update(stms[leg], covariance)
            max_variance_km2 = max(max_variance_km2, np.linalg.eigvalsh(covariance[:3, :3])[1])
    return float(np.sqrt(max_variance_km2))
