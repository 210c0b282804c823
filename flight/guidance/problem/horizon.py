"""One cycle's share of the tables, and the guidance problem that it poses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.model import Model
from flight.guidance.copies import changed
from flight.guidance.finite_burns import FiniteBurns
from flight.guidance.plan import CM_PER_M, Plan
from flight.guidance.problem.constraints.registry import RecordsByKind
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.problem.solver_log import SolverLog
from flight.guidance.problem.solver_settings import SolverSettings
from flight.guidance.problem.targets import NO_COMMON_MOTION, Targets
from flight.guidance.problem.terminal import terminal_sets
from flight.guidance.problem.work_budget import WorkBudget
from interfaces.constraints import Priority
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import Arrival, BaselineTable, Kick, PhaseBound

OnLeg = TypeVar("OnLeg", Kick, PhaseBound)
_NEXT_BRAKING = 1.25


@dataclass(frozen=True)
class Horizon:
    """The nodes of one plan, from the present one on, with all that the tables say of them."""

    parameters: ParameterTable
    settings: SolverSettings
    model: Model
    node_et_s: Array
    reference: Plan
    fixed: NDArray[np.bool_]  # [vehicle, node]
    fixed_burns_m_s: Array  # [vehicle, node, 3]
    arrivals: tuple[Arrival, ...]  # their nodes count from the horizon's first
    kicks: tuple[Kick, ...]  # and these
    phase_bounds: tuple[PhaseBound, ...]
    terminal_shape: Array | None
    terminal_price_m_s: float
    path_constraints: PathConstraints
    finite_burns: FiniteBurns | None
    lead_s: float = math.inf  # from the estimate to the first node
    failed: tuple[int, ...] = ()  # vehicles that only coast, along their `reference`
    pinned: tuple[int, ...] = ()  # leaders whose plans are settled
    # [vehicle, 3]: damping inside the solve. The later legs start as if the first had begun with
    # this much more velocity, while the first keeps its margins on the estimate as it is.
    held_cm_s: Array | None = None
    known_burns: int = 1  # nodes whose corrections are in the plan already
    fine_model: Model | None = None  # with every step halved, to measure the integration error
    solver_log: SolverLog = field(default_factory=SolverLog)  # its copies share it
    budget: WorkBudget = field(default_factory=WorkBudget)  # and this

    @classmethod
    def starting_at(
        cls,
        first: int,
        parameters: ParameterTable,
        baseline: BaselineTable,
        model: Model,
        by_kind: RecordsByKind | None = None,
    ) -> Self:
        """`model` is of its legs alone. `by_kind` is the table's records, if they are at hand."""
        count = parameters.horizon_nodes
        span = slice(first, first + count)
        fixed = np.zeros((len(parameters.vehicles), count), dtype=np.bool_)
        fixed_burns_m_s = np.zeros((*fixed.shape, 3))
        for burn in baseline.fixed_burns:
            if first <= burn.node < first + count:
                fixed[burn.vehicle, burn.node - first] = True
                fixed_burns_m_s[burn.vehicle, burn.node - first] = burn.burn_m_s
        arrivals = [
            replace(arrival, node=arrival.node - first)
            for arrival in baseline.all_arrivals()
            if first < arrival.node < first + count
        ]
        reference = Plan(
            baseline.reference_states[:, span], baseline.reference_burns_m_s[:, span] * CM_PER_M
        )
        settings = SolverSettings.of(parameters)
        node_et_s, neighbours = baseline.node_et_s[span], settings.peak_neighbours
        return cls(
            parameters,
            settings,
            model,
            node_et_s,
            reference,
            fixed,
            fixed_burns_m_s,
            tuple(sorted(arrivals, key=lambda arrival: arrival.node)),
            _on_legs(baseline.kicks, first, count - 1),
            _on_legs(baseline.phase_bounds, first, count - 1),
            None if baseline.terminal_shapes is None else baseline.terminal_shapes[span][-1],
            baseline.terminal_price_m_s,
            PathConstraints.of(parameters, model, node_et_s, neighbours, by_kind=by_kind),
            FiniteBurns.of(parameters, model, reference.states),
        )

    @property
    def live(self) -> list[int]:
        return [vehicle for vehicle in range(len(self.fixed)) if vehicle not in self.failed]

    @property
    def guarded_arrivals(self) -> tuple[Arrival, ...]:
        """The arrivals that have margins, and that flight may withdraw from."""
        return tuple(arrival for arrival in self.arrivals if arrival.tolerance_km is not None)

    def withdrawn(self) -> "Horizon":
        return replace(self, arrivals=tuple(one for one in self.arrivals if not one.tolerance_km))

    @cached_property
    def max_burns_m_s(self) -> Array:
        """The greatest burns [vehicle, node]: the thrusters', or less for want of time."""
        thrusters_m_s = self.parameters.by_vehicle("max_burn_m_s")
        most_m_s = thrusters_m_s[:, None].repeat(len(self.node_et_s), axis=1)
        if self.finite_burns is None:
            return most_m_s
        in_time_cm_s = self.finite_burns.max_burns_cm_s(self.node_et_s, self.lead_s)
        return np.minimum(most_m_s, in_time_cm_s / CM_PER_M)

    @property
    def braking_m_s(self) -> Array:
        """The greatest burns [vehicle, node] that the arrivals allow.

        They ease as a node comes near, which leaves room to correct errors.
        """
        most_m_s = np.full(self.fixed.shape, math.inf)
        for arrival in self.arrivals:
            given_m_s = () if arrival.braking_m_s is None else arrival.braking_m_s.tolist()
            for node, limit_m_s in zip(range(arrival.node - 1, 0, -1), given_m_s, strict=False):
                limit_m_s *= _NEXT_BRAKING if node == 1 else 1.0
                most_m_s[arrival.chaser, node] = min(most_m_s[arrival.chaser, node], limit_m_s)
        return most_m_s

    def alone(self, vehicle: int) -> "Horizon":
        """Return the horizon of one vehicle that takes no notice of the others."""
        parameters, neighbours = self.parameters.alone(vehicle), self.settings.peak_neighbours
        constraints = PathConstraints.of(parameters, self.model, self.node_et_s, neighbours)
        prices = dict(self.path_constraints.prices)
        prices.pop(Priority.ORBIT, None)  # a leader keeps the orbit, whatever the others give up
        return replace(
            self,
            parameters=parameters,
            model=self.model.only([vehicle]),
            fine_model=None,  # the formation's plan is measured, with this vehicle in it
            reference=self.reference.only(vehicle),
            fixed=self.fixed[[vehicle]],
            fixed_burns_m_s=self.fixed_burns_m_s[[vehicle]],
            arrivals=(),
            finite_burns=self.finite_burns and self.finite_burns.only(vehicle),
            failed=(),
            held_cm_s=None,
            pinned=(),
            path_constraints=replace(constraints, prices=prices),
        )

    def led_by(self, leaders: tuple[int, ...]) -> "Horizon":
        listed = enumerate(self.parameters.vehicles)
        vehicles = tuple(replace(vehicle, leads=index in leaders) for index, vehicle in listed)
        return replace(self, parameters=replace(self.parameters, vehicles=vehicles))

    def with_prices(self, prices: Mapping[Priority, float]) -> "Horizon":
        """Make some priorities soft, at a price in cm/s for each km. The orbit's can only be 0."""
        if prices == self.path_constraints.prices:
            return self
        return replace(self, path_constraints=replace(self.path_constraints, prices=prices))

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
        """Return the problem, before its margins are added."""
        parameters = self.parameters
        balls, common = terminal_sets(
            parameters,
            self.reference,
            self.fixed,
            self.live,
            self.arrivals,
            self.terminal_shape,
            self.terminal_price_m_s,
            self.phase_bounds,
        )
        if Priority.ORBIT in self.path_constraints.prices:
            balls, common = [], NO_COMMON_MOTION
        corrections_cm_s = CM_PER_M * parameters.by_vehicle("correction_m_s")[:, None] * ~self.fixed
        corrections_cm_s[:, : self.known_burns] = 0.0
        most_m_s = self.max_burns_m_s
        if self.arrivals:
            most_m_s = np.minimum(most_m_s, self.braking_m_s)
        targets = Targets.of(
            balls,
            common,
            self.fixed,
            np.array([vehicle in self.pinned + self.failed for vehicle in range(len(self.fixed))]),
            self.fixed_burns_m_s * CM_PER_M,
            most_m_s * CM_PER_M,
            corrections_cm_s,
        )
        return GuidanceProblem(
            self.model,
            targets,
            self.path_constraints,
            self.settings,
            self.solver_log,
            self.budget,
            held_cm_s=self.held_cm_s,
            arrivals=self.guarded_arrivals,
        )


def _on_legs(items: tuple[OnLeg, ...], first: int, legs: int) -> tuple[OnLeg, ...]:
    """Return those on the horizon's legs, with their nodes counted from its first."""
    return tuple(
        changed(item, node=item.node - first) for item in items if 0 <= item.node - first < legs
    )
