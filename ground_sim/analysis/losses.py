"""How much of each bound its margin takes, and which error is behind that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, widest_km
from ground_sim.covariance import time_update
from ground_sim.mission.mission import Mission
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import drift_safe_s, margin_sigmas, tightening_km
from ground_sim.scenario.model import Errors
from interfaces.schema import Array

TRACKING = "navigation by tracking"


class Loss(NamedTuple):
    key: str
    vehicles: tuple[int, int]
    bound: float
    margin_km: float
    sigma_km: float
    driver: str  # the key of the error without which σ would be least
    share: float  # of the variance that would go with it


def losses(mission: Mission, dispersions: Dispersions) -> list[Loss]:
    """For each key that sets a bound, of the pair that loses most."""
    scenario = mission.scenario
    found: dict[str, Loss] = {}
    if len(scenario.vehicles) == 1:
        return []
    without, guidance = _each_left_out(mission, dispersions), scenario.guidance
    for pair, sun in zip(fleet.pair_limits(scenario), fleet.sun_limits(scenario), strict=True):
        bounds, keys = pair.bounds, pair.keys | sun.keys
        near_km, far_km = (tightening_km(km, guidance.kappa, 1.0) for km in bounds[2:])
        each = [
            (keys["min_range_km"], bounds.min_range_km, near_km, "near"),
            (keys["max_range_km"], bounds.max_range_km, far_km, "far"),
        ]
        for name, is_set in (
            ("min_sun_angle_deg", sun[1] > 0),
            ("max_sun_angle_deg", sun[2] < 180),
        ):
            each += [(keys[name], getattr(sun, name), near_km / 4, "near")] * is_set
        if drift_s := drift_safe_s(scenario):
            each.append(("guidance.drift_safe_s", drift_s, near_km, "drift"))
        for key, bound, zeta_km, where in each:
            sigma_km = _sigma_km(mission, dispersions, pair.vehicles, where)
            left_km = {
                name: _sigma_km(mission, one, pair.vehicles, where) for name, one in without.items()
            }
            driver = min(left_km, key=left_km.__getitem__, default="none")
            share = 1 - (left_km[driver] / sigma_km) ** 2 if sigma_km and left_km else 0.0
            margin_km = max(zeta_km, margin_sigmas(scenario) * sigma_km)
            loss = Loss(key, pair.vehicles, bound, margin_km, sigma_km, driver, share)
            found[key] = max(loss, found.get(key, loss), key=lambda one: one.margin_km)
    return list(found.values())


def errors_by_key(mission: Mission) -> dict[str, float]:
    """Each that is not 0, under the key that sets it."""
    return {
        fleet.key_of(mission.scenario, vehicle, "errors", name): value
        for vehicle, errors in enumerate(fleet.vehicle_errors(mission.scenario))
        for name, value in errors
        if value
    }


def with_errors(mission: Mission, values: dict[str, float]) -> Mission:
    """Much faster than laying the mission out again."""
    scenario, vehicles = mission.scenario, []
    for index, (vehicle, errors) in enumerate(
        zip(scenario.vehicles, fleet.vehicle_errors(scenario), strict=True)
    ):
        own = {
            name: values.get(fleet.key_of(scenario, index, "errors", name), getattr(errors, name))
            for name in Errors.model_fields
        }
        vehicles.append(vehicle.model_copy(update={"errors": own}))
    return replace(mission, scenario=scenario.model_copy(update={"vehicles": vehicles}))


def _each_left_out(mission: Mission, dispersions: Dispersions) -> dict[str, Dispersions]:
    loop = dispersions.loop
    each = {
        key: Dispersions.of(with_errors(mission, {key: 0.0}), loop)
        for key in errors_by_key(mission)
    }
    if loop.known is not None:
        perfect = type(loop.known)(*map(np.zeros_like, loop.known))
        each[TRACKING] = Dispersions.of(mission, loop._replace(known=perfect))
    return each


def _sigma_km(
    mission: Mission, dispersions: Dispersions, pair: tuple[int, int], where: str
) -> float:
    """A pair is farthest where its errors are widest, and nearest about the nodes."""
    apart_km2 = dispersions.apart_km2[list(pair)].sum(axis=0)
    if where == "drift":
        return _across_drifts_km(mission, dispersions.arrivals[list(pair)].sum(axis=0), dispersions)
    return widest_km(apart_km2 if where == "far" else apart_km2[:, -1])


def _across_drifts_km(mission: Mission, arrivals: Array, dispersions: Dispersions) -> float:
    """Across the track, which is the longest axis, at the nodes of each drift."""
    legs, node_et_s, widest = dispersions.loop.linear.along[:, -1], mission.node_et_s, 0.0
    for first, spread in enumerate(arrivals, start=1):
        for leg in range(first, len(legs)):
            if node_et_s[leg] >= node_et_s[first] + 0.95 * drift_safe_s(mission.scenario):
                break
            spread = time_update(legs[leg], spread)
            widest = max(widest, np.linalg.eigvalsh(spread[:3, :3])[1])
    return float(np.sqrt(widest))
