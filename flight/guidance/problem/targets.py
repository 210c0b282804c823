"""The convex constraints on a plan: sets to be inside, and what the thrusters may do."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.plan import CM_PER_KM, SCALE, Plan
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


class CommonMotion(NamedTuple):
    """What holds δ, the vehicles' mean offset from `centres` after a burn, in km and cm/s."""

    centres: Array  # [node, 6]
    shape: Array  # [6 or 0, 6]: ‖shape · δ‖ ≤ 1 at the last node
    price_cm_s: float  # and half this times its square is a cost
    phases: Array  # [bound]: node, offset, limit, gradient; |offset + gradient·δ| − limit is a cost


UNHELD = CommonMotion(np.empty((0, 6)), np.empty((0, 6)), 0.0, np.empty((0, 9)))


class Targets(NamedTuple):
    """Plain arrays, so that kernels can take them."""

    subjects: NDArray[np.int64]  # [ball]: quantity, vehicle, other, node
    centres: Array  # [ball, 3]
    radii: Array  # [ball]
    fixed: NDArray[np.bool_]  # [vehicle, node]: this burn is not ours to choose
    pinned: NDArray[np.bool_]  # [vehicle]: its whole plan is settled, so its states may not move
    fixed_burns_cm_s: Array  # [vehicle, node, 3]
    max_burn_cm_s: Array  # [vehicle]
    corrections_cm_s: Array  # [vehicle, node]: what errors are expected to add to each burn
    mean_centres: Array  # these four are a `CommonMotion`
    mean_shape: Array
    mean_price_cm_s: float
    phases: Array

    @classmethod
    def of(
        cls,
        balls: list[Ball],
        common: CommonMotion,
        fixed: NDArray[np.bool_],
        pinned: NDArray[np.bool_],
        burns_cm_s: Array,
        max_burn_cm_s: Array,
        corrections_cm_s: Array,
    ) -> "Targets":
        return cls(
            np.array([ball[:4] for ball in balls], np.int64).reshape(-1, 4),
            np.array([ball.centre for ball in balls]).reshape(-1, 3),
            np.array([ball.radius for ball in balls], np.float64),
            fixed,
            pinned,
            burns_cm_s,
            max_burn_cm_s,
            corrections_cm_s,
            *common,
        )

    def costs_cm_s(self, plan: Plan) -> Array:
        """[vehicle, node]: √(u² + c²) − c, about what a burn u adds to a random one of size c."""
        return _costs(plan.burns_cm_s, self.corrections_cm_s)

    def cost_cm_s(self, plan: Plan) -> float:
        late_cm_s = np.abs(phase_values(self.phases, self.mean_centres, *plan)) - self.phases[:, 2]
        parts = [*self.costs_cm_s(plan).flat, *np.maximum(late_cm_s, 0.0).flat]
        if self.mean_shape.size:
            shaped = shaped_offset(self.mean_shape, self.mean_centres, *plan)
            parts += (0.5 * self.mean_price_cm_s * shaped * shaped).tolist()
        return math.fsum(parts)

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
def _mean_offset(centres: Array, states: Array, burns_cm_s: Array, node: int) -> Array:
    offset = np.zeros(6)
    for vehicle, i in np.ndindex((len(states), 3)):
        offset[i] += states[vehicle, node, i]
        offset[3 + i] += states[vehicle, node, 3 + i] * CM_PER_KM + burns_cm_s[vehicle, node, i]
    for i in range(6):
        offset[i] = offset[i] / len(states) - centres[node, i]
    return offset


@kernel
def shaped_offset(shape: Array, centres: Array, states: Array, burns_cm_s: Array) -> Array:
    offset, shaped = _mean_offset(centres, states, burns_cm_s, len(centres) - 1), np.zeros(6)
    for row, i in np.ndindex(shape.shape):
        shaped[row] += shape[row, i] * offset[i]
    return shaped


@kernel
def phase_values(phases: Array, centres: Array, states: Array, burns_cm_s: Array) -> Array:
    values = np.empty(len(phases))
    for bound in range(len(phases)):
        offset, values[bound] = (
            _mean_offset(centres, states, burns_cm_s, int(phases[bound, 0])),
            phases[bound, 1],
        )
        for i in range(6):
            values[bound] += phases[bound, 3 + i] * offset[i]
    return values


@kernel
def _costs(burns_cm_s: Array, corrections_cm_s: Array) -> Array:
    costs = np.empty(corrections_cm_s.shape)
    for vehicle, node in np.ndindex(costs.shape):
        u, c = burns_cm_s[vehicle, node], corrections_cm_s[vehicle, node]
        costs[vehicle, node] = math.sqrt(u[0] * u[0] + u[1] * u[1] + u[2] * u[2] + c * c) - c
    return costs


@kernel
def _share_inside(vector: Array, radius: float) -> float:
    square = 0.0
    for value in vector:
        square += value * value
    length = math.sqrt(square)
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
    if targets.mean_shape.size:
        centres = targets.mean_centres
        offset = _mean_offset(centres, states, burns_cm_s, len(centres) - 1)
        outside = 1.0 - _share_inside(
            shaped_offset(targets.mean_shape, centres, states, burns_cm_s), 1.0
        )
        for vehicle, i in np.ndindex((len(states), 6)):
            states[vehicle, -1, i] -= outside * offset[i] / SCALE[i]
