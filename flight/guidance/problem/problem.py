"""The paper's multi-vehicle guidance problem, in the shape that SCvx* asks for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flight.dynamics.model import Model
from flight.guidance.optimiser import clarabel_solver, interior_point
from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.plan import Plan
from flight.guidance.problem import subproblem
from flight.guidance.problem.bounded.quantity import Flown
from flight.guidance.problem.corridor import Corridor
from flight.guidance.problem.linearisation import Linearisation, Trajectory, leg_ends
from flight.guidance.problem.targets import Targets

WIDE_RADIUS = 20.0
# A step seldom moves a bounded quantity by more than these, for the length of the step before it.
_LEAST_REACH_KM, _REACH_KM_PER_STEP = 1.0, 8.0


@dataclass(frozen=True)
class GuidanceProblem:
    model: Model
    targets: Targets
    corridor: Corridor
    clarabel_iterations: int
    shortcuts: bool = False
    known: tuple[Plan, Flown] | None = None  # a plan that was flown already, for the margins
    far_start: bool = False  # as a design's are

    def fly(self, plan: Plan) -> Flown:
        if self.known is not None and self.known[0] is plan:
            return self.known[1]
        return self.corridor.fly(plan.states, self.model.flow(plan.departures()))

    def evaluate(self, plan: Plan) -> tuple[Trajectory, Values]:
        flown = self.fly(plan)
        transitions, gaps = leg_ends(plan.states, flown.flow)
        transitions[self.targets.pinned] = gaps[self.targets.pinned] = 0.0
        excesses = self.corridor.excesses(flown)
        inequalities, yielded_cm_s = self.corridor.values(excesses)
        values = Values(self.targets.cost_cm_s(plan) + yielded_cm_s, gaps.ravel(), inequalities)
        return Trajectory(plan, flown.flow, transitions, gaps, excesses), values

    def linearise(self, about: Trajectory, reach_km: float = math.inf) -> Linearisation:
        """With no rows for samples that are farther than `reach_km` inside their bounds."""
        near = [one._replace(reach_km=np.minimum(one.reach_km, reach_km)) for one in about.excesses]
        return Linearisation(about.plan, about.transitions, about.gaps, self.corridor.rows(near))

    def convex_step(
        self, point: Trajectory, penalty: Penalty, radius: float, last_length: float = math.inf
    ) -> Step[Plan] | None:
        """Quick tries come first, and then Clarabel with all its safeguards."""
        reach_km = _LEAST_REACH_KM + _REACH_KM_PER_STEP * last_length
        about = self.linearise(point, reach_km if self.shortcuts else math.inf)
        for careful, stated in self._tries(radius, last_length):
            program = subproblem.build(about, self.targets, penalty, stated)
            if self.shortcuts and not careful:
                places = subproblem.band_places(program, self.targets)
                start = about.plan.burns_cm_s.ravel()
                solution = interior_point.solve(program, places, start, self.clarabel_iterations)
            else:
                solution = clarabel_solver.solve(program, self.clarabel_iterations, careful=careful)
            if solution is not None:
                step = subproblem.read(
                    solution, about, self.targets, penalty.inequality_multipliers.size
                )
                if stated == radius or step.length <= radius:
                    return step
        return None

    def _tries(self, radius: float, last_length: float) -> Iterator[tuple[bool, float]]:
        """Whether each is careful, and the radius that it states.

        A wide trust region is half the rows and seldom binds, so a quick try leaves it out.
        From a far start the banded solver needs it even then: without it, fewer starts end flyable.
        """
        is_wide, was_long = radius >= WIDE_RADIUS, radius / 4 < last_length < math.inf
        if is_wide and not (self.shortcuts and (was_long or self.far_start)):
            yield False, math.inf
        if self.shortcuts or not is_wide:
            yield False, radius
        yield True, radius
