"""The convex subproblem in CVXPY, stated from the paper and sharing no code with flight's."""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy
import numpy as np

from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.plan import NO_VEHICLE, SCALE, Plan
from flight.guidance.problem.linearisation import Iterate, Linearisation
from flight.guidance.problem.problem import GuidanceProblem
from flight.guidance.problem.targets import Quantity, Targets

cp: Any = cvxpy


def solve_subproblem(
    about: Linearisation, targets: Targets, penalty: Penalty, radius: float
) -> Step[Plan] | None:
    (states, burns), rows = about.plan, about.rows
    vehicles, nodes = range(len(states)), states.shape[1]
    dx = [cp.Variable((nodes, 6)) for _ in vehicles]
    u = [cp.Variable((nodes, 3)) for _ in vehicles]
    xi = cp.Variable(about.defects.size)
    inequalities = penalty.inequality_multipliers.size
    z = cp.Variable(max(inequalities, 1), nonneg=True)  # older CVXPY has no empty variables
    after_burn = [dx[v] + (u[v] - burns[v]) @ np.eye(3, 6, 3) for v in vehicles]

    joins = [
        about.defects[v, leg] + dx[v][leg + 1] - about.transitions[v, leg] @ after_burn[v][leg]
        for v in vehicles
        for leg in range(nodes - 1)
    ]
    constraints = [cp.hstack(joins) == xi]
    for v in vehicles:
        constraints += [dx[v][0] == 0]
        if targets.pinned[v]:
            constraints += [dx[v] == 0]
        if radius < math.inf:
            constraints += [cp.abs(dx[v]) <= radius, cp.abs(u[v] - burns[v]) <= radius]
        if (fixed := targets.fixed[v]).any():
            constraints += [u[v][fixed] == targets.fixed_burns_cm_s[v, fixed]]
        if not fixed.all():
            constraints += [cp.norm(u[v][~fixed], axis=1) <= targets.max_burn_cm_s[v, ~fixed]]
    for inequality in np.unique(rows.inequality):
        own = np.flatnonzero(rows.inequality == inequality)
        leg, pair = rows.leg[own[0]], rows.vehicles[own[0]]
        change = sum(
            rows.gradient[own, side] @ (after_burn if rows.burns[own[0], side] else dx)[v][leg]
            for side, v in enumerate(pair)
            if v != NO_VEHICLE
        )
        constraints += [rows.value[own] + change <= z[inequality]]

    def quantity(kind: int, v: int, node: int) -> Any:
        if v == NO_VEHICLE:
            return 0
        state = states[v, node] * SCALE + dx[v][node]
        if kind == Quantity.POSITION:
            return state[:3]
        return state[3:] + (u[v][node] if kind == Quantity.VELOCITY_AFTER_BURN else 0)

    for (kind, v, other, node), centre, size in zip(*targets[:3], strict=True):
        apart = quantity(kind, v, node) - quantity(kind, other, node)
        constraints += [cp.norm(apart - centre) <= size]

    def mean_offset(node: int) -> Any:
        each = [
            states[v, node] * SCALE + dx[v][node] + u[v][node] @ np.eye(3, 6, 3) for v in vehicles
        ]
        return sum(each) / len(each) - targets.mean_centres[node]

    if targets.mean_shape.size:
        constraints += [cp.norm(targets.mean_shape @ mean_offset(-1)) <= 1]

    cost = sum(
        cp.sum(cp.norm(cp.hstack([one, c[:, None]]), axis=1) - c)
        for one, c in zip(u, targets.corrections_cm_s, strict=True)
    )
    if targets.mean_shape.size:
        cost += targets.mean_price_cm_s / 2 * cp.sum_squares(targets.mean_shape @ mean_offset(-1))
    for node, offset, limit, *gradient in targets.phases:
        cost += cp.pos(cp.abs(offset + np.array(gradient) @ mean_offset(int(node))) - limit)
    merit = cost + penalty.equality_multipliers @ xi
    if inequalities:
        merit += penalty.inequality_multipliers @ z
    merit += penalty.weight / 2 * (cp.sum_squares(xi) + cp.sum_squares(z))
    cp.Problem(cp.Minimize(merit), constraints).solve(cp.CLARABEL)
    if xi.value is None:
        return None
    moves, new_burns = np.array([one.value for one in dx]), np.array([one.value for one in u])
    length = max(np.abs(moves).max(), np.abs(new_burns - burns).max())
    return Step(
        Plan(states + moves / SCALE, new_burns),
        Values(cost.value, xi.value, z.value if inequalities else np.empty(0)),
        length,
    )


@dataclass(frozen=True)
class CvxpyProblem:
    """Flight's problem, with CVXPY for its subproblem."""

    inner: GuidanceProblem

    def evaluate(self, plan: Plan) -> tuple[Iterate, Values]:
        return self.inner.evaluate(plan)

    def convex_step(
        self, point: Iterate, penalty: Penalty, radius: float, last_length: float
    ) -> Step[Plan] | None:
        return solve_subproblem(self.inner.linearise(point), self.inner.targets, penalty, radius)
