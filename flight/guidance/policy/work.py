"""The most work that one cycle can take. Every loop is capped, so it follows from the tables."""

import math
from dataclasses import asdict

from flight.dynamics.tableau import STAGES
from flight.guidance.policy.damping import SHARES
from flight.guidance.policy.firing import TURNS
from flight.guidance.policy.priorities import has_path_constraints
from flight.guidance.problem.constraints.registry import records_by_kind
from flight.guidance.problem.solver_settings import SolverSettings
from interfaces import limits
from interfaces.messages import Rung, Work
from interfaces.parameters import ParameterTable


def worst_case_work(parameters: ParameterTable, steps_per_leg: int) -> Work:
    first = parameters.damp_leaders or parameters.plans_least_burn or _has_drifts(parameters)
    alone = [
        parameters.alone(index)
        for index, vehicle in enumerate(parameters.vehicles)
        if vehicle.leads and first
    ]
    ladders = [asdict(_ladder_work(table, steps_per_leg)) for table in (*alone, parameters)]
    work = {name: sum(ladder[name] for ladder in ladders) for name in ladders[0]}
    # Each vehicle's estimate, prediction, plan and reference may be carried, each in two passes.
    coasts = len(parameters.vehicles) * (2 + parameters.horizon_nodes + limits.MAX_TABLE_NODES)
    legs = 2 * coasts * math.ceil(limits.MAX_COAST_STEPS / steps_per_leg)
    legs += 3 * len(parameters.vehicles) * parameters.horizon_nodes  # following failed vehicles
    work["legs"] += legs
    work["force_evaluations"] += legs * steps_per_leg * STAGES
    return Work(**work)


def _has_drifts(parameters: ParameterTable) -> bool:
    return any(kind.on_drifts for kind in records_by_kind(parameters))


def _ladder_work(parameters: ParameterTable, steps_per_leg: int) -> Work:
    settings, vehicles = SolverSettings.of(parameters), len(parameters.vehicles)
    # A leader has margins, and so more than one pass, only if it has constraints of its own.
    leader_passes = sum(
        limits.MARGIN_PASSES if parameters.alone(index).constraints else 1
        for index, vehicle in enumerate(parameters.vehicles)
        if vehicle.leads
    )
    rungs = len(settings.rungs)
    scp = settings.scvx.max_iterations if Rung.SCVX in settings.rungs else 0
    stages = 4 if has_path_constraints(parameters) else 1  # of `priorities`
    passes, priced = limits.MARGIN_PASSES, 0
    if parameters.plans_least_burn:
        passes, priced = passes * (1 + limits.FIRING_TRIES), stages * limits.FIRING_SETS * TURNS
    solves = stages * (passes + leader_passes)
    # Each solve propagates its start for the margins and again for its defects, then each iterate.
    sweeps = stages * (scp + limits.QP_ITERATIONS + 2 * rungs)
    vehicle_sweeps = sweeps * passes * vehicles
    planned = (vehicle_sweeps + sweeps * leader_passes) * (parameters.horizon_nodes - 1)
    verifications = rungs * (len(SHARES) + stages) + 3
    verified = verifications * vehicles * (1 + 2 * vehicles)  # too small a burn is tried two ways
    legs = planned + verified + 2 * vehicles  # and those that extend the guess and steer it
    legs += 2 * vehicles * (parameters.horizon_nodes - 1)  # the plan again, with halved steps
    if _has_drifts(parameters):  # two tracks, each for up to the most steps
        steps = min(limits.MAX_DRIFT_STEPS, steps_per_leg * (parameters.horizon_nodes - 1))
        drifts = vehicle_sweeps * limits.DRIFT_LEGS + verified
        legs += drifts * 2 * math.ceil(steps / steps_per_leg)
    tries = 3 if settings.banded_first else 2
    cone_programs = tries * scp * solves + (2 * priced if scp else 0)
    quadratic_programs = limits.QP_ITERATIONS * solves + priced
    return Work(
        legs=legs,
        force_evaluations=legs * steps_per_leg * STAGES,
        clarabel_solves=cone_programs,
        clarabel_iterations=cone_programs * settings.cone_iterations,
        osqp_solves=quadratic_programs,
        osqp_iterations=quadratic_programs * settings.osqp_iterations,
    )
