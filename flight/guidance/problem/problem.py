"""The paper's multi-vehicle guidance problem, in the shape that SCvx* asks for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE
from flight.guidance.copies import changed
from flight.guidance.optimiser import clarabel_solver, interior_point
from flight.guidance.optimiser.cone_program import ConeProgram, ConeSolution, SolverStatus
from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.plan import Plan
from flight.guidance.problem.arrival_margins import ArrivalMargin
from flight.guidance.problem.constraints.kind import PredictedTrajectory
from flight.guidance.problem.linearisation import Iterate, Linearisation, stms_and_defects
from flight.guidance.problem.operation_counts import (
    BANDED,
    CLARABEL,
    SAFEGUARDED_CLARABEL,
    Sizes,
    SolverWeights,
)
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.problem.solver_log import SolverLog
from flight.guidance.problem.solver_settings import SolverSettings
from flight.guidance.problem.subproblem import Subproblem
from flight.guidance.problem.targets import Targets
from flight.guidance.problem.work_budget import WorkBudget
from interfaces.parameters import ConeSolver
from interfaces.schema import Array
from interfaces.tables import Arrival

Solver = Callable[[ConeProgram, int], ConeSolution]

WIDE_RADIUS = 20.0
# A step seldom moves a constraint value by more than these, for the length of the step before it.
_LEAST_SCREENING_KM, _SCREENING_KM_PER_STEP = 1.0, 8.0


@dataclass(frozen=True)
class GuidanceProblem:
    model: Model
    targets: Targets
    path_constraints: PathConstraints
    settings: SolverSettings
    solver_log: SolverLog
    budget: WorkBudget
    # What the margins were computed along. It is large, so the first use takes it away.
    cached: list[tuple[Plan, PredictedTrajectory]] | None = None
    held_cm_s: Array | None = None  # see `Horizon`
    arrivals: tuple[Arrival, ...] = ()  # those that have margins
    arrival_margins: tuple[ArrivalMargin, ...] = ()  # of each, once there are margins

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes.of(self.model, self.path_constraints)

    def without_covariances(self) -> "GuidanceProblem":
        """Return it without most of its memory, for when its margins are not needed again."""
        margins = self.path_constraints.margins.without_covariances()
        return changed(self, path_constraints=changed(self.path_constraints, margins=margins))

    def predict(self, plan: Plan) -> PredictedTrajectory:
        if self.cached:
            along, predicted = self.cached.pop()
            if along is plan:
                return predicted
            del predicted
        self.budget.count(self.sizes.propagation_ops)
        return self.path_constraints.predict(plan.states, self.model.propagate(plan.departures()))

    def evaluate(self, plan: Plan) -> tuple[Iterate, Values]:
        """Propagate a plan, and return it with its cost, defects and path inequalities."""
        predicted = self.predict(plan)
        self.budget.count(self.sizes.values_ops)
        transitions, defects = stms_and_defects(
            plan.states, predicted.propagation, self.targets.pinned
        )
        if self.held_cm_s is not None:
            by_axis = transitions[:, 0, :, 3:] * self.held_cm_s[:, None]
            defects[:, 0] -= by_axis[..., 0] + by_axis[..., 1] + by_axis[..., 2]
        path = self.path_constraints.evaluate(predicted)
        cost_cm_s = self.targets.cost_cm_s(plan) + path.soft_cm_s
        leg_ends = predicted.propagation[:, :, -1, :, STATE].copy()
        iterate = Iterate(plan, leg_ends, transitions, defects, path)
        return iterate, Values(cost_cm_s, defects.ravel(), path.inequalities)

    def linearise(self, about: Iterate, screening_km: float = math.inf) -> Linearisation:
        """Samples that are farther than `screening_km` inside their bounds get no rows."""
        self.budget.count(self.sizes.linearisation_ops)
        rows = about.path.rows
        if screening_km < math.inf:
            rows = rows.where(rows.reach_km < screening_km)
        return Linearisation(about.plan, about.transitions, about.defects, rows)

    def convex_step(
        self, point: Iterate, penalty: Penalty, radius: float, last_length: float = math.inf
    ) -> Step[Plan] | None:
        """Solve the subproblem: by quick tries first, and then by Clarabel with its safeguards."""
        screening_km = _LEAST_SCREENING_KM + _SCREENING_KM_PER_STEP * last_length
        about = self.linearise(point, screening_km if self.settings.screens_by_step else math.inf)
        targets = self.targets.aimed_along(point.plan.burns_cm_s[:, 0])
        for safeguarded, stated_radius in self._tries(radius, last_length):
            subproblem = Subproblem.least_fuel(about, targets, penalty, stated_radius)
            status, x, _ = self._solve(subproblem.program, safeguarded=safeguarded)
            if status is SolverStatus.SOLVED:
                step = subproblem.step(x, penalty.inequality_multipliers.size)
                if stated_radius == radius or step.length <= radius:
                    return step
            if self.budget.is_spent:
                break
        return None

    def solve_subproblem(self, program: ConeProgram) -> ConeSolution:
        """Solve by a quick try, or else by Clarabel with its safeguards."""
        quick = self._solve(program, safeguarded=False)
        is_solved = quick.status is SolverStatus.SOLVED
        return quick if is_solved else self._solve(program, safeguarded=True)

    def run_solver(
        self, name: str, solve: Solver, program: ConeProgram, cap: int, weights: SolverWeights
    ) -> ConeSolution:
        """Run a solver within the budget, and log the call."""
        iteration_ops = weights.iteration_ops(program, len(self.model.srp_km_s2))
        solution = self.budget.run(
            lambda iterations: self.solver_log.record(name, solve(program, iterations)),
            cap,
            weights.setup_ops(program),
            iteration_ops,
        )
        return solution or ConeSolution(SolverStatus.ITERATION_CAP)

    def _solve(self, program: ConeProgram, *, safeguarded: bool) -> ConeSolution:
        cap = self.settings.cone_iterations
        if self.settings.banded_first and not safeguarded:
            return self.run_solver(ConeSolver.BANDED, interior_point.solve, program, cap, BANDED)
        solve = partial(clarabel_solver.solve, safeguarded=safeguarded)
        weights = SAFEGUARDED_CLARABEL if safeguarded else CLARABEL
        return self.run_solver(ConeSolver.CLARABEL, solve, program, cap, weights)

    def _tries(self, radius: float, last_length: float) -> Iterator[tuple[bool, float]]:
        """Yield for each try whether it is safeguarded, and the trust radius that it states.

        A wide trust region is half the rows and seldom binds, so a quick try leaves it out.
        From a far start the banded solver needs it even then: without it, fewer starts end flyable.
        """
        banded = self.settings.banded_first
        is_wide, was_long = radius >= WIDE_RADIUS, radius / 4 < last_length < math.inf
        if is_wide and not (banded and (was_long or self.settings.far_start)):
            yield False, math.inf
        if banded or not is_wide:
            yield False, radius
        yield True, radius
