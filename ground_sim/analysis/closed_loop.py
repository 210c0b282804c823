"""Closed-loop linear covariance analysis, with a linear regulator in flight's place.

Execution error grows with the burn, so a schedule that amplifies errors enough diverges.
States are in km and cm/s.
"""

from typing import NamedTuple

import numpy as np

from ground_sim.analysis.regulator import BURN, LinearDynamics, Regulator
from ground_sim.analysis.tracking import TrackingCovariances, tracking_covariances
from ground_sim.baseline.transitions import SCALE, transitions
from ground_sim.covariance import measurement_update, time_update, transform
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import filter_noise, nodes_per_revolution, nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.sigmas import Sigmas
from interfaces.schema import Array

_REVOLUTIONS, _MAX_PHASE_CYCLES = 10, 300
_MAX_VARIANCE = 1e20  # so that a loop that diverges does not overflow
_LEAD_POINTS = 33
_MIN_BURN_CM_S = 0.01
_COVARIANCE_SCALE = np.outer(SCALE, SCALE)


class LoopModel(NamedTuple):
    """The parts of the analysis that are slow to compute, for reuse with other errors."""

    cycles: int
    dynamics: LinearDynamics
    tracking: TrackingCovariances | None
    gains: Array  # [leg, 3, 6]
    lead_stms: Array | None  # [node of a revolution, point, 6, 6], from an early estimate's epoch

    @classmethod
    def of(cls, mission: Mission) -> "LoopModel":
        scenario = mission.scenario
        cycles = min(mission.cycles, _REVOLUTIONS * nodes_per_revolution(scenario))
        if scenario.phases:  # no revolution stands for the others
            cycles = min(mission.cycles, _MAX_PHASE_CYCLES)
        dynamics = LinearDynamics.of(mission, cycles + scenario.guidance.horizon_nodes - 2)
        tracking = tracking_covariances(mission, cycles) if mission.network else None
        gains = Regulator.of(dynamics, 1.0, np.inf).gains
        return cls(cycles, dynamics, tracking, gains, _lead_stms(mission))


class Dispersions(NamedTuple):
    """The covariances of burns and states over a mission's first revolutions."""

    burns_cm2_s2: Array  # [vehicle, cycle, 3, 3]
    positions_km2: Array  # [vehicle, cycle, grid point, 3, 3]: the truth about the cycle's plan
    independent_km2: Array  # as `positions_km2`, without the errors that all vehicles share
    leg_ends: Array  # [vehicle, cycle, 6, 6]: the state at each leg's end, also without them
    loop: LoopModel

    @classmethod
    def of(cls, mission: Mission, loop: LoopModel | None = None) -> "Dispersions":
        loop = loop or LoopModel.of(mission)
        vehicles = range(len(mission.scenario.vehicles))
        by_vehicle = [_vehicle_dispersions(mission, vehicle, loop) for vehicle in vehicles]
        burns, positions, independent, leg_ends = map(np.array, zip(*by_vehicle, strict=True))
        return cls(burns, positions, independent, leg_ends, loop)

    @property
    def burns_cm_s(self) -> Array:
        """The RMS burns [vehicle, cycle]."""
        return np.sqrt(np.trace(self.burns_cm2_s2, axis1=2, axis2=3))

    def usual_burns_cm_s(self) -> Array:
        """Return each vehicle's RMS burn once the insertion error has been corrected."""
        steady = self.burns_cm_s[:, self.burns_cm_s.shape[1] // 3 :]
        return np.maximum(np.sqrt((steady**2).mean(axis=1)), _MIN_BURN_CM_S)


def max_sigma_km(covariances_km2: Array) -> float:
    """Return the greatest 1σ, in any direction, of position covariances [..., 3, 3]."""
    return float(np.sqrt(np.linalg.eigvalsh(covariances_km2).max()))


def white_covariances(mission: Mission, vehicle: int, loop: LoopModel) -> Array:
    """Return the covariance [node of a revolution, 6, 6] of a white estimate, at its node."""
    sigmas = Sigmas.of([vehicle_errors(mission.scenario)[vehicle]])
    covariance = np.diag((sigmas.navigation[0] * SCALE) ** 2)
    if loop.lead_stms is None:
        return covariance[None]
    carried = []
    for stms, et_s, grid_s in zip(loop.lead_stms, *_lead_spans(mission), strict=True):
        added = _coast_disturbances(mission, vehicle, et_s, grid_s, stms, sigmas)[-1]
        carried.append(transform(stms[-1], covariance + added))
    return np.array(carried)


def _lead_spans(mission: Mission) -> tuple[Array, Array]:
    """Return when each node of a revolution has its estimate, and a grid from there to the node.

    The baseline starts at the first node, so that one is taken a revolution later.
    """
    count, lead_s = nodes_per_revolution(mission.scenario), mission.timing.lead_s
    starts_et_s = mission.node_et_s[[count, *range(1, count)]] - lead_s
    if mission.scenario.phases:  # each node is its own, and the first is taken for the second
        count = min(mission.cycles, _MAX_PHASE_CYCLES)
        starts_et_s = mission.node_et_s[[1, *range(1, count)]] - lead_s
    return starts_et_s, np.tile(np.linspace(0.0, lead_s, _LEAD_POINTS), (count, 1))


def _lead_stms(mission: Mission) -> Array | None:
    if not mission.timing.lead_s:
        return None
    starts_et_s, grid_s = _lead_spans(mission)
    return transitions(
        mission.truth, starts_et_s, mission.baseline.states(starts_et_s)[:, 0], grid_s
    )


def _vehicle_dispersions(mission: Mission, vehicle: int, loop: LoopModel) -> tuple[Array, ...]:
    """Return one vehicle's part of each array in `Dispersions`."""
    scenario, tracking = mission.scenario, loop.tracking
    sigmas = Sigmas.of([vehicle_errors(scenario)[vehicle]])
    # `independent` is the part of the navigation error that other vehicles do not share.
    white = white_covariances(mission, vehicle, loop)
    navigation = independent = white[0]
    dispersion = np.diag((sigmas.insertion[0] * SCALE) ** 2)
    process_noise = np.diag((np.repeat(filter_noise(scenario), 3) * np.repeat([1, 100], 3)) ** 2)
    burns, positions_km2, independent_km2, leg_ends = [], [], [], []
    legs = zip(loop.dynamics.stms[: loop.cycles], loop.gains, strict=False)
    for cycle, (stms, gain) in enumerate(legs):
        if tracking is not None:
            navigation = tracking.at(vehicle, cycle) * _COVARIANCE_SCALE
            independent = np.diag((tracking.relative_sigmas[vehicle].repeat(3) * SCALE) ** 2)
        burn = transform(gain, dispersion + navigation)
        execution = transform(BURN, 1e4 * sigmas.gates_m2_s2(burn[None] / 1e4)[0])
        disturbances = execution + _coast_disturbances(
            mission, vehicle, mission.node_et_s[cycle], mission.grid_s[cycle], stms, sigmas
        )
        feedback = BURN @ gain
        after_burn = transform(np.eye(6) - feedback, dispersion) + transform(feedback, navigation)
        dispersion = time_update(stms[-1], after_burn + disturbances[-1])
        dispersion *= _MAX_VARIANCE / max(np.abs(dispersion).max(), _MAX_VARIANCE)
        burns.append(burn)
        positions_km2.append(time_update(stms[:, :3], navigation + disturbances))
        independent_km2.append(time_update(stms[:, :3], independent + disturbances))
        leg_ends.append(time_update(stms[-1], independent + disturbances[-1]))
        next_navigation = white[(cycle + 1) % len(white)]
        if scenario.guidance.filter:
            predicted = time_update(stms[-1], navigation + disturbances[-1], process_noise)
            next_navigation = measurement_update(predicted, next_navigation)
        navigation = independent = next_navigation
    return tuple(map(np.array, (burns, positions_km2, independent_km2, leg_ends)))


def _coast_disturbances(
    mission: Mission, vehicle: int, start_et_s: float, grid_s: Array, stms: Array, sigmas: Sigmas
) -> Array:
    """Return the covariance [grid point, 6, 6] from dumps and SRP error, at the leg's start.

    Each grid point has the disturbances up to its time.
    """
    scenario, end_et_s = mission.scenario, start_et_s + grid_s[-1]
    impulse_to_start = np.linalg.inv(stms) @ BURN
    srp_sigma = vehicle_errors(scenario)[vehicle].srp_3sigma_percent / 300
    srp_cm_s2 = 1e5 * srp_sigma * nominal_srp_km_s2(scenario)[vehicle] / np.sqrt(3)  # on one axis
    steps_s = np.gradient(grid_s)[:, None, None]
    covariances = transform(srp_cm_s2 * np.cumsum(impulse_to_start * steps_s, axis=0), np.eye(3))
    dump_cm2_s2 = (100 * sigmas.dump_m_s[0]) ** 2 * np.eye(3)
    for et_s in mission.dumps.et_s[mission.dumps.between(start_et_s, end_et_s)]:
        point = np.abs(start_et_s + grid_s - et_s).argmin()
        covariances[point:] += transform(impulse_to_start[point], dump_cm2_s2)
    return covariances
