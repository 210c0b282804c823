"""The convex constraints on a plan: balls to be inside, and what the thrusters may do."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.plan import CM_PER_KM, Plan, clipped
from interfaces.schema import Array

ALONE = -1


class Quantity(IntEnum):
    POSITION = 0
    VELOCITY_BEFORE_BURN = 1
    VELOCITY_AFTER_BURN = 2


class Ball(NamedTuple):
    """‖quantity of `vehicle` − quantity of `other` − centre‖ ≤ radius, in km or cm/s."""

    quantity: Quantity
    vehicle: int
    other: int  # or ALONE
    node: int  # never 0: the first state is given
    centre: Array
    radius: float

    def offset(self, plan: Plan) -> Array:
        offset = self._of(plan, self.vehicle) - self.centre
        return offset if self.other == ALONE else offset - self._of(plan, self.other)

    def _of(self, plan: Plan, vehicle: int) -> Array:
        state = plan.states[vehicle, self.node]
        if self.quantity is Quantity.POSITION:
            return state[:3]
        if self.quantity is Quantity.VELOCITY_BEFORE_BURN:
            return state[3:] * CM_PER_KM
        return state[3:] * CM_PER_KM + plan.burns_cm_s[vehicle, self.node]


@dataclass(frozen=True)
class Targets:
    balls: tuple[Ball, ...]
    fixed: NDArray[np.bool_]  # [vehicle, node]: this burn is not ours to choose
    fixed_burns_cm_s: Array  # [vehicle, node, 3]
    max_burn_cm_s: float

    def satisfied_by_moving(self, plan: Plan) -> Plan:
        """A nearby plan that meets these constraints, at the price of gaps between its legs."""
        plan = Plan(plan.states.copy(), plan.burns_cm_s.copy())
        if np.abs(plan.burns_cm_s).max() > 0.5 * self.max_burn_cm_s:
            for burn in plan.burns_cm_s.reshape(-1, 3):
                burn[:] = clipped(burn, self.max_burn_cm_s)
        plan.burns_cm_s[self.fixed] = self.fixed_burns_cm_s[self.fixed]
        for ball in self.balls:
            offset = ball.offset(plan)
            move = clipped(offset, ball.radius) - offset
            if ball.quantity is Quantity.POSITION:
                plan.states[ball.vehicle, ball.node, :3] += move
            else:
                plan.states[ball.vehicle, ball.node, 3:] += move / CM_PER_KM
        return plan
