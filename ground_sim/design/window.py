"""A long span of the mission as one guidance problem, a little stricter than flight's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flight.planning import DesignProblem, DesignSolution
from ground_sim.mission import uploads
from ground_sim.mission.mission import Mission
from ground_sim.mission.parameters import parameter_table
from ground_sim.mission.tuning import Tuning
from ground_sim.scenario.derived import tightening_km
from ground_sim.scenario.fleet import pair_limits, vehicle_errors
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.sigmas import Sigmas
from interfaces import limits
from interfaces.parameters import ContinuousForm, ParameterTable, PathEnforcement, Vehicle
from interfaces.schema import Array
from interfaces.tables import BaselineTable

_ITERATIONS = limits.MAX_SCP_ITERATIONS // 2
_END_SPACINGS = 8.0  # the window ends within this many buffered minimum ranges of the baseline
_END_SPEED_M_S, _WIDEST_END_KM = 0.5, 2000.0
_THRUST_FRACTION = 0.9  # flight needs the rest to correct errors


@dataclass(frozen=True)
class Window:
    problem: DesignProblem
    parameters: ParameterTable
    baseline: BaselineTable
    first_node: int
    flown_nodes: int
    starts: int  # without range bounds the problem is nearly convex, and needs no search
    mission: Mission

    def cost_cm_s(self, solved: DesignSolution) -> float:
        """Return the cost by which plans are ranked. Burns that will be flown count twice."""
        return float(solved.costs_cm_s.sum() + solved.costs_cm_s[:, : self.flown_nodes].sum())

    def target_ranges_km(self, phase: int) -> Array:
        """Return ranges [pair, least and greatest] that leave room for the margins."""
        least_km, most_km, *buffers_km = _range_bounds_km(self.mission.scenario, phase)
        near_km, far_km = (tightening_km(one, self.parameters.kappa, 1.0) for one in buffers_km)
        return np.column_stack([least_km + 1.5 * near_km, most_km - 1.5 * far_km])

    @classmethod
    def of(cls, mission: Mission, first: int, count: int) -> "Window":
        scenario = mission.scenario
        flight_table = parameter_table(mission)
        last_phase = mission.phase_index(first + count - 2)
        least_km, most_km, near_km, _ = _range_bounds_km(scenario, last_phase)
        spacing_km = max(
            least_km + near_km, default=flight_table.min_range_km + flight_table.min_range_buffer_km
        )
        end_km = _END_SPACINGS * spacing_km
        if scenario.phases:  # it may end on the way in, or on the way out
            end_km = max(end_km, min(most_km.max(initial=0.0), _WIDEST_END_KM))
        parameters = replace(
            flight_table,
            terminal_position_km=max(flight_table.terminal_position_km, end_km),
            terminal_velocity_m_s=_END_SPEED_M_S,
            continuous_form=ContinuousForm.POINTWISE,
            vehicles=tuple(_with_reserves(flight_table, mission.tuning)),
            scp_iterations=_ITERATIONS,
            clarabel_iterations=limits.MAX_CLARABEL_ITERATIONS,
            shortcuts=scenario.solver.shortcuts,  # whether the app has them or not
            cone_solver=None,  # so that a study of flight's solvers flies one design
            initial_weight=10.0,
            trust_radius=50.0,
            tolerance=2 * (flight_table.tolerance if scenario.phases else 0.01),
        )
        baseline = replace(uploads.baseline_table(mission, first, count), terminal_shapes=None)
        sigmas = Sigmas.of(vehicle_errors(scenario))
        insertion_km = flight_table.margin_sigmas * (math.sqrt(2) * sigmas.insertion[:, 0].max())
        covariances = sigmas.navigation_covariances()
        if mission.tuning.carried_covariances is not None:
            covariances = mission.tuning.carried_covariances
        if (later := mission.tuning.later_sigmas) is not None:
            covariances = np.array([np.diag(sigma.repeat(3) ** 2) for sigma in later])
        problem = DesignProblem.of(
            parameters,
            uploads.ephemeris_table(mission, first, count),
            baseline,
            uploads.gravity_table(mission, first, count),
            covariances,
        ).with_flight_margins(first, flight_table.horizon_nodes - 1, insertion_km)
        bounded = (
            len(flight_table.vehicles) > 1
            and flight_table.path_constraints is not PathEnforcement.NONE
        )
        return cls(
            problem,
            parameters,
            baseline,
            first,
            max(mission.cycles - first, 0),
            scenario.design.starts if bounded else 0,
            mission,
        )


def _range_bounds_km(scenario: Scenario, phase: int) -> Array:
    """Return the fields of `Bounds` [field, pair]."""
    return np.array([pair.bounds for pair in pair_limits(scenario, phase)]).reshape(-1, 4).T


def _with_reserves(table: ParameterTable, tuning: Tuning) -> Iterator[Vehicle]:
    """Yield the vehicles with thrust to spare, and with the errors that a least burn leaves."""
    for index, vehicle in enumerate(table.vehicles):
        fixed_error_m_s = float(table.by_vehicle("burn_absolute_sigma_m_s")[index])
        if tuning.waiting_errors_m_s is not None:
            fixed_error_m_s = math.hypot(fixed_error_m_s, tuning.waiting_errors_m_s[index])
        acceleration_m_s2 = vehicle.acceleration_m_s2
        yield replace(
            vehicle,
            max_burn_m_s=_THRUST_FRACTION * float(table.by_vehicle("max_burn_m_s")[index]),
            acceleration_m_s2=acceleration_m_s2 and _THRUST_FRACTION * acceleration_m_s2,
            burn_absolute_sigma_m_s=fixed_error_m_s,
        )
