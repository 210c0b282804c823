"""The paper's multi-vehicle guidance problem, in the shape that SCvx* asks for."""

import math
from dataclasses import dataclass

from flight.dynamics.model import Model
from flight.guidance.optimiser import clarabel_solver
from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.plan import Plan
from flight.guidance.problem import subproblem
from flight.guidance.problem.corridor import Corridor
from flight.guidance.problem.linearisation import Linearisation, Trajectory, leg_ends
from flight.guidance.problem.targets import Targets

WIDE_RADIUS = 20.0


@dataclass(frozen=True)
class GuidanceProblem:
    model: Model
    targets: Targets
    corridor: Corridor
    clarabel_iterations: int

    def evaluate(self, plan: Plan) -> tuple[Trajectory, Values]:
        flow = self.model.flow(plan.departures())
        transitions, gaps = leg_ends(plan.states, flow)
        transitions[self.targets.pinned] = gaps[self.targets.pinned] = 0.0
        excesses = self.corridor.excesses(self.corridor.fly(plan.states, flow))
        inequalities, yielded_cm_s = self.corridor.values(excesses)
        values = Values(self.targets.cost_cm_s(plan) + yielded_cm_s, gaps.ravel(), inequalities)
        return Trajectory(plan, flow, transitions, gaps, excesses), values

    def linearise(self, about: Trajectory) -> Linearisation:
        rows = self.corridor.rows(about.excesses)
        return Linearisation(about.plan, about.transitions, about.gaps, rows)

    def convex_step(self, point: Trajectory, penalty: Penalty, radius: float) -> Step[Plan] | None:
        """A quick try comes first. It leaves out a wide trust region, which seldom binds."""
        about = self.linearise(point)
        for careful in (False, True):
            stated = radius if careful or radius < WIDE_RADIUS else math.inf
            program = subproblem.build(about, self.targets, penalty, stated)
            solution = clarabel_solver.solve(program, self.clarabel_iterations, careful=careful)
            if solution is not None:
                step = subproblem.read(
                    solution, about, self.targets, penalty.inequality_multipliers.size
                )
                if stated == radius or step.length <= radius:
                    return step
        return None
