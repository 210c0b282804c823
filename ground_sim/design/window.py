"""A long stretch of the mission as one guidance problem, a little stricter than flight's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flight.planning import Stretch
from ground_sim.loop import uploads
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Sigmas
from ground_sim.scenario.derived import tightening_km
from interfaces import limits
from interfaces.schema import Array
from interfaces.tables import BaselineTable, ContinuousForm, ParameterTable, PathConstraints

END_SPACINGS = 8.0  # the window ends within this many buffered minimum ranges of the baseline
END_SPEED_M_S = 0.5
THRUST_SHARE = 0.9  # flight needs the rest to correct errors


@dataclass(frozen=True)
class Window:
    stretch: Stretch
    parameters: ParameterTable
    baseline: BaselineTable
    first_node: int
    flown_nodes: int
    starts: int  # without range bounds the problem is nearly convex, and needs no search
    aim_km: Array  # a least and a greatest range that leave room for the margins

    @classmethod
    def of(cls, mission: Mission, first: int, count: int) -> "Window":
        flown = uploads.parameter_table(mission.scenario)
        spacing_km = flown.min_range_km + flown.min_range_buffer_km
        parameters = replace(
            flown,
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
        sigmas = Sigmas.of(mission.scenario.errors)
        insertion_km = flown.margin_sigmas * (math.sqrt(2) * sigmas.insertion[0])
        stretch = Stretch.of(
            parameters,
            uploads.ephemeris_table(mission, first, count),
            baseline,
            uploads.gravity_table(mission, first, count),
            sigmas.navigation_covariances(len(flown.vehicles)),
        ).as_flown(first, flown.horizon_nodes - 1, insertion_km)
        bounded = len(flown.vehicles) > 1 and flown.path_constraints is not PathConstraints.NONE
        near_km = tightening_km(flown.min_range_buffer_km, flown.kappa, 1.0)
        far_km = tightening_km(flown.max_range_buffer_km, flown.kappa, 1.0)
        return cls(
            stretch,
            parameters,
            baseline,
            first,
            max(mission.scenario.revolutions - first, 0),
            mission.scenario.design.starts if bounded else 0,
            np.array([flown.min_range_km + 1.5 * near_km, flown.max_range_km - 1.5 * far_km]),
        )
