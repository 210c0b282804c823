"""The second rung: a few least-energy subproblems on OSQP, without SCvx* or its solvers."""

from dataclasses import replace

from flight.guidance.optimiser import osqp_solver
from flight.guidance.optimiser.cone_program import ConeSolution, SolverStatus
from flight.guidance.optimiser.scvx import Result, Settings, Termination
from flight.guidance.plan import Plan
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.linearisation import Iterate
from flight.guidance.problem.operation_counts import OSQP
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.problem.subproblem import PAD_KM, Subproblem
from interfaces import limits
from interfaces.parameters import SolverName


def solve(problem: GuidanceProblem, start: Plan, settings: Settings) -> Result[Iterate]:
    if isinstance(problem.path_constraints.form, Integral | Pointwise):
        constraints = replace(problem.path_constraints, form=Pointwise(has_trust_region=False))
        problem = replace(problem, path_constraints=constraints)
    point, values = problem.evaluate(start)
    defect_history: list[float] = []
    for iteration in range(limits.QP_ITERATIONS):
        proximal_weight = max(iteration - 1, 0) * float(iteration)  # damps a swing between plans
        about = problem.linearise(point)
        targets = problem.targets.aimed_along(point.plan.burns_cm_s[:, 0])
        subproblem = Subproblem.least_energy(
            about, targets, proximal_weight, follows_plan=problem.settings.qp_follows_plan
        )
        status, x, _ = solve_subproblem(problem, subproblem)
        if status is SolverStatus.INFEASIBLE:
            return Result(Termination.INFEASIBLE, point, values, defect_history)
        if status is not SolverStatus.SOLVED:
            return Result(Termination.SOLVER_FAILURE, point, values, defect_history)
        point, values = problem.evaluate(subproblem.plan(x))
        defect_history.append(values.defect())
        if defect_history[-1] <= settings.tolerance:
            return Result(Termination.CONVERGED, point, values, defect_history)
    needs_slack = subproblem.hard_slack_km(x) > PAD_KM
    termination = Termination.INFEASIBLE if needs_slack else Termination.ITERATION_CAP
    return Result(termination, point, values, defect_history)


def solve_subproblem(problem: GuidanceProblem, subproblem: Subproblem) -> ConeSolution:
    cap = problem.settings.osqp_iterations
    return problem.run_solver(SolverName.OSQP, osqp_solver.solve, subproblem.program, cap, OSQP)
