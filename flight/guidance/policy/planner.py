"""Solving one horizon: leaders first, then everyone, with margins that fit the burns found."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from flight.dynamics.samples import sample_positions_km
from flight.guidance.optimiser import scvx
from flight.guidance.plan import Plan
from flight.guidance.problem.bounded.quantity import Flown
from flight.guidance.problem.corridor import Corridor
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.linearisation import Trajectory
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.knowledge import Knowledge
from interfaces import limits
from interfaces.schema import Array

Solver = Callable[[GuidanceProblem, Plan, scvx.Settings], scvx.Outcome[Trajectory]]

STALE_MARGIN = 1.1  # first burns that raise the variance by more than this are solved again


class Solution(NamedTuple):
    ending: scvx.Ending
    problem: GuidanceProblem  # with its margins, and the leaders' burns fixed
    trajectory: Trajectory
    defects: list[float]


def plan_horizon(horizon: Horizon, guess: Plan, knowledge: Knowledge, solver: Solver) -> Solution:
    guess = Plan(guess.states.copy(), guess.burns_cm_s.copy())
    leaders = []
    for index, vehicle in enumerate(horizon.parameters.vehicles):
        if vehicle.leads:
            own = guess.only(index)
            leaders.append(_solve(horizon.alone(index), own, knowledge.only(index), solver))
            plan = leaders[-1].trajectory.plan
            if horizon.parameters.damp_leaders and len(leaders) == 1:  # the others go along
                others = [not one.leads for one in horizon.parameters.vehicles]
                guess.states[others, 1:] += (plan.states - own.states)[:, 1:]
                guess.burns_cm_s[others] += plan.burns_cm_s - own.burns_cm_s
            guess.states[index], guess.burns_cm_s[index] = plan.states[0], plan.burns_cm_s[0]
            horizon = horizon.with_burns_fixed(index, plan.burns_cm_s[0])
            # Left free, its legs would part a little to suit the others, and rejoin only slowly.
            if horizon.parameters.damp_leaders and leaders[-1].ending is scvx.Ending.CONVERGED:
                horizon = replace(horizon, pinned=(*horizon.pinned, index))
    parts = [*leaders, _solve(horizon, guess, knowledge, solver)]
    failures = [part.ending for part in parts if part.ending is not scvx.Ending.CONVERGED]
    return parts[-1]._replace(
        ending=failures[0] if failures else scvx.Ending.CONVERGED,
        defects=[defect for part in parts for defect in part.defects],
    )


def with_margins(problem: GuidanceProblem, plan: Plan, knowledge: Knowledge) -> GuidanceProblem:
    """Margins for the errors along a plan, those of its own burns among them."""
    flown = problem.fly(plan)
    corridor = with_errors(problem, flown, plan.burns_cm_s, knowledge)
    return replace(problem, corridor=corridor, known=(plan, flown))


def with_errors(
    problem: GuidanceProblem, flown: Flown, burns_cm_s: Array, knowledge: Knowledge
) -> Corridor:
    """The problem's corridor, with the covariances along as many legs as were flown."""
    corridor, margins = problem.corridor, problem.corridor.margins
    spread = knowledge.offset_covariances_km2(
        flown.flow, problem.model.grid_s, burns_cm_s, margins.recovery_s
    )
    margins = margins._replace(covariances_km2=spread)
    if corridor.drifts is not None:
        spread = knowledge.drift_covariances_km2(
            flown.flow, corridor.drifts, flown.drifts, burns_cm_s
        )
        places_km = sample_positions_km(flown.drifts[:1], corridor.drifts.grid_s)[0]
        margins = margins._replace(drift_covariances_km2=spread, drift_places_km=places_km)
    return replace(corridor, margins=margins)


def _solve(horizon: Horizon, guess: Plan, knowledge: Knowledge, solver: Solver) -> Solution:
    parameters, problem = horizon.parameters, horizon.problem()
    settings = scvx.Settings(
        parameters.scp_iterations,
        parameters.initial_weight,
        parameters.trust_radius,
        parameters.tolerance,
        parameters.shortcuts,
    )
    has_margins = parameters.margin_sigmas > 0.0 and len(knowledge.states) > 1
    defects: list[float] = []
    for passes in range(1, limits.MARGIN_PASSES + 1):
        guess = problem.targets.satisfied_by_moving(guess)
        if has_margins:
            problem = with_margins(problem, guess, knowledge)
        outcome = solver(problem, guess, settings)
        defects += outcome.defects
        assumed = knowledge.departure_variance_km2_s2(guess.burns_cm_s)
        guess = outcome.point.plan
        stale = knowledge.departure_variance_km2_s2(guess.burns_cm_s) > STALE_MARGIN * assumed
        if not (has_margins and stale and outcome.ending is scvx.Ending.CONVERGED):
            break
        if passes < limits.MARGIN_PASSES:
            del outcome  # or it would live through the next solve
    return Solution(outcome.ending, problem, outcome.point, defects)
