"""The most work that one cycle can take, from the caps on its loops and from its budget."""

import math
from typing import NamedTuple

from flight.dynamics.drifts import CASES
from flight.dynamics.tableau import STAGES
from flight.guidance.policy.cycle import first_to_decide
from flight.guidance.policy.damping import SHARES
from flight.guidance.policy.firing import TURNS
from flight.guidance.policy.priorities import has_path_constraints
from flight.guidance.problem import operation_counts
from flight.guidance.problem.constraints.registry import records_by_kind
from flight.guidance.problem.operation_counts import Sizes
from flight.guidance.problem.solver_settings import SolverSettings
from interfaces import limits
from interfaces.messages import Rung, Work
from interfaces.parameters import ParameterTable

_LEAST_ENTRIES = 6  # of a subproblem's A, for each vehicle and leg: those of the next node's state


class _Ladder(NamedTuple):
    """The most that one descent of the ladder takes."""

    counted_legs: int  # by the caps alone; these count against the budget
    other_legs: int
    cone_programs: int
    quadratic_programs: int
    overrun_ops: int  # counted once the budget is spent


def worst_case_work(parameters: ParameterTable, steps_per_leg: int, degree: int) -> Work:
    """`degree` is that of the Moon's gravity, or −1 without its table."""
    tables = [*map(parameters.alone, first_to_decide(parameters)), parameters]
    most = _Ladder(
        *map(sum, zip(*(_ladder(one, steps_per_leg, degree) for one in tables), strict=True))
    )
    counted_ops = int(parameters.work_budget_ops) + most.overrun_ops
    sizes, vehicles = _largest_sizes(parameters, steps_per_leg, degree), len(parameters.vehicles)
    # Each vehicle's estimate, prediction, plan and reference may be carried, each in two passes.
    coasts = vehicles * (2 + parameters.horizon_nodes + limits.MAX_TABLE_NODES)
    other_legs = most.other_legs + 2 * coasts * math.ceil(limits.MAX_COAST_STEPS / steps_per_leg)
    other_legs += 3 * vehicles * parameters.horizon_nodes  # following failed vehicles
    leg_ops = steps_per_leg * sizes.step_ops
    legs = other_legs + min(most.counted_legs, math.ceil(counted_ops / leg_ops))

    def calls(capped: int, weights: operation_counts.SolverWeights, cap: int) -> tuple[int, int]:
        """Return the most solves and iterations. No iteration is run past the budget."""
        budget_ops = int(parameters.work_budget_ops)
        solves = min(capped, budget_ops // weights.call)
        return solves, min(
            solves * cap, budget_ops // (weights.entry * _LEAST_ENTRIES * sizes.legs)
        )

    cones = calls(most.cone_programs, operation_counts.BANDED, parameters.clarabel_iterations)
    boxes = calls(most.quadratic_programs, operation_counts.OSQP, parameters.osqp_iterations)
    return Work(
        legs=legs,
        force_evaluations=legs * steps_per_leg * STAGES,
        clarabel_solves=cones[0],
        clarabel_iterations=cones[1],
        osqp_solves=boxes[0],
        osqp_iterations=boxes[1],
        ops=counted_ops + other_legs * leg_ops + len(tables) * sizes.margins_ops,
    )


def _largest_sizes(parameters: ParameterTable, steps_per_leg: int, degree: int) -> Sizes:
    vehicles, legs, bounds = len(parameters.vehicles), parameters.horizon_nodes - 1, [0, 0]
    for kind, records in records_by_kind(parameters).items():
        bounds[kind.on_drifts] += sum(len(record.bounds()) for record in records)
    drift_legs = min(limits.DRIFT_LEGS, legs) if bounds[True] else 0
    drift_steps = min(parameters.max_drift_steps, steps_per_leg * legs)
    return Sizes(
        legs,
        vehicles * legs * steps_per_leg,
        2 * vehicles * drift_legs * drift_steps,  # two tracks
        bounds[False] * legs * (steps_per_leg + 1),
        CASES * bounds[True] * drift_legs * (drift_steps + 1),
        operation_counts.harmonic_terms(degree),
    )


def _ladder(parameters: ParameterTable, steps_per_leg: int, degree: int) -> _Ladder:
    settings, vehicles = SolverSettings.of(parameters), len(parameters.vehicles)
    sizes = _largest_sizes(parameters, steps_per_leg, degree)
    leaders = [index for index, vehicle in enumerate(parameters.vehicles) if vehicle.leads]
    # A leader has margins, and so more than one pass, only if it has constraints of its own.
    leader_passes = sum(
        limits.MARGIN_PASSES if parameters.alone(index).constraints else 1 for index in leaders
    )
    rungs = len(settings.rungs)
    scp = settings.scvx.max_iterations if Rung.SCVX in settings.rungs else 0
    stages = 4 if has_path_constraints(parameters) else 1  # of `priorities`
    stages += vehicles > 1  # a baseline table may bring an arrival to withdraw from
    passes, priced = limits.MARGIN_PASSES, 0
    if parameters.plans_least_burn:
        passes, priced = passes * (1 + limits.FIRING_TRIES), stages * limits.FIRING_SETS * TURNS
    solves = stages * (passes + leader_passes)
    # Each solve propagates its start for the margins and again for its defects, then each iterate.
    sweeps = stages * (scp + limits.QP_ITERATIONS + 2 * rungs)
    steps = sweeps * (
        passes * (sizes.steps + sizes.drift_steps) + leader_passes * sizes.steps // vehicles
    )
    # Too small a burn is tried two ways.
    predictions = 1 + 2 * int((parameters.by_vehicle("min_burn_m_s") > 0).sum())
    first_leg = sizes.of_first_leg(limits.DRIFT_LEGS)
    verifications = rungs * (len(SHARES) + stages) + 3
    steps += verifications * predictions * (first_leg.steps + first_leg.drift_steps)
    # Once the budget is spent: an iterate, the start of each solve of that attempt, and then the
    # verifications of it, of the last plan and of a coast. One more tests the leaders' burns.
    start_ops = 2 * sizes.propagation_ops + sizes.margins_ops + sizes.values_ops
    return _Ladder(
        counted_legs=math.ceil(steps / steps_per_leg),
        # Extending and steering the guess, and the plan again with halved steps.
        other_legs=2 * vehicles * (1 + sizes.legs),
        cone_programs=(3 if settings.banded_first else 2) * scp * solves
        + (2 * priced if scp else 0),
        quadratic_programs=limits.QP_ITERATIONS * solves + priced,
        overrun_ops=(len(leaders) + 2) * (start_ops + sizes.linearisation_ops)
        + (len(SHARES) + 4) * predictions * (first_leg.propagation_ops + first_leg.values_ops),
    )
