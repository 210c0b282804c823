"""One cycle's share of the tables, and the guidance problem that it poses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.model import Model
from flight.guidance.plan import CM_PER_KM, CM_PER_M, Plan
from flight.guidance.problem.corridor import Corridor
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.problem.targets import ALONE, Ball, Quantity, Targets
from interfaces.schema import Array
from interfaces.tables import (
    Arrival,
    BaselineTable,
    ParameterTable,
)


@dataclass(frozen=True)
class Horizon:
    parameters: ParameterTable
    model: Model
    node_et_s: Array
    reference: Plan
    fixed: NDArray[np.bool_]  # [vehicle, node]
    fixed_burns_m_s: Array  # [vehicle, node, 3]
    arrival: Arrival | None  # its node counts from the horizon's first
    corridor: Corridor

    @classmethod
    def starting_at(
        cls, first: int, parameters: ParameterTable, baseline: BaselineTable, model: Model
    ) -> Self:
        count = parameters.horizon_nodes
        span = slice(first, first + count)
        fixed = np.zeros((len(parameters.vehicles), count), dtype=np.bool_)
        fixed_burns_m_s = np.zeros((*fixed.shape, 3))
        for burn in baseline.fixed_burns:
            if first <= burn.node < first + count:
                fixed[burn.vehicle, burn.node - first] = True
                fixed_burns_m_s[burn.vehicle, burn.node - first] = burn.burn_m_s
        arrival = baseline.arrival
        if arrival is not None and first < arrival.node < first + count:
            arrival = replace(arrival, node=arrival.node - first)
        else:
            arrival = None
        reference = Plan(
            baseline.reference_states[:, span], baseline.reference_burns_m_s[:, span] * CM_PER_M
        )
        model = model.legs(first, count - 1)
        return cls(
            parameters,
            model,
            baseline.node_et_s[span],
            reference,
            fixed,
            fixed_burns_m_s,
            arrival,
            Corridor.of(parameters, model.grid_s),
        )

    def alone(self, vehicle: int) -> "Horizon":
        """What one vehicle sees when it takes no notice of the others."""
        one = [vehicle]
        parameters = self.parameters.alone(vehicle)
        return replace(
            self,
            parameters=parameters,
            model=self.model.only(one),
            reference=self.reference.only(vehicle),
            fixed=self.fixed[one],
            fixed_burns_m_s=self.fixed_burns_m_s[one],
            arrival=None,
            corridor=Corridor.of(parameters, self.model.grid_s),
        )

    def with_burns_fixed(self, vehicle: int, burns_cm_s: Array) -> "Horizon":
        fixed, burns_m_s = self.fixed.copy(), self.fixed_burns_m_s.copy()
        free = ~fixed[vehicle]
        fixed[vehicle], burns_m_s[vehicle, free] = True, burns_cm_s[free] / CM_PER_M
        return replace(self, fixed=fixed, fixed_burns_m_s=burns_m_s)

    def with_first_burn_fixed(self, vehicle: int, burn_m_s: Array) -> "Horizon":
        fixed, burns_m_s = self.fixed.copy(), self.fixed_burns_m_s.copy()
        fixed[vehicle, 0], burns_m_s[vehicle, 0] = True, burn_m_s
        return replace(self, fixed=fixed, fixed_burns_m_s=burns_m_s)

    def problem(self) -> GuidanceProblem:
        """The problem before margins are added."""
        parameters = self.parameters
        targets = Targets.of(
            self._terminal_balls() + self._arrival_balls(),
            self.fixed,
            self.fixed_burns_m_s * CM_PER_M,
            parameters.by_vehicle("max_burn_m_s") * CM_PER_M,
        )
        return GuidanceProblem(self.model, targets, self.corridor, parameters.clarabel_iterations)

    def _terminal_balls(self) -> list[Ball]:
        last = len(self.node_et_s) - 1
        states, burns_cm_s = self.reference.states[:, last], self.reference.burns_cm_s[:, last]
        velocities_cm_s = states[:, 3:] * CM_PER_KM + burns_cm_s
        balls = []
        for vehicle, fixed in enumerate(self.fixed[:, :last].tolist()):
            # A vehicle needs a free burn to steer with. One that is about to arrive has a target.
            arriving = self.arrival and (self.arrival.chaser, self.arrival.node) == (vehicle, last)
            if not all(fixed) and not arriving:
                position_km = self.parameters.terminal_position_km
                speed_cm_s = self.parameters.terminal_velocity_m_s * CM_PER_M
                where = (vehicle, ALONE, last)
                balls += [
                    Ball(Quantity.POSITION, *where, states[vehicle, :3], position_km),
                    Ball(
                        Quantity.VELOCITY_AFTER_BURN, *where, velocities_cm_s[vehicle], speed_cm_s
                    ),
                ]
        return balls

    def _arrival_balls(self) -> list[Ball]:
        if (arrival := self.arrival) is None:
            return []
        where = (arrival.chaser, arrival.target, arrival.node)
        balls = [
            Ball(Quantity.POSITION, *where, arrival.hold_point_km, arrival.radius_km),
            Ball(Quantity.VELOCITY_BEFORE_BURN, *where, np.zeros(3), arrival.speed_m_s * CM_PER_M),
        ]
        return balls if arrival.node > 1 else balls[:1]  # one burn can set only the position
