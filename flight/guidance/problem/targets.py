"""The convex constraints on a plan: balls to be inside, and what the thrusters may do."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.plan import CM_PER_KM, Plan
from interfaces.schema import Array
from interfaces.support.compiled import kernel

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


class Targets(NamedTuple):
    """Plain arrays, so that kernels can take them."""

    subjects: NDArray[np.int64]  # [ball]: quantity, vehicle, other, node
    centres: Array  # [ball, 3]
    radii: Array  # [ball]
    fixed: NDArray[np.bool_]  # [vehicle, node]: this burn is not ours to choose
    fixed_burns_cm_s: Array  # [vehicle, node, 3]
    max_burn_cm_s: Array  # [vehicle]

    @classmethod
    def of(
        cls, balls: list[Ball], fixed: NDArray[np.bool_], burns_cm_s: Array, max_burn_cm_s: Array
    ) -> "Targets":
        return cls(
            np.array([ball[:4] for ball in balls], np.int64).reshape(-1, 4),
            np.array([ball.centre for ball in balls]).reshape(-1, 3),
            np.array([ball.radius for ball in balls], np.float64),
            fixed,
            burns_cm_s,
            max_burn_cm_s,
        )

    def satisfied_by_moving(self, plan: Plan) -> Plan:
        """A nearby plan that meets these constraints, at the price of gaps between its legs."""
        plan = Plan(plan.states.copy(), plan.burns_cm_s.copy())
        _move_inside(self, *plan)
        return plan


@kernel
def ball_offset(targets: Targets, ball: int, states: Array, burns_cm_s: Array) -> Array:
    """From the ball's centre to where a plan is."""
    quantity, vehicle, other, node = targets.subjects[ball]
    offset = np.empty(3)
    for i in range(3):
        offset[i] = -targets.centres[ball, i]
        for member, sign in ((vehicle, 1.0), (other, -1.0)):
            if member == ALONE:
                continue
            if quantity == Quantity.POSITION:
                offset[i] += sign * states[member, node, i]
            else:
                offset[i] += sign * states[member, node, 3 + i] * CM_PER_KM
            if quantity == Quantity.VELOCITY_AFTER_BURN:
                offset[i] += sign * burns_cm_s[member, node, i]
    return offset


@kernel
def _share_inside(vector: Array, radius: float) -> float:
    length = math.sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2])
    return 1.0 if length <= radius else radius / length


@kernel
def _move_inside(targets: Targets, states: Array, burns_cm_s: Array) -> None:
    for vehicle, node in np.ndindex(targets.fixed.shape):
        share = _share_inside(burns_cm_s[vehicle, node], float(targets.max_burn_cm_s[vehicle]))
        for i in range(3):
            burns_cm_s[vehicle, node, i] *= share
            if targets.fixed[vehicle, node]:
                burns_cm_s[vehicle, node, i] = targets.fixed_burns_cm_s[vehicle, node, i]
    for ball in range(targets.radii.size):
        quantity, vehicle, _, node = targets.subjects[ball]
        offset = ball_offset(targets, ball, states, burns_cm_s)
        outside = 1.0 - _share_inside(offset, targets.radii[ball])
        for i in range(3):
            if quantity == Quantity.POSITION:
                states[vehicle, node, i] -= outside * offset[i]
            else:
                states[vehicle, node, 3 + i] -= outside * offset[i] / CM_PER_KM
