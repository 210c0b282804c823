"""The most work that one cycle can take. Every loop is capped, so it follows from the tables."""

import math
from dataclasses import asdict

from flight.dynamics.tableau import STAGES
from flight.guidance.policy.damping import SHARES
from flight.guidance.policy.priorities import has_path_constraints
from flight.guidance.problem.constraints.registry import records_by_kind
from flight.guidance.problem.solver_settings import SolverSettings
from interfaces import limits
from interfaces.messages import Rung, Work
from interfaces.parameters import ParameterTable


def worst_case_work(parameters: ParameterTable, steps_per_leg: int) -> Work:
    alone = [
        parameters.alone(index)
        for index, vehicle in enumerate(parameters.vehicles)
        if vehicle.leads and (parameters.damp_leaders or _has_drifts(parameters))
    ]
    ladders = [asdict(_ladder_work(table, steps_per_leg)) for table in (*alone, parameters)]
    return Work(**{name: sum(ladder[name] for ladder in ladders) for name in ladders[0]})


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
    solves = stages * (limits.MARGIN_PASSES + leader_passes)
    # Each solve propagates its start for the margins and again for its defects, then each iterate.
    sweeps = stages * (scp + limits.QP_ITERATIONS + 2 * rungs)
    vehicle_sweeps = sweeps * limits.MARGIN_PASSES * vehicles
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
    cone_programs, quadratic_programs = tries * scp * solves, limits.QP_ITERATIONS * solves
    return Work(
        legs=legs,
        force_evaluations=legs * steps_per_leg * STAGES,
        clarabel_solves=cone_programs,
        clarabel_iterations=cone_programs * settings.cone_iterations,
        osqp_solves=quadratic_programs,
        osqp_iterations=quadratic_programs * settings.osqp_iterations,
    )
