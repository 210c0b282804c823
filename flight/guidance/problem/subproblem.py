"""The convex subproblem about one iterate: its objective, and the plan that its solution means."""

import math
from typing import NamedTuple

import numpy as np

from flight.guidance.optimiser.cone_program import ConeProgram, Integers
from flight.guidance.optimiser.scvx import Penalty, Step, Values
from flight.guidance.plan import SCALE, Plan
from flight.guidance.problem.columns import Layout, band_order
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.path_rows import HARD, Rows
from flight.guidance.problem.subproblem_rows import write_rows
from flight.guidance.problem.targets import Targets
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

# Of the least-energy subproblem:
PAD_KM = 0.1  # covers OSQP's tolerance, and the curvature that a half-space leaves out
_SLACK_PRICE = 100.0  # per km, and per km²
_USUAL_BURN_CM_S = 5.0  # from a price in burns to one in squared burns
_SOFT_CURVATURE = 0.01  # OSQP is slow without any


class Subproblem(NamedTuple):
    program: ConeProgram
    layout: Layout
    slacks: Integers  # the column of each path row's z
    about: Linearisation
    targets: Targets

    @classmethod
    def least_fuel(
        cls, about: Linearisation, targets: Targets, penalty: Penalty, radius: float
    ) -> "Subproblem":
        """SCvx*'s: the sum of the burns' norms, and the augmented Lagrangian of the slacks.

        An infinite `radius` leaves the trust region out.
        """
        rows = about.rows
        layout, slacks = _lay_out(targets, rows, least_fuel=True)
        curvature, linear = np.zeros(layout.size), np.zeros(layout.size)
        linear[layout.t : layout.s] = linear[layout.p : layout.x] = 1.0
        curvature[layout.s : layout.p] = targets.mean_price_cm_s
        linear[layout.xi : layout.z] = penalty.equality_multipliers
        linear[slacks] = penalty.inequality_multipliers[rows.inequality]
        curvature[layout.xi :] = penalty.weight
        if rows.has_prices and (soft := rows.price < HARD).any():
            linear[slacks[soft]], curvature[slacks[soft]] = rows.price[soft], 0.0
        return cls._of(curvature, linear, layout, slacks, about, targets, radius)

    @classmethod
    def least_energy(
        cls,
        about: Linearisation,
        targets: Targets,
        proximal_weight: float,
        *,
        follows_plan: bool = False,
    ) -> "Subproblem":
        """The second rung's: ½ Σ u² + ½ `proximal_weight` Σ δu², with the dynamics exact.

        The path constraints may be violated at a price, so that there is a plan even where no
        safe one exists. The phase bounds are left out. With `follows_plan`, it is ½ Σ δu² alone.
        """
        pads_km = np.where(about.rows.leg > 0, PAD_KM, 0.0)
        rows = about.rows._replace(value=about.rows.value + pads_km)
        layout, slacks = _lay_out(targets, rows, least_fuel=False)
        curvature, linear = np.zeros(layout.size), np.zeros(layout.size)
        energy_weight, proximal_weight = (0.0, 1.0) if follows_plan else (1.0, proximal_weight)
        curvature[: layout.t] = energy_weight + proximal_weight
        linear[: layout.t] = -proximal_weight * about.plan.burns_cm_s.ravel()
        soft = rows.price < HARD
        curvature[slacks] = np.where(soft, _SOFT_CURVATURE, _SLACK_PRICE)
        linear[slacks] = np.where(soft, _USUAL_BURN_CM_S * rows.price, _SLACK_PRICE)
        about = about._replace(rows=rows)
        return cls._of(curvature, linear, layout, slacks, about, targets, math.inf)

    @classmethod
    def _of(
        cls,
        curvature: Array,
        linear: Array,
        layout: Layout,
        slacks: Integers,
        about: Linearisation,
        targets: Targets,
        radius: float,
    ) -> "Subproblem":
        start = np.zeros(layout.size)
        start[: layout.t] = about.plan.burns_cm_s.ravel()
        rows = write_rows(layout, slacks, about, targets, radius)
        program = ConeProgram(curvature, linear, *rows, start, band_order(layout))
        return cls(program, layout, slacks, about, targets)

    def plan(self, x: Array) -> Plan:
        """Return the plan that a solution stands for."""
        return self._moved(x)[0]

    def hard_slack_km(self, x: Array) -> float:
        """Return the largest violation that a solution expects of a hard path constraint."""
        return float(x[self.slacks[self.about.rows.price == HARD]].max(initial=0.0))

    def step(self, x: Array, inequality_count: int) -> Step[Plan]:
        """Return the plan, the values that the subproblem expects of it, and the step's length."""
        layout, rows, (plan, length) = self.layout, self.about.rows, self._moved(x)
        cost_cm_s, inequalities = self.targets.cost_cm_s(plan), np.zeros(inequality_count)
        inequalities[rows.inequality] = x[self.slacks]
        if rows.has_prices and (soft := rows.price < HARD).any():
            priced, row = np.unique(rows.inequality[soft], return_index=True)
            cost_cm_s += math.fsum((rows.price[soft][row] * inequalities[priced]).tolist())
            inequalities[priced] = 0.0
        return Step(plan, Values(cost_cm_s, x[layout.xi : layout.z], inequalities), length)

    def _moved(self, x: Array) -> tuple[Plan, float]:
        plan = Plan(self.about.plan.states.copy(), self.about.plan.burns_cm_s.copy())
        return plan, _move(*plan, x, self.layout.x)


def _lay_out(targets: Targets, rows: Rows, *, least_fuel: bool) -> tuple[Layout, Integers]:
    """Return the layout, and the column of each path row's z."""
    slacks = np.empty(rows.inequality.size, np.int64)
    layout = Layout.of(targets, _number(rows.inequality, slacks), least_fuel=least_fuel)
    return layout, slacks + layout.z


@in_place_kernel
def _number(inequality: Integers, slacks: Integers) -> int:
    """Give the rows of each inequality one slack, and return how many there are."""
    count = 0
    for row in range(slacks.size):
        count += row == 0 or inequality[row] != inequality[row - 1]
        slacks[row] = count - 1
    return count


@in_place_kernel
def _move(states: Array, burns_cm_s: Array, x: Array, state_column: int) -> float:
    """Move a plan to a solution, and return the largest change of any burn or state."""
    length, burn_column = 0.0, 0
    for vehicle in range(states.shape[0]):
        for node in range(states.shape[1]):
            for i in range(3):
                length = max(length, abs(x[burn_column] - burns_cm_s[vehicle, node, i]))
                burns_cm_s[vehicle, node, i] = x[burn_column]
                burn_column += 1
            for i in range(6 if node else 0):
                length = max(length, abs(x[state_column]))
                states[vehicle, node, i] += x[state_column] / SCALE[i]
                state_column += 1
    return length
