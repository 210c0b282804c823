"""A long stretch of the mission as one guidance problem, a little stricter than flight's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flight.dynamics.model import Model
from flight.guidance.problem.corridor import Corridor
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.problem import GuidanceProblem
from ground_sim.loop import uploads
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from interfaces import limits
from interfaces.tables import ContinuousForm, PathConstraints

END_SPACINGS = 8.0  # the window ends within this many buffered minimum ranges of the baseline
END_SPEED_M_S = 0.5
THRUST_SHARE = 0.9  # flight needs the rest to correct errors


@dataclass(frozen=True)
class Window(Horizon):
    first_node: int = 0
    flown_nodes: int = 0
    starts: int = 0  # without range bounds the problem is nearly convex, and needs no search
    flight_legs: int = 1
    insertion_sigma_km: float = 0.0  # of a range

    @classmethod
    def of(cls, mission: Mission, first: int, count: int) -> "Window":
        flown = uploads.parameter_table(mission.scenario)
        spacing_km = flown.min_range_km + flown.min_range_buffer_km
        parameters = replace(
            flown,
            horizon_nodes=count,
            terminal_position_km=max(flown.terminal_position_km, END_SPACINGS * spacing_km),
            terminal_velocity_m_s=END_SPEED_M_S,
            continuous_form=ContinuousForm.POINTWISE,
            max_burn_m_s=THRUST_SHARE * flown.max_burn_m_s,
            scp_iterations=limits.MAX_SCP_ITERATIONS // 2,
            clarabel_iterations=limits.MAX_CLARABEL_ITERATIONS,
            initial_weight=10.0,
            trust_radius=50.0,
            tolerance=0.02,
        )
        baseline = uploads.baseline_table(mission, first, count)
        model = Model.from_tables(
            parameters,
            uploads.ephemeris_table(mission, first, count),
            baseline,
            uploads.gravity_table(mission, first, count),
        )
        window = cls.starting_at(0, parameters, baseline, model)
        bounded = len(flown.vehicles) > 1 and flown.path_constraints is not PathConstraints.NONE
        return replace(
            window,
            first_node=first,
            flown_nodes=max(mission.scenario.revolutions - first, 0),
            starts=mission.scenario.design.starts if bounded else 0,
            flight_legs=flown.horizon_nodes - 1,
            insertion_sigma_km=math.sqrt(2) * Sigmas.of(mission.scenario.errors).insertion[0],
        )

    def problem(self) -> GuidanceProblem:
        """Each leg is tightened as much as flight will ever tighten it."""
        problem = super().problem()
        grid_s = self.model.grid_s
        legs = self.first_node + np.arange(len(grid_s))
        places = np.minimum(legs, self.flight_legs - 1)
        horizon_grid_s = np.repeat(grid_s[:1], self.flight_legs, axis=0)
        flown = Corridor.build(self.parameters, horizon_grid_s, len(self.fixed))
        buffers_km = flown.buffers_km[places]
        buffers_km[legs == 0] += self.parameters.margin_sigmas * self.insertion_sigma_km
        corridor = replace(
            problem.corridor,
            buffers_km=buffers_km,
            sigmas=flown.sigmas[places],
        )
        return replace(problem, corridor=corridor)
