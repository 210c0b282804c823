"""Solving one horizon: leaders first, then everyone, with margins that fit the burns found."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flight.dynamics.samples import sample_positions_km
from flight.guidance.copies import changed
from flight.guidance.optimiser import scvx
from flight.guidance.optimiser.scvx import Termination
from flight.guidance.plan import Plan, pairs_of, subject_index, subjects_of
from flight.guidance.problem import least_energy
from flight.guidance.problem.arrival_margins import ArrivalMargin, with_arrival_radii
from flight.guidance.problem.constraints.kind import PredictedTrajectory
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.linearisation import Iterate
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.uncertainty.state_estimate import StateEstimate
from flight.guidance.uncertainty.targeting import retargeted_covariance
from interfaces import limits
from interfaces.messages import Rung
from interfaces.schema import Array

Solver = Callable[[GuidanceProblem, Plan, scvx.Settings], scvx.Result[Iterate]]
SOLVERS: dict[Rung, Solver] = {Rung.SCVX: scvx.solve, Rung.QP: least_energy.solve}

STALE_MARGIN = 1.1  # first burns that raise the variance by more than this are solved again


class Solution(NamedTuple):
    termination: Termination
    problem: GuidanceProblem  # with its margins, and the leaders' burns fixed
    iterate: Iterate  # the last
    defect_history: list[float]


def plan_horizon(
    horizon: Horizon, guess: Plan, estimate: StateEstimate, solver: Solver
) -> Solution:
    parameters, guess = horizon.parameters, Plan(guess.states.copy(), guess.burns_cm_s.copy())
    leaders = []
    for index, vehicle in enumerate(parameters.vehicles):
        if vehicle.leads:
            alone, start = horizon.alone(index), guess.only(index)
            leaders.append(
                solve_with_margins(alone, alone.problem(), start, estimate.only(index), solver)
            )
            plan = leaders[-1].iterate.plan
            if parameters.damp_leaders and len(leaders) == 1:  # the others' guess moves with it
                followers = [not other.leads for other in parameters.vehicles]
                guess.states[followers, 1:] += (plan.states - start.states)[:, 1:]
                guess.burns_cm_s[followers] += plan.burns_cm_s - start.burns_cm_s
            guess.states[index], guess.burns_cm_s[index] = plan.states[0], plan.burns_cm_s[0]
            horizon = horizon.with_burns_fixed(index, plan.burns_cm_s[0])
            # Left free, its legs would part a little to suit the others, and rejoin only slowly.
            if parameters.damp_leaders and leaders[-1].termination is Termination.CONVERGED:
                horizon = replace(horizon, pinned=(*horizon.pinned, index))
    solutions = [*leaders, solve_with_margins(horizon, horizon.problem(), guess, estimate, solver)]
    terminations = [solution.termination for solution in solutions]
    failures = [ended for ended in terminations if ended is not Termination.CONVERGED]
    return solutions[-1]._replace(
        termination=failures[0] if failures else Termination.CONVERGED,
        defect_history=[defect for solution in solutions for defect in solution.defect_history],
    )


def with_margins(problem: GuidanceProblem, plan: Plan, estimate: StateEstimate) -> GuidanceProblem:
    """Return the problem with margins for the errors along a plan, its own burns' among them."""
    predicted = problem.predict(plan)
    problem.budget.count(problem.sizes.margins_ops)
    estimate = estimate.for_margins()
    constraints = with_covariances(problem, predicted, plan.burns_cm_s, estimate)
    problem = changed(problem, path_constraints=constraints, cached=[(plan, predicted)])
    return with_arrival_margins(problem, predicted.propagation, plan.burns_cm_s, estimate)


def with_arrival_margins(
    problem: GuidanceProblem, planned: Array, burns_cm_s: Array, estimate: StateEstimate
) -> GuidanceProblem:
    """Return the problem with its arrivals narrowed, by the covariances that it has."""
    if not problem.arrivals:
        return problem
    margins, found = problem.path_constraints.margins, []
    retargeted = _retargeted(problem, planned, margins.covariances_km2)
    for arrival in problem.arrivals:
        pair, leg = (arrival.chaser, arrival.target), arrival.node - 1
        covariance = estimate.relative_covariance_at_end(
            planned, problem.model.grid_s, burns_cm_s, retargeted, pair, leg
        )
        tolerance = problem.settings.scvx.tolerance
        found.append(ArrivalMargin.of(arrival, covariance, float(margins.sigmas[leg]), tolerance))
    targets = with_arrival_radii(problem.targets, tuple(found))
    return replace(problem, targets=targets, arrival_margins=tuple(found))


def _retargeted(problem: GuidanceProblem, planned: Array, covariances_km2: Array) -> Array:
    """Return what the last burn before an arrival adds to the errors, [vehicle, leg, 6, 6].

    That burn must undo all of the error in position, and so has no freedom left to trim the rest.
    """
    added = np.zeros((*planned.shape[:2], 6, 6))
    for arrival in problem.arrivals:
        if 0 < (leg := arrival.node - 1) < planned.shape[1]:
            subject = subject_index((arrival.chaser, arrival.target), len(planned))
            added[arrival.chaser, leg] = retargeted_covariance(
                planned[arrival.chaser, leg, -1], covariances_km2[subject, leg - 1, -1]
            )
    return added


def with_covariances(
    problem: GuidanceProblem,
    predicted: PredictedTrajectory,
    burns_cm_s: Array,
    estimate: StateEstimate,
) -> PathConstraints:
    """Return the problem's path constraints, with covariances on the legs that were predicted."""
    constraints, margins = problem.path_constraints, problem.path_constraints.margins
    count, planned = len(estimate.states), predicted.propagation
    subjects = subjects_of(count) if constraints.bounds_single_vehicles else pairs_of(count)
    margins = margins._replace(
        covariances_km2=estimate.offset_covariances_km2(
            planned, problem.model.grid_s, burns_cm_s, margins.recovery_s, subjects
        )
    )
    if (drifts := constraints.drifts) is not None:
        retargeted = (
            _retargeted(problem, planned, margins.covariances_km2) if problem.arrivals else None
        )
        by_pair, by_track = estimate.drift_covariances_km2(
            planned, drifts, predicted.drifts, burns_cm_s, retargeted
        )
        margins = margins._replace(
            drift_covariances_km2=by_pair,
            track_covariances_km2=by_track,
            drift_positions_km=sample_positions_km(predicted.drifts[:1], drifts.grid_s)[0],
        )
    return changed(constraints, margins=margins)


def solve_with_margins(
    horizon: Horizon, problem: GuidanceProblem, guess: Plan, estimate: StateEstimate, solver: Solver
) -> Solution:
    """Solve one problem, and again if its first burns call for wider margins than it had."""
    has_margins = horizon.parameters.margin_sigmas > 0.0 and problem.path_constraints.constraints
    defect_history: list[float] = []
    for passes in range(1, limits.MARGIN_PASSES + 1):
        guess = problem.targets.projected(guess)
        if has_margins:
            problem = with_margins(problem, guess, estimate)
            if problem.arrivals:  # their balls may have narrowed
                guess = problem.targets.projected(guess)
        result = solver(problem, guess, horizon.settings.scvx)
        defect_history += result.defect_history
        assumed = estimate.departure_variance_km2_s2(guess.burns_cm_s)
        guess = result.point.plan
        is_stale = estimate.departure_variance_km2_s2(guess.burns_cm_s) > STALE_MARGIN * assumed
        if not (has_margins and is_stale and result.termination is Termination.CONVERGED):
            break
        if passes < limits.MARGIN_PASSES:
            del result  # or they would live through the next solve
            problem = problem.without_covariances()
    return Solution(result.termination, problem, result.point, defect_history)
