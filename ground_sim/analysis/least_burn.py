"""What a least burn does to a formation: how far it must move a vehicle, and the room to wait."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.judging.orbit import WANDER_KM
from ground_sim.mission.mission import Mission
from ground_sim.scenario import fleet
from ground_sim.scenario.derived import wants_least_burn
from ground_sim.scenario.risk import margin_sigmas
from interfaces.schema import Array

# Of the room that a least burn's reach takes. Missions were flown on either side of the first.
_COARSE, EASY = 0.45, 0.15
_WAITING_ERROR = 0.1  # of the least burn: the 1σ per axis of what is left uncorrected at a node
_ROOMY = 0.2  # of a greatest range or an arrival's bounds: the most that waiting takes of them


class CoarseBurn(NamedTuple):
    """A least burn that moves its vehicle too far, in whatever direction it is made."""

    key: str
    least_m_s: float
    reach_km: float
    room_km: float
    room: str  # in words

    @property
    def text(self) -> str:
        return (
            f"{self.key} ({self.least_m_s:g}) is too coarse for {self.room}: in any direction, "
            f"such a burn moves a vehicle {self.reach_km:,.1f} km or more before the next node"
        )


def coarse_burns(
    mission: Mission, dispersions: Dispersions, phase: int = 0
) -> Iterator[CoarseBurn]:
    scenario = mission.scenario
    if not wants_least_burn(scenario):
        return
    least_m_s = [thruster.min_burn_m_s for thruster in fleet.vehicle_thrusters(scenario)]
    rooms = [(vehicle, WANDER_KM, "the orbit") for vehicle in range(len(least_m_s))]
    is_bounded = scenario.guidance.path_constraints != "none"
    for pair in fleet.pair_limits(scenario, phase) if is_bounded else ():
        # The finer thruster of the two can keep their range, unless it leads.
        if steering := [one for one in pair.vehicles if not scenario.vehicles[one].leads]:
            vehicle = min(steering, key=least_m_s.__getitem__)
            rooms.append((vehicle, pair.bounds.max_range_km, pair.describe("max_range_km")))
    responses = _responses(dispersions)
    if scenario.phases:
        responses = responses[mission.phases[phase].first : mission.phases[phase].end]
    km_per_m_s = _least_reach_km_per_m_s(responses)
    for vehicle, room_km, room in sorted(rooms, key=lambda one: one[1]):
        if (reach_km := km_per_m_s * least_m_s[vehicle]) > _COARSE * room_km:
            key = fleet.key_of(scenario, vehicle, "thruster", "min_burn_m_s")
            yield CoarseBurn(key, least_m_s[vehicle], reach_km, room_km, room)


def waiting_errors_m_s(mission: Mission, dispersions: Dispersions) -> Array:
    """Return the error [vehicle] that a design adds at each node, to leave flight room to wait.

    It takes only room that the mission's own errors leave.
    """
    scenario = mission.scenario
    least_m_s = np.array([thruster.min_burn_m_s for thruster in fleet.vehicle_thrusters(scenario)])
    km_per_m_s = 100 * np.linalg.norm(_responses(dispersions), 2, axis=(2, 3)).max()
    errors_m_s = _WAITING_ERROR * least_m_s
    pairs = (fleet.pair_limits(scenario, phase) for phase in fleet.phase_indices(scenario))
    for vehicles, bounds, _ in chain(*pairs):
        both = list(vehicles)
        roomy_km = _ROOMY * bounds.max_range_km / max(margin_sigmas(scenario), 1.0)
        spare_km2 = roomy_km**2 - max_sigma_km(dispersions.independent_km2[both].sum(axis=0)) ** 2
        errors_m_s[both] = np.minimum(errors_m_s[both], np.sqrt(max(spare_km2, 0) / 2) / km_per_m_s)
    for _, _, end, arrival in mission.phases:
        if arrival and arrival.has_margins:
            both, leg_s = [arrival.target, arrival.chaser], np.diff(mission.node_et_s)[end - 1]
            room_m_s = min(1e3 * arrival.tolerance_km / leg_s, arrival.speed_m_s)
            sigmas = max(margin_sigmas(scenario), 1.0) * np.sqrt(6)  # three axes of each of two
            errors_m_s[both] = np.minimum(errors_m_s[both], _ROOMY * room_m_s / sigmas)
    return errors_m_s


def _responses(dispersions: Dispersions) -> Array:
    """Return the position for a burn [leg, grid point, 3, 3], in km per cm/s."""
    return dispersions.loop.dynamics.stms[: dispersions.loop.cycles, :, :3, 3:]


def _least_reach_km_per_m_s(responses: Array) -> float:
    """Return how far a burn moves a vehicle within a leg, in the direction that moves it least."""
    axes = np.linalg.eigh(np.einsum("lpij,lpik->ljk", responses, responses))[1][..., 0]
    reaches_km = np.linalg.norm(np.einsum("lpij,lj->lpi", responses, axes), axis=2).max(axis=1)
    return 100 * float(reaches_km.mean())
