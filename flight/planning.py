"""Flight's planner as a library: all that the ground's design and forecast may import of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flight.app.dispatch import App
from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE
from flight.guidance.optimiser import scvx
from flight.guidance.plan import CM_PER_M, SCALE, Plan
from flight.guidance.policy.guess import DatedPlan, initial_plan
from flight.guidance.policy.planner import Solution, plan_horizon, with_margins
from flight.guidance.problem.arrival_margins import ArrivalMargin
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.linearisation import Iterate
from flight.guidance.problem.margins import Margins
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import codec
from interfaces.constraints import Constraint, Side
from interfaces.messages import Reply, Request
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import BaselineTable, EphemerisTable, GravityTable

__all__ = [
    "CM_PER_M",
    "SCALE",
    "ArrivalMargin",
    "DatedPlan",
    "DesignProblem",
    "DesignSolution",
    "MarginViolation",
    "Plan",
    "Replica",
    "new_app",
]

_REFITS, _ROUGH_ITERATIONS = 3, 30
_OWN_MARGIN = 0.9  # flight makes up the rest at little cost
# After n ≥ `_PATIENCE` iterations, a cost seldom falls by more than 1 + `_LATE_FALL` / n times.
_PATIENCE, _LATE_FALL = 10, 25.0


def new_app() -> Callable[[bytes], bytes]:
    """Return a new app as a function from a frame to its reply, for trial flights."""
    return App().answer


class Replica:
    """An app in the caller's process. It follows a session, and copies of it try what may come."""

    def __init__(self) -> None:
        self._app = App()

    def answer(self, frame: bytes) -> bytes:
        return self._app.answer(frame)

    def copy(self) -> "Replica":
        other = Replica()
        other._app.state = self._app.state  # which is never changed in place
        return other

    def ask(self, request: Request) -> Reply:
        """Carry out a request as the next of the session."""
        last = self._app.state.address
        assert last is not None
        frame = codec.encode(last._replace(seq=last.seq + 1), request)
        return codec.read_reply(codec.unseal(self.answer(frame)))


class MarginViolation(NamedTuple):
    """How far a plan is past one bound with its margin."""

    record: Constraint
    side: Side
    km: float
    et_s: float  # where it is farthest
    leg: int


class DesignSolution(NamedTuple):
    plan: Plan
    costs_cm_s: Array  # [vehicle, node]: what each burn adds to the corrections that are expected
    flyable: bool
    max_defect: float  # in km and cm/s
    worst_leg: int  # that has it
    violations: list[MarginViolation]
    strained: list[MarginViolation]  # however little; these are what keep the legs from joining
    iterations: int
    arrival_margins: tuple[ArrivalMargin, ...]
    least_cost_cm_s: float  # an estimate of the least that it could have come to cost


@dataclass
class _EarlyStop:
    """A wrapper of SCvx*'s problem that gives up a start once it cannot beat the best."""

    best_cm_s: Callable[[], float]
    iterations: int = 0
    least_cost_cm_s: float = 0.0

    def solve(
        self, problem: GuidanceProblem, start: Plan, settings: scvx.Settings
    ) -> scvx.Result[Iterate]:
        self._problem = replace(problem, settings=problem.settings._replace(far_start=True))
        return scvx.solve(self, start, settings)

    def evaluate(self, plan: Plan) -> tuple[Iterate, scvx.Values]:
        return self._problem.evaluate(plan)

    def convex_step(
        self, point: Iterate, penalty: scvx.Penalty, radius: float, last_length: float
    ) -> scvx.Step[Plan] | None:
        if self.iterations >= _PATIENCE and self._problem.settings.abandons_starts:
            cost_cm_s = float(self._problem.targets.costs_cm_s(point.plan).sum())
            self.least_cost_cm_s = max(
                self.least_cost_cm_s, cost_cm_s / (1 + _LATE_FALL / self.iterations)
            )
        if self.least_cost_cm_s > self.best_cm_s():
            return None
        self.iterations += 1
        return self._problem.convex_step(point, penalty, radius, last_length)


@dataclass(frozen=True)
class DesignProblem:
    """Any number of nodes as one guidance problem."""

    _horizon: Horizon
    _estimate: StateEstimate

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        ephemeris: EphemerisTable,
        baseline: BaselineTable,
        gravity: GravityTable | None,
        navigation_covariances: Array,
    ) -> "DesignProblem":
        """Pose the problem of a whole baseline table, which may exceed flight's limits."""
        parameters = replace(parameters, horizon_nodes=len(baseline.node_et_s))
        model = Model.from_tables(parameters, ephemeris, baseline, gravity)
        horizon = replace(Horizon.starting_at(0, parameters, baseline, model), known_burns=0)
        neighbours, legs = horizon.settings.peak_neighbours, len(model.grid_s)
        every_leg = PathConstraints.of(parameters, model, baseline.node_et_s, neighbours, legs)
        states = baseline.reference_states[:, 0]
        estimate = StateEstimate.of(
            parameters, baseline.kicks, states, navigation_covariances, None, horizon.finite_burns
        )
        return cls(replace(horizon, path_constraints=every_leg), estimate)

    def with_flight_margins(
        self, first_node: int, flight_legs: int, insertion_km: float
    ) -> "DesignProblem":
        """Tighten each leg as much as a horizon of `flight_legs` will ever tighten it.

        The mission's first leg also leaves `insertion_km` free.
        """
        horizon = self._horizon
        grid_s = horizon.model.grid_s
        legs = first_node + np.arange(len(grid_s))
        places = np.minimum(legs, flight_legs - 1)
        period = horizon.parameters.nodes_per_revolution
        if horizon.parameters.has_uneven_legs:
            period = len(grid_s)
        by_first = [
            Margins.of(horizon.parameters, grid_s[(first + np.arange(flight_legs)) % period])
            for first in range(period)
        ]
        by_leg = [(by_first[(leg - place) % period], place) for leg, place in enumerate(places)]
        margins = horizon.path_constraints.margins._replace(
            ahead_s=np.array([margins_then.ahead_s[place] for margins_then, place in by_leg]),
            horizon_s=np.array([margins_then.horizon_s[place] for margins_then, place in by_leg]),
            pad_km=np.where(legs == 0, insertion_km, 0.0),
            sigmas=np.array([margins_then.sigmas[place] for margins_then, place in by_leg]),
        )
        path_constraints = replace(horizon.path_constraints, margins=margins)
        estimate = self._settled() if first_node else self._estimate
        return DesignProblem(replace(horizon, path_constraints=path_constraints), estimate)

    def _settled(self) -> StateEstimate:
        """Return the estimate with the covariance that a filter has after some revolutions."""
        estimate, model = self._estimate, self._horizon.model
        propagation = model.propagate(self.reference.departures())
        executions = estimate.disturbances.execution_covariances(self.reference.burns_cm_s[:, :-1])
        coasts = estimate.disturbances.coast_covariances(propagation, model.grid_s)
        at_nodes = estimate.covariances_at_nodes(propagation, executions, coasts)
        settled = at_nodes[:, :: self._horizon.parameters.nodes_per_revolution][:, -1]
        return estimate._replace(covariances=settled.copy())

    @property
    def reference(self) -> Plan:
        return self._horizon.reference

    @property
    def max_burns_m_s(self) -> Array:
        """The greatest burns [vehicle, node]."""
        return self._horizon.max_burns_m_s

    @property
    def braking_m_s(self) -> Array:
        """The greatest burns [vehicle, node] that the arrivals allow."""
        return self._horizon.braking_m_s

    def transitions(self) -> Array:
        """Return the STMs [leg, grid point, 6, 6] along the first vehicle's reference."""
        propagation = self._horizon.model.only([0]).propagate(self.reference.states[:1, :-1])
        return propagation[0, ..., :STATE]

    def sun_km(self) -> Array:
        """Return the Sun's position [leg, grid point, 3]."""
        return self._horizon.model.sun_km()

    def continued(self, start_states: Array, previous: DatedPlan | None) -> Plan:
        """Return the guess that flight would start from."""
        return initial_plan(self._horizon, start_states, previous)

    def solve(
        self, start: Plan, best_cm_s: Callable[[], float] = lambda: math.inf
    ) -> DesignSolution:
        """Solve from one start. A plan is flyable if it has no defects, and keeps its own margins.

        The solver takes its margins from the burns of its start. A plan with far larger burns has
        far larger errors, and to fly it would take larger burns again.
        It stops early, with `least_cost_cm_s` above `best_cm_s()`, once it cannot cost less.
        """
        horizon, estimate, early_stop = self._horizon, self._estimate, _EarlyStop(best_cm_s)
        if horizon.parameters.has_uneven_legs:
            start = self._roughly_solved(start, early_stop)
        for _ in range(_REFITS):
            solution = plan_horizon(horizon, start, estimate, early_stop.solve)
            start, max_defect = solution.iterate.plan, float(np.abs(solution.iterate.defects).max())
            violations = self._violations(solution.problem, solution)
            if violations or not max_defect <= horizon.parameters.tolerance:
                break
            if not (violations := self._violations(self._refitted(solution, estimate), solution)):
                break
        flyable = not violations and max_defect <= horizon.parameters.tolerance
        flyable &= all(margin.leaves_room for margin in solution.problem.arrival_margins)
        costs_cm_s = solution.problem.targets.costs_cm_s(start)
        defects = np.nan_to_num(np.abs(solution.iterate.defects), nan=np.inf).max(axis=(0, 2))
        return DesignSolution(
            start,
            costs_cm_s,
            flyable,
            max_defect,
            int(defects.argmax()),
            violations,
            [] if flyable else self._violations(solution.problem, solution, over_km=0.0),
            early_stop.iterations,
            solution.problem.arrival_margins,
            early_stop.least_cost_cm_s,
        )

    def _roughly_solved(self, start: Plan, early_stop: _EarlyStop) -> Plan:
        """Solve without drifts, which are most of the work, for burns that can size the margins."""
        horizon = self._horizon
        constraints = horizon.path_constraints
        on_plan = tuple(one for one in constraints.constraints if not one.on_drifts)
        rough = replace(
            horizon,
            path_constraints=replace(constraints, constraints=on_plan, drifts=None),
            settings=horizon.settings._replace(
                scvx=horizon.settings.scvx._replace(max_iterations=_ROUGH_ITERATIONS)
            ),
        )
        return plan_horizon(rough, start, self._estimate, early_stop.solve).iterate.plan

    def _refitted(self, solution: Solution, estimate: StateEstimate) -> GuidanceProblem:
        """Return the problem with the margins that flight will need when it flies each leg."""
        problem = with_margins(solution.problem, solution.iterate.plan, estimate)
        margins, sigmas = problem.path_constraints.margins, self._horizon.parameters.margin_sigmas
        margins = margins._replace(sigmas=np.full_like(margins.sigmas, _OWN_MARGIN * sigmas))
        return replace(problem, path_constraints=replace(problem.path_constraints, margins=margins))

    def _violations(
        self, problem: GuidanceProblem, solution: Solution, over_km: float | None = None
    ) -> list[MarginViolation]:
        over_km = self._horizon.parameters.tolerance if over_km is None else over_km
        constraints, iterate, violations = problem.path_constraints, solution.iterate, []
        all_values = constraints.values(problem.predict(iterate.plan))
        for constraint, values in zip(constraints.constraints, all_values, strict=True):
            inequalities = constraints.form.values(values)
            for index, (record, side, _) in enumerate(constraint.bounds):
                leg = inequalities[:, index].argmax()
                if inequalities[leg, index] > over_km:
                    after_s = values.times_s[leg, values.km[leg, index].argmax()]
                    et_s = self._horizon.node_et_s[leg] + after_s
                    km = inequalities[leg, index]
                    violations.append(MarginViolation(record, side, km, et_s, int(leg)))
        return violations
