"""Solving one horizon: leaders first, then everyone, with margins that fit the burns found."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from flight.dynamics.samples import sample_positions_km
from flight.guidance.optimiser import scvx
from flight.guidance.plan import Plan, pairs_of
from flight.guidance.problem.constraints.kind import PredictedTrajectory
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.linearisation import Iterate
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces import limits
from interfaces.schema import Array

Solver = Callable[[GuidanceProblem, Plan, scvx.Settings], scvx.Result[Iterate]]

STALE_MARGIN = 1.1  # first burns that raise the variance by more than this are solved again


class Solution(NamedTuple):
    termination: scvx.Termination
    problem: GuidanceProblem  # with its margins, and the leaders' burns fixed
    trajectory: Iterate
    defect_history: list[float]


def plan_horizon(
    horizon: Horizon, guess: Plan, state_estimate: StateEstimate, solver: Solver
) -> Solution:
    guess = Plan(guess.states.copy(), guess.burns_cm_s.copy())
    leaders = []
    for index, vehicle in enumerate(horizon.parameters.vehicles):
        if vehicle.leads:
            own = guess.only(index)
            leaders.append(_solve(horizon.alone(index), own, state_estimate.only(index), solver))
            plan = leaders[-1].trajectory.plan
            if horizon.parameters.damp_leaders and len(leaders) == 1:  # the others go along
                others = [not one.leads for one in horizon.parameters.vehicles]
                guess.states[others, 1:] += (plan.states - own.states)[:, 1:]
                guess.burns_cm_s[others] += plan.burns_cm_s - own.burns_cm_s
            guess.states[index], guess.burns_cm_s[index] = plan.states[0], plan.burns_cm_s[0]
            horizon = horizon.with_burns_fixed(index, plan.burns_cm_s[0])
            # Left free, its legs would part a little to suit the others, and rejoin only slowly.
            if (
                horizon.parameters.damp_leaders
                and leaders[-1].termination is scvx.Termination.CONVERGED
            ):
                horizon = replace(horizon, pinned=(*horizon.pinned, index))
    parts = [*leaders, _solve(horizon, guess, state_estimate, solver)]
    failures = [
        part.termination for part in parts if part.termination is not scvx.Termination.CONVERGED
    ]
    return parts[-1]._replace(
        termination=failures[0] if failures else scvx.Termination.CONVERGED,
        defect_history=[defect for part in parts for defect in part.defect_history],
    )


def with_margins(
    problem: GuidanceProblem, plan: Plan, state_estimate: StateEstimate
) -> GuidanceProblem:
    """Margins for the errors along a plan, those of its own burns among them."""
    predicted = problem.predict(plan)
    path_constraints = with_covariances(problem, predicted, plan.burns_cm_s, state_estimate)
    return replace(problem, path_constraints=path_constraints, known=(plan, predicted))


def with_covariances(
    problem: GuidanceProblem,
    predicted: PredictedTrajectory,
    burns_cm_s: Array,
    state_estimate: StateEstimate,
) -> PathConstraints:
    """The problem's corridor, with the covariances along as many legs as were flown."""
    path_constraints, margins = problem.path_constraints, problem.path_constraints.margins
    spread = state_estimate.offset_covariances_km2(
        predicted.propagation,
        problem.model.grid_s,
        burns_cm_s,
        margins.recovery_s,
        pairs_of(len(burns_cm_s)),
    )
    margins = margins._replace(covariances_km2=spread)
    if path_constraints.drifts is not None:
        spread = state_estimate.drift_covariances_km2(
            predicted.propagation, path_constraints.drifts, predicted.drifts, burns_cm_s
        )
        places_km = sample_positions_km(predicted.drifts[:1], path_constraints.drifts.grid_s)[0]
        margins = margins._replace(drift_covariances_km2=spread, drift_places_km=places_km)
    return replace(path_constraints, margins=margins)


def _solve(
    horizon: Horizon, guess: Plan, state_estimate: StateEstimate, solver: Solver
) -> Solution:
    parameters, problem = horizon.parameters, horizon.problem()
    settings = scvx.Settings(
        parameters.scp_iterations,
        parameters.initial_weight,
        parameters.trust_radius,
        parameters.tolerance,
        parameters.shortcuts,
    )
    has_margins = parameters.margin_sigmas > 0.0 and len(state_estimate.states) > 1
    defect_history: list[float] = []
    for passes in range(1, limits.MARGIN_PASSES + 1):
        guess = problem.targets.projected(guess)
        if has_margins:
            problem = with_margins(problem, guess, state_estimate)
        result = solver(problem, guess, settings)
        defect_history += result.defect_history
        assumed = state_estimate.departure_variance_km2_s2(guess.burns_cm_s)
        guess = result.point.plan
        stale = state_estimate.departure_variance_km2_s2(guess.burns_cm_s) > STALE_MARGIN * assumed
        if not (has_margins and stale and result.termination is scvx.Termination.CONVERGED):
            break
        if passes < limits.MARGIN_PASSES:
            del result  # or it would live through the next solve
    return Solution(result.termination, problem, result.point, defect_history)
