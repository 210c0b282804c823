"""The paper's multi-vehicle guidance problem, in the shape that SCvx* asks for."""

from dataclasses import dataclass
from typing import NamedTuple

from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE
from flight.guidance import clarabel_solver, subproblem
from flight.guidance.constraints.form import Form, linearise
from flight.guidance.corridor import Corridor, Excess
from flight.guidance.plan import SCALE, Plan
from flight.guidance.scvx import Penalty, Values
from flight.guidance.targets import Targets
from interfaces.schema import Array

_TRANSITION_SCALE = SCALE[:, None] / SCALE[None, :]


class Trajectory(NamedTuple):
    """A plan, and what the nonlinear model makes of it."""

    plan: Plan
    flow: Array
    gaps: Array  # [vehicle, leg, 6] in km and cm/s
    excess: Excess


@dataclass(frozen=True)
class GuidanceProblem:
    model: Model
    targets: Targets
    corridor: Corridor
    form: Form
    clarabel_iterations: int

    def evaluate(self, plan: Plan) -> tuple[Trajectory, Values]:
        flow = self.model.flow(plan.after_burns()[:, :-1])
        gaps = (plan.states[:, 1:] - flow[:, :, -1, :, STATE]) * SCALE
        excess = self.corridor.excess(flow, self.model.grid_s)
        inequalities = self.form.values(excess, self.corridor.times_s)
        values = Values(plan.cost_cm_s(), gaps.ravel(), inequalities.ravel())
        return Trajectory(plan, flow, gaps, excess), values

    def linearise(self, about: Trajectory) -> subproblem.Linearisation:
        terms = self.form.terms(about.excess, self.corridor.times_s)
        rows = linearise(terms, about.excess, about.flow, self.model.grid_s, self.corridor.pairs)
        transitions = about.flow[:, :, -1, :, :STATE] * _TRANSITION_SCALE
        return subproblem.Linearisation(about.plan, transitions, about.gaps, rows)

    def convex_step(
        self, point: Trajectory, penalty: Penalty, radius: float
    ) -> tuple[Plan, Values] | None:
        about = self.linearise(point)
        program = subproblem.build(about, self.targets, penalty, radius)
        solution = clarabel_solver.solve(program, self.clarabel_iterations)
        if solution is None:
            return None
        return subproblem.read(solution, about, penalty.inequality_multipliers.size)
