"""The fallback ladder: each rung asks for less than the last, until a plan may be flown."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser.scvx import Termination
from flight.guidance.plan import Plan
from flight.guidance.policy import priorities
from flight.guidance.policy.attempt import Attempt, attempt_plan, attempt_solution
from flight.guidance.policy.command import command_for
from flight.guidance.policy.damping import held_velocities_cm_s
from flight.guidance.policy.firing import with_least_burns
from flight.guidance.policy.guess import DatedPlan, initial_plan, steered_back
from flight.guidance.policy.integration_check import with_integration_check
from flight.guidance.policy.planner import SOLVERS, plan_horizon
from flight.guidance.problem.constraints.range import Range
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, Rung
from interfaces.parameters import ContinuousForm
from interfaces.schema import Array

_DIP_SHARE = 0.08  # of the least range: more than a plan dips between samples
# Of the cycle's budget, spent by the end of these stages. The keep-out always gets its turn.
_ARRIVAL_SHARE, _ALL_BOUNDS_SHARE, _ESSENTIAL_SHARE = 0.4, 0.65, 0.9


class Decision(NamedTuple):
    command: Command  # the caller fills in its `solve_ms`, and the estimate's own `et_s`
    plan: DatedPlan | None  # for the next cycle to start from
    propagation: Array  # of the leg that the command starts
    keeps_every_bound: bool  # but for one that was broken already, which it returns to


def descend_ladder(
    horizon: Horizon, estimate: StateEstimate, previous: DatedPlan | None
) -> Decision:
    attempts: list[Attempt] = []
    for used in _attempts(horizon, estimate, previous, attempts):
        attempts.append(used)
        if used.cause is Cause.NONE and (len(attempts) == 1 or used.problem.arrivals):
            break
        affordable = priorities.affordable(horizon, attempts)
        if used.cause is Cause.NONE and any(attempt is used for attempt in affordable):
            if 0.0 in used.prices.values():  # now that the need is known, more may be affordable
                used = min(affordable, key=priorities.rank)
            break
        # The last plan and a coast are verified on the first problem that has no arrivals.
        is_first = all(attempt.problem.arrivals for attempt in attempts[:-1])
        attempts[-1] = used = used.set_aside(keeps_margins=is_first)
        del affordable
    else:
        used = min(priorities.affordable(horizon, attempts), key=priorities.rank)
    used = used.taken_up()
    plan = DatedPlan(horizon.node_et_s, used.plan) if used.keeps_orbit else previous
    command = with_integration_check(command_for(horizon, estimate, attempts, used), horizon, used)
    return Decision(command, plan, used.verification.predicted.propagation, used.is_feasible)


def _attempts(
    horizon: Horizon, estimate: StateEstimate, previous: DatedPlan | None, tried: list[Attempt]
) -> Iterator[Attempt]:
    """Yield the attempts in order. The caller adds each to `tried` before it asks for the next."""
    parameters, guess = horizon.parameters, initial_plan(horizon, estimate.states, previous)
    if parameters.plans_least_burn:
        horizon = replace(horizon, held_cm_s=held_velocities_cm_s(horizon, estimate, previous))
    pointwise = parameters.continuous_form is ContinuousForm.POINTWISE
    start = steered_back(horizon, guess, previous) if pointwise else guess

    def solve_with(prices: dict[Priority, float], budget_share: float) -> Iterator[Attempt]:
        horizon.budget.allow(budget_share)
        for rung in horizon.settings.rungs:
            if tried and horizon.budget.is_spent:
                return
            posed = (_padded(horizon) if any(map(_dipped, tried)) else horizon).with_prices(prices)
            solve = partial(plan_horizon, posed, start, estimate, SOLVERS[rung])
            if parameters.plans_least_burn:
                solution = with_least_burns(rung, posed, solve(), estimate)
            else:
                solution = solve()
            if horizon.budget.is_spent:
                solution = solution._replace(termination=Termination.ITERATION_CAP)
            yield attempt_solution(rung, posed, solution, guess, estimate)
            del solution  # it is large, and would live through the next solve
            if tried[-1].cause is Cause.NONE:
                return  # it was too costly, and the other solver's would be too

    if horizon.guarded_arrivals:  # with every bound, or not at all
        yield from solve_with({}, _ARRIVAL_SHARE)
        if any(attempt.arrives for attempt in priorities.affordable(horizon, tried)):
            return  # it may not be the cheapest plan, but that is no reason to withdraw
        horizon = horizon.withdrawn()
    if not priorities.has_path_constraints(parameters):
        yield from solve_with({}, 1.0)
    else:
        yield from solve_with({}, _ALL_BOUNDS_SHARE)
        yield from solve_with(priorities.PRICED, _ALL_BOUNDS_SHARE)
        yield from solve_with(priorities.ESSENTIAL, _ESSENTIAL_SHARE)
        affordable = priorities.affordable(horizon, tried)
        if all(Priority.KEEP_OUT in attempt.verification.violations_km for attempt in affordable):
            yield from solve_with(priorities.KEEP_OUT_ALONE, 1.0)
    for attempt in priorities.affordable(horizon, tried):
        if attempt.keeps_orbit and attempt.verification.passes(priorities.ESSENTIAL):
            return  # it falls short, but an old plan or a coast would ignore the estimate
    problem = next((one.problem for one in tried if not one.problem.arrivals), tried[0].problem)
    if previous is not None and previous.index_in(horizon) is not None:
        yield attempt_plan(Rung.LAST_PLAN, horizon, problem, guess)
    coast = Plan(guess.states, np.zeros_like(guess.burns_cm_s))
    yield attempt_plan(Rung.NO_BURN, horizon, problem, coast)


def _dipped(attempt: Attempt) -> bool:
    """Tell whether a plan kept its bounds at the samples, but not between them."""
    return attempt.cause is Cause.CHECK_FAILED and bool(attempt.verification.violations_km)


def _padded(horizon: Horizon) -> Horizon:
    """Return the horizon with margins that cover a dip between samples."""
    constraints = horizon.path_constraints
    ranges = [each for each in constraints.constraints if isinstance(each, Range)]
    keep_outs_km = [
        record.lower.value for each in ranges for record in each.records if record.lower
    ]
    least_km = min(filter(None, keep_outs_km), default=0.0)
    margins = constraints.margins._replace(
        pad_km=constraints.margins.pad_km + _DIP_SHARE * least_km
    )
    return replace(horizon, path_constraints=replace(constraints, margins=margins))
