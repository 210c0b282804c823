"""The most work that one cycle can take. Every loop is capped, so it follows from the tables."""

import math
from dataclasses import asdict

from flight.dynamics.tableau import STAGES
from flight.guidance.policy.damping import SHARES
from flight.guidance.policy.priorities import has_path_constraints
from interfaces import limits
from interfaces.messages import Work
from interfaces.parameters import ParameterTable, SolverName


def worst_case_work(parameters: ParameterTable, steps_per_leg: int) -> Work:
    alone = [
        parameters.alone(index)
        for index, vehicle in enumerate(parameters.vehicles)
        if vehicle.leads and (parameters.damp_leaders or parameters.drift)
    ]
    ladders = [asdict(_ladder_work(one, steps_per_leg)) for one in (*alone, parameters)]
    return Work(**{name: sum(ladder[name] for ladder in ladders) for name in ladders[0]})


def _ladder_work(parameters: ParameterTable, steps_per_leg: int) -> Work:
    vehicles = len(parameters.vehicles)
    leaders = sum(vehicle.leads for vehicle in parameters.vehicles)
    scp = parameters.scp_iterations if parameters.solver is SolverName.CLARABEL else 0
    rungs = 2 if scp else 1
    stages = 4 if has_path_constraints(parameters) else 1  # of `priorities`
    solves = stages * (limits.MARGIN_PASSES + leaders)  # a leader has no margins: one pass
    # Each solve flies its start for the margins and again for its defects, then each iterate.
    sweeps = stages * (scp + limits.QP_ITERATIONS + 2 * rungs)
    fleets = sweeps * limits.MARGIN_PASSES * vehicles
    planned = (fleets + sweeps * leaders) * (parameters.horizon_nodes - 1)
    checks = rungs * (len(SHARES) + stages) + 3
    checked = checks * vehicles * (1 + 2 * vehicles)  # a burn that is too small is tried two ways
    legs = planned + checked + 2 * vehicles  # and those that extend the guess and steer it
    if parameters.drift is not None:  # two tracks, each for up to the most steps
        steps = min(limits.MAX_DRIFT_STEPS, steps_per_leg * (parameters.horizon_nodes - 1))
        legs += (fleets * limits.DRIFT_LEGS + checked) * 2 * math.ceil(steps / steps_per_leg)
    tries = 3 if parameters.shortcuts else 2
    cone_programs, quadratic_programs = tries * scp * solves, limits.QP_ITERATIONS * solves
    return Work(
        legs=legs,
        force_evaluations=legs * steps_per_leg * STAGES,
        clarabel_solves=cone_programs,
        clarabel_iterations=cone_programs * parameters.clarabel_iterations,
        osqp_solves=quadratic_programs,
        osqp_iterations=quadratic_programs * parameters.osqp_iterations,
    )
