"""Fire or coast: first burns that are zero or at least the least burn, chosen inside the solve.

The set of such burns is not convex. So the problem is first solved without it, and a few choices
of who fires are then priced on its convex subproblem. The cheapest is solved in full. Later burns
keep their usual price, so a vehicle waits until the burn that it defers would cost more.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.optimiser.cone_program import SolverStatus
from flight.guidance.optimiser.scvx import Penalty, Termination
from flight.guidance.plan import CM_PER_M, Plan, norm, squared_norms
from flight.guidance.policy.planner import SOLVERS, Solution, solve_with_margins
from flight.guidance.problem import least_energy
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.linearisation import Iterate
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.problem.subproblem import Subproblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import limits
from interfaces.messages import Rung
from interfaces.schema import Array

Mask = NDArray[np.bool_]

TURNS = 2  # subproblems for each choice: the first turns the burns, and the second prices them
_WEIGHT = 1e3  # of a slack, so that 0.1 km past a margin costs 5 cm/s
_ANY_AXIS = np.full(3, 1e-9)  # for a burn that has no direction of its own


class _Choice(NamedTuple):
    cost_cm_s: float
    problem: GuidanceProblem
    plan: Plan


def with_least_burns(
    rung: Rung, horizon: Horizon, relaxed: Solution, estimate: StateEstimate
) -> Solution:
    """Return a solution whose first burns the thrusters can make, from one that ignores that."""
    free = ~relaxed.problem.targets.fixed[:, 0]
    least_cm_s = CM_PER_M * horizon.parameters.by_vehicle("min_burn_m_s") * free
    wanted_cm_s = relaxed.iterate.plan.burns_cm_s[:, 0]
    sizes_cm_s = np.sqrt(squared_norms(wanted_cm_s))
    too_small = (horizon.parameters.tolerance <= sizes_cm_s) & (sizes_cm_s < least_cm_s)
    if relaxed.termination is not Termination.CONVERGED or not too_small.any():
        return relaxed
    choices = _priced_choices(relaxed.problem, relaxed.iterate, wanted_cm_s, least_cm_s, rung)
    if not (best := sorted(choices, key=lambda one: one.cost_cm_s)[: limits.FIRING_TRIES]):
        return relaxed._replace(termination=Termination.SOLVER_FAILURE)
    defect_history = relaxed.defect_history
    del relaxed  # it is large, and would live through the next solve
    while True:
        _, problem, plan = best.pop(0)
        solution = solve_with_margins(horizon, problem, plan, estimate, SOLVERS[rung])
        defect_history = defect_history + solution.defect_history
        if solution.termination is Termination.CONVERGED or horizon.budget.is_spent or not best:
            return solution._replace(defect_history=defect_history)
        del solution


def _priced_choices(
    problem: GuidanceProblem, point: Iterate, wanted_cm_s: Array, least_cm_s: Array, rung: Rung
) -> Iterator[_Choice]:
    """Price each of `_firing_sets`, unless its least burns alone cost more than the best so far."""
    about, best_cm_s = problem.linearise(point), math.inf
    inequalities = point.path.inequalities.size
    penalty = Penalty(_WEIGHT, np.zeros(point.defects.size), np.zeros(inequalities))
    bare = problem.without_covariances()  # a choice gets its own, for its burns
    may_fire = (least_cm_s > 0.0) & (least_cm_s <= problem.targets.max_burn_cm_s[:, 0])
    for fires in _firing_sets(wanted_cm_s, least_cm_s, may_fire):
        if math.fsum(least_cm_s[fires].tolist()) >= best_cm_s:
            continue
        coasts = (least_cm_s > 0.0) & ~fires
        targets = problem.targets.with_firing(least_cm_s * fires, coasts)
        # Those that fire also make up for the relative motion of those that do not.
        deferred_cm_s = np.cumsum(wanted_cm_s * coasts[:, None], axis=0)[-1]
        axes, choice = wanted_cm_s - deferred_cm_s + _ANY_AXIS, None
        for _ in range(TURNS if fires.any() else 1):
            aimed = targets.aimed_along(axes)
            if rung is Rung.QP:
                subproblem = Subproblem.least_energy(about, aimed, 0.0)
                status, x, _ = least_energy.solve_subproblem(problem, subproblem)
            else:
                subproblem = Subproblem.least_fuel(about, aimed, penalty, math.inf)
                status, x, _ = problem.solve_subproblem(subproblem.program)
            if status is not SolverStatus.SOLVED:
                break
            step = subproblem.step(x, inequalities)
            cost_cm_s, axes = penalty.merit(step.expected), step.variables.burns_cm_s[:, 0]
            choice = _Choice(cost_cm_s, replace(bare, targets=targets), step.variables)
        if choice is not None:
            best_cm_s = min(best_cm_s, choice.cost_cm_s)
            yield choice


def _firing_sets(wanted_cm_s: Array, least_cm_s: Array, may_fire: Mask) -> Iterator[Mask]:
    """Yield at most `limits.FIRING_SETS` choices of who fires, for any number of vehicles.

    Those that want most of their least burn fire first. A burn of over half of it would be too
    small no longer at the next node, so the choices lie about that many vehicles.
    """
    shares = {
        vehicle: norm(wanted_cm_s[vehicle]) / least_cm_s[vehicle]
        for vehicle in np.flatnonzero(may_fire).tolist()
    }
    order = sorted(shares, key=lambda vehicle: -shares[vehicle])
    likely = sum(share > 0.5 for share in shares.values())
    counts = sorted(range(len(order) + 1), key=lambda count: abs(count - likely))
    sets = [order[:count] for count in counts[: limits.FIRING_SETS - 1]]
    # Either of a pair can correct their relative motion, so the next may stand in for the last.
    if (count := max(likely, 1)) < len(order):
        sets.append([*order[: count - 1], order[count]])
    for vehicles in sets:
        yield np.isin(range(len(least_cm_s)), vehicles)
