"""The one door into flight's planner, for the ground's design. The app does not use it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE
from flight.guidance.optimiser import scvx
from flight.guidance.plan import CM_PER_M, SCALE, Plan
from flight.guidance.policy.guess import DatedPlan, initial_plan
from flight.guidance.policy.planner import plan_horizon
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.margins import Margins
from flight.guidance.uncertainty.knowledge import Knowledge
from interfaces.schema import Array
from interfaces.tables import BaselineTable, EphemerisTable, GravityTable, ParameterTable

__all__ = ["CM_PER_M", "SCALE", "DatedPlan", "Plan", "Shortfall", "Solved", "Stretch"]


class Shortfall(NamedTuple):
    """A plan is this far past one bound, with its margin."""

    name: str
    pair: tuple[int, int]
    km: float


class Solved(NamedTuple):
    plan: Plan
    converged: bool
    gap: float  # the largest between its legs, in km and cm/s
    shortfalls: list[Shortfall]


@dataclass(frozen=True)
class Stretch:
    """Any number of nodes as one guidance problem."""

    _horizon: Horizon
    _covariances: Array

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        ephemeris: EphemerisTable,
        baseline: BaselineTable,
        gravity: GravityTable | None,
        navigation_covariances: Array,
    ) -> "Stretch":
        """All of the baseline table, which may be longer than flight's limits allow."""
        parameters = replace(parameters, horizon_nodes=len(baseline.node_et_s))
        model = Model.from_tables(parameters, ephemeris, baseline, gravity)
        return cls(Horizon.starting_at(0, parameters, baseline, model), navigation_covariances)

    def as_flown(self, first_node: int, flight_legs: int, insertion_km: float) -> "Stretch":
        """Each leg tightened as much as a horizon of `flight_legs` will ever tighten it.

        The mission's first leg also leaves `insertion_km` free.
        """
        horizon = self._horizon
        grid_s = horizon.model.grid_s
        legs = first_node + np.arange(len(grid_s))
        places = np.minimum(legs, flight_legs - 1)
        flown = Margins.of(horizon.parameters, np.repeat(grid_s[:1], flight_legs, axis=0))
        margins = horizon.corridor.margins._replace(
            ahead_s=flown.ahead_s[places],
            horizon_s=flown.horizon_s[places],
            beside_zeta_km=insertion_km * (legs == 0),
            sigmas=flown.sigmas[places],
        )
        corridor = replace(horizon.corridor, margins=margins)
        return replace(self, _horizon=replace(horizon, corridor=corridor))

    @property
    def reference(self) -> Plan:
        return self._horizon.reference

    def transitions(self) -> Array:
        """[leg, grid point, 6, 6] along the first vehicle's reference, in km and km/s."""
        flow = self._horizon.model.only([0]).flow(self.reference.states[:1, :-1])
        return flow[0, ..., :STATE]

    def continued(self, start_states: Array, previous: DatedPlan | None) -> Plan:
        """The guess that flight would start from."""
        return initial_plan(self._horizon, start_states, previous)

    def solve(self, start: Plan) -> Solved:
        horizon = self._horizon
        knowledge = Knowledge.of(horizon.parameters, start.states[:, 0], self._covariances)
        solution = plan_horizon(horizon, start, knowledge, scvx.solve)
        trajectory = solution.trajectory
        shortfalls = [
            Shortfall(name, (first, second), km)
            for quantity, excess in zip(
                horizon.corridor.quantities, trajectory.excesses, strict=True
            )
            for name, (first, second), km in zip(
                quantity.names, quantity.pairs.tolist(), excess.km.max(axis=(0, 2)), strict=True
            )
            if km > horizon.parameters.tolerance
        ]
        converged = solution.ending is scvx.Ending.CONVERGED
        return Solved(trajectory.plan, converged, float(np.abs(trajectory.gaps).max()), shortfalls)
