"""The second rung: a few quadratic programs on OSQP, with no solver code of the first rung's.

It minimises the sum of squared burns. Balls become the boxes inside them and path bounds
become half-spaces. The half-spaces may give way, at a price, so that there is a plan even where
no safe one exists. It leaves out the phase bounds.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from flight.guidance.optimiser import osqp_solver
from flight.guidance.optimiser.scvx import Result, Settings, Termination
from flight.guidance.optimiser.sparse_rows import Integers
from flight.guidance.plan import NO_VEHICLE, SCALE, Plan
from flight.guidance.problem.forms.integral import Integral
from flight.guidance.problem.forms.pointwise import Pointwise
from flight.guidance.problem.linearisation import Iterate, Linearisation
from flight.guidance.problem.path_constraints import HARD
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.problem.targets import Quantity, Targets
from interfaces import limits
from interfaces.schema import Array

PAD_KM = 0.1  # covers OSQP's tolerance, and the curvature that a half-space leaves out
SLACK_PRICE = 100.0  # per km, and per km²
_USUAL_BURN_CM_S = 5.0  # from a price in burns to one in squared burns
_YIELDING_CURVATURE = 0.01  # OSQP is slow without any
_BOX = 1.0 / math.sqrt(3.0)


def solve(problem: GuidanceProblem, start: Plan, settings: Settings) -> Result[Iterate]:
    if isinstance(problem.path_constraints.form, Integral | Pointwise):
        problem = replace(
            problem,
            path_constraints=replace(
                problem.path_constraints, form=Pointwise(has_trust_region=False)
            ),
        )
    point, values = problem.evaluate(start)
    defect_history: list[float] = []
    for iteration in range(limits.QP_ITERATIONS):
        reluctance = max(iteration - 1, 0) * float(iteration)  # damps a swing between two plans
        program = _Program(problem.linearise(point), problem.targets)
        result = program.solve(reluctance, problem.settings.osqp_iterations)
        if isinstance(result, Termination):
            return Result(result, point, values, defect_history)
        point, values = problem.evaluate(result)
        defect_history.append(values.defect())
        if defect_history[-1] <= settings.tolerance:
            return Result(Termination.CONVERGED, point, values, defect_history)
    termination = Termination.INFEASIBLE if program.gave_way else Termination.ITERATION_CAP
    return Result(termination, point, values, defect_history)


class _Program:
    """low ≤ A x ≤ high, where x is the change of each node's state and burn, then the slacks."""

    def __init__(self, about: Linearisation, targets: Targets) -> None:
        self._plan, self._offsets = about.plan, targets.offsets(about.plan)
        vehicles, nodes = targets.fixed.shape
        self._columns = np.arange(vehicles * nodes * 9).reshape(vehicles, nodes, 9)
        self._blocks: list[tuple[Any, ...]] = []
        self.gave_way = False

        self._add(self._columns[:, 0, :6, None], 1.0, 0.0, 0.0)
        legs = np.broadcast_to(self._columns[:, :-1, None], (vehicles, nodes - 1, 6, 9))
        self._add(
            np.concatenate([legs, self._columns[:, 1:, :6, None]], axis=3),
            np.concatenate(
                [_with_burn(about.transitions), -np.ones((*about.defects.shape, 1))], axis=3
            ),
            about.defects,
            about.defects,
        )
        given = np.where(targets.fixed[..., None], targets.fixed_burns_cm_s, 0.0)
        room = np.where(targets.fixed[..., None], 0.0, _BOX * targets.max_burn_cm_s[:, None, None])
        change = given - about.plan.burns_cm_s
        self._add(self._columns[:, :, 6:, None], 1.0, change - room, change + room)
        for ball in range(targets.radii.size):
            self._add_box(targets, ball)
        if targets.mean_shape.size:
            self._add_shape(targets)

        rows = about.rows
        slacked, slack_of_row = np.unique(rows.inequality, return_inverse=True)
        self._slacks = self._columns.size + np.arange(slacked.size)
        self._add(self._slacks[:, None], 1.0, 0.0, math.inf)
        pair_columns = self._columns[rows.vehicles, rows.leg[:, None]].reshape(-1, 18)
        gradient = _with_burn(rows.gradient)
        gradient[~rows.burns, 6:] = 0.0
        gradient = gradient.reshape(-1, 18)
        self._prices = np.full(slacked.size, HARD)
        self._prices[slack_of_row] = rows.price
        self._add(
            np.column_stack([pair_columns, self._slacks[slack_of_row]]),
            np.column_stack([gradient, -np.ones(len(gradient))]),
            -math.inf,
            -rows.value - PAD_KM * (rows.leg > 0),
        )

    def solve(self, reluctance: float, max_iterations: int) -> Plan | Termination:
        columns, values, low, high, lengths = map(np.concatenate, zip(*self._blocks, strict=True))
        size = self._columns.size + self._slacks.size
        starts = np.append(0, np.cumsum(lengths))
        a = sparse.csr_matrix((values, columns, starts), shape=(low.size, size)).tocsc()
        curvature, linear = np.full(size, SLACK_PRICE), np.full(size, SLACK_PRICE)
        curvature[self._columns] = [0.0] * 6 + [1.0 + reluctance] * 3
        linear[self._columns[..., :6]], linear[self._columns[..., 6:]] = 0.0, self._plan.burns_cm_s
        yields = self._prices < HARD
        linear[self._slacks[yields]] = _USUAL_BURN_CM_S * self._prices[yields]
        curvature[self._slacks[yields]] = _YIELDING_CURVATURE
        program = osqp_solver.QuadraticProgram(curvature, linear, a, low, high)
        if isinstance(solution := osqp_solver.solve(program, max_iterations), Termination):
            return solution
        self.gave_way = bool(solution[self._slacks[~yields]].max(initial=0.0) > PAD_KM)
        change = solution[self._columns]
        change[:, 0, :6] = 0.0
        return Plan(
            self._plan.states + change[..., :6] / SCALE, self._plan.burns_cm_s + change[..., 6:]
        )

    def _add(
        self, columns: Integers, values: Array | float, low: Array | float, high: Array | float
    ) -> None:
        """A row for each index of `columns` but the last."""
        rows = columns.shape[:-1]
        parts = (
            columns,
            np.broadcast_to(values, columns.shape),
            *(np.broadcast_to(part, rows) for part in (low, high, columns.shape[-1])),
        )
        self._blocks.append(tuple(part.ravel() for part in parts))

    def _add_box(self, targets: Targets, ball: int) -> None:
        quantity, vehicle, other, node = targets.subjects[ball].tolist()
        firsts = {Quantity.POSITION: [0], Quantity.VELOCITY_BEFORE_BURN: [3]}.get(quantity, [3, 6])
        members = [(vehicle, 1.0)] + ([] if other == NO_VEHICLE else [(other, -1.0)])
        columns = [self._columns[one, node, at : at + 3] for one, _ in members for at in firsts]
        signs = np.array([sign for _, sign in members for _ in firsts])
        offset, room = self._offsets.balls[ball], _BOX * targets.radii[ball]
        self._add(np.column_stack(columns), signs, -room - offset, room - offset)

    def _add_shape(self, targets: Targets) -> None:
        """The box inside the ellipsoid. OSQP is slow unless its rows are alike in size."""
        shape, vehicles = targets.mean_shape, len(self._columns)
        sizes = np.maximum(np.abs(shape).max(axis=1), 1e-12)
        offset = self._offsets.shaped / sizes
        room = 1.0 / math.sqrt(6.0) / sizes
        values = np.tile(_with_burn(shape) / sizes[:, None] / vehicles, vehicles)
        self._add(
            np.tile(self._columns[:, -1].ravel(), (6, 1)), values, -room - offset, room - offset
        )


def _with_burn(by_state: Array) -> Array:
    """A burn acts as the velocity does."""
    return np.concatenate([by_state, by_state[..., 3:]], axis=-1)
