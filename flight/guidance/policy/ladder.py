"""The ladder: try each way of choosing burns, asking less and less, until one may be flown."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser import scvx
from flight.guidance.plan import Plan
from flight.guidance.policy import priorities
from flight.guidance.policy.attempt import Attempt, as_given, as_solved
from flight.guidance.policy.command import command_for
from flight.guidance.policy.guess import DatedPlan, initial_plan, steered_back
from flight.guidance.policy.planner import Solver, plan_horizon
from flight.guidance.problem import least_energy
from flight.guidance.problem.horizon import Horizon
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Priority
from interfaces.messages import Cause, Command, Rung
from interfaces.parameters import ContinuousForm, ParameterTable, SolverName
from interfaces.schema import Array

_DIP_SHARE = 0.08  # of the least range: more than a plan dips between samples


class Decision(NamedTuple):
    command: Command  # the caller fills in its `solve_ms`, and the estimate's own `et_s`
    plan: DatedPlan | None  # to remember
    propagation: Array  # of the leg that the command starts


def descend_ladder(
    horizon: Horizon, state_estimate: StateEstimate, previous: DatedPlan | None
) -> Decision:
    attempts: list[Attempt] = []
    for used in _attempts(horizon, state_estimate, previous, attempts):
        attempts.append(used)
        if used.cause is Cause.NONE and len(attempts) == 1:
            break
        allowed = priorities.affordable(horizon, attempts)
        if used.cause is Cause.NONE and any(one is used for one in allowed):
            if 0.0 in used.prices.values():  # now that the need is known, more may be affordable
                used = min(allowed, key=priorities.rank)
            break
    else:
        used = min(allowed, key=priorities.rank)
    plan = DatedPlan(horizon.node_et_s, used.plan) if used.keeps_orbit else previous
    return Decision(
        command_for(horizon, state_estimate, attempts, used),
        plan,
        used.verification.predicted.propagation,
    )


def _attempts(
    horizon: Horizon,
    state_estimate: StateEstimate,
    previous: DatedPlan | None,
    tried: list[Attempt],
) -> Iterator[Attempt]:
    parameters, guess = horizon.parameters, initial_plan(horizon, state_estimate.states, previous)
    pointwise = parameters.continuous_form is ContinuousForm.POINTWISE
    start = steered_back(horizon, guess, previous) if pointwise else guess

    def solved(prices: dict[Priority, float]) -> Iterator[Attempt]:
        for rung, solver in _solvers(parameters):
            dipped = any(
                one.cause is Cause.CHECK_FAILED and one.verification.broken for one in tried
            )
            asked = (_tightened(horizon) if dipped else horizon).yielding(prices)
            yield as_solved(
                rung,
                asked,
                plan_horizon(asked, start, state_estimate, solver),
                guess,
                state_estimate,
            )
            if tried[-1].cause is Cause.NONE:
                return  # it was too costly, and the other solver's would be too

    yield from solved({})
    if priorities.has_path_constraints(parameters):
        yield from solved(priorities.PRICED)
        yield from solved(priorities.ESSENTIAL)
        if all(
            Priority.KEEP_OUT in one.verification.broken
            for one in priorities.affordable(horizon, tried)
        ):
            yield from solved(priorities.KEEP_OUT_ALONE)
    for one in priorities.affordable(horizon, tried):
        if one.keeps_orbit and one.verification.passes(priorities.ESSENTIAL):
            return  # it falls short, but an old plan or a coast would ignore the estimate
    problem = tried[0].problem
    if previous is not None and previous.index_in(horizon) is not None:
        yield as_given(Rung.LAST_PLAN, horizon, problem, guess)
    coast = Plan(guess.states, np.zeros_like(guess.burns_cm_s))
    yield as_given(Rung.NO_BURN, horizon, problem, coast)


def _solvers(parameters: ParameterTable) -> Iterator[tuple[Rung, Solver]]:
    if parameters.solver is SolverName.CLARABEL:
        yield Rung.SCVX, scvx.solve
    yield Rung.QP, partial(least_energy.solve, osqp_iterations=parameters.osqp_iterations)


def _tightened(horizon: Horizon) -> Horizon:
    """For after a plan that kept its bounds at the samples, but not between them."""
    path_constraints, pad_km = (
        horizon.path_constraints,
        _DIP_SHARE * horizon.parameters.by_pair("min_range_km").min(),
    )
    margins = path_constraints.margins._replace(
        beside_zeta_km=path_constraints.margins.beside_zeta_km + pad_km
    )
    return replace(horizon, path_constraints=replace(path_constraints, margins=margins))
