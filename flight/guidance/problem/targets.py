"""The convex constraints on a plan: the paper's targeting constraints, and limits on burns."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.plan import CM_PER_KM, NO_VEHICLE, SCALE, Plan, norm, squared_norms
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel, kernel


class Quantity(IntEnum):
    POSITION = 0
    VELOCITY_BEFORE_BURN = 1
    VELOCITY_AFTER_BURN = 2


class Ball(NamedTuple):
    """‖quantity of `vehicle` − quantity of `other` − centre‖ ≤ radius, in km or cm/s."""

    quantity: Quantity
    vehicle: int
    other: int  # or `NO_VEHICLE`
    node: int  # never 0: the first state is given
    centre: Array
    radius: float


class CommonMotion(NamedTuple):
    """The constraints on δ, the members' mean offset from `centres` after a burn (km, cm/s)."""

    members: NDArray[np.int64]  # the vehicles that have not failed
    centres: Array  # [node, 6]
    shape: Array  # [6 or 0, 6]: ‖shape · δ‖ ≤ 1 at the last node
    price_cm_s: float  # and half this times its square is a cost
    phases: Array  # [bound]: node, offset, limit, gradient; |offset + gradient·δ| − limit is a cost


NO_COMMON_MOTION = CommonMotion(
    np.empty(0, np.int64), np.empty((0, 6)), np.empty((0, 6)), 0.0, np.empty((0, 9))
)


class Targets(NamedTuple):
    """A horizon's convex constraints, as plain arrays that kernels can take."""

    subjects: NDArray[np.int64]  # [ball]: quantity, vehicle, other, node
    centres: Array  # [ball, 3]
    radii: Array  # [ball]
    fixed: NDArray[np.bool_]  # [vehicle, node]: this burn is not ours to choose
    pinned: NDArray[np.bool_]  # [vehicle]: its whole plan is settled, so its states may not move
    fixed_burns_cm_s: Array  # [vehicle, node, 3]
    max_burn_cm_s: Array  # [vehicle, node]
    least_burn_cm_s: Array  # [vehicle]: of its first burn, if that must fire; otherwise 0
    firing_axes: Array  # [vehicle, 3]: the unit vector along which a subproblem measures that burn
    corrections_cm_s: Array  # [vehicle, node]: what errors are expected to add to each burn
    mean_members: NDArray[np.int64]  # these five are a `CommonMotion`
    mean_centres: Array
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
            np.zeros(len(fixed)),
            np.zeros((len(fixed), 3)),
            corrections_cm_s,
            *common,
        )

    def with_firing(self, least_burn_cm_s: Array, coasts: NDArray[np.bool_]) -> "Targets":
        """Give some vehicles a least first burn, and those that `coasts` marks none at all."""
        fixed, burns_cm_s = self.fixed.copy(), self.fixed_burns_cm_s.copy()
        fixed[coasts, 0], burns_cm_s[coasts, 0] = True, 0.0
        return self._replace(
            fixed=fixed, fixed_burns_cm_s=burns_cm_s, least_burn_cm_s=least_burn_cm_s
        )

    def aimed_along(self, first_burns: Array) -> "Targets":
        """Linearise ‖u‖ ≥ the least burn about these burns [vehicle, 3]."""
        if not self.least_burn_cm_s.any():
            return self
        sizes = np.maximum(np.sqrt(squared_norms(first_burns)), 1e-300)
        return self._replace(firing_axes=first_burns / sizes[:, None])

    def offsets(self, plan: Plan) -> "Offsets":
        return Offsets(*_find_offsets(tuple(self), *plan))

    def costs_cm_s(self, plan: Plan) -> Array:
        """Return √(u² + c²) − c [vehicle, node]: about what u adds to a random burn of size c."""
        c = self.corrections_cm_s
        return np.sqrt(squared_norms(plan.burns_cm_s) + c * c) - c

    def cost_cm_s(self, plan: Plan) -> float:
        parts, (_, phases, shaped) = self.costs_cm_s(plan).ravel().tolist(), self.offsets(plan)
        parts += np.maximum(np.abs(phases) - self.phases[:, 2], 0.0).tolist()
        return math.fsum(parts + (0.5 * self.mean_price_cm_s * shaped * shaped).tolist())

    def projected(self, plan: Plan) -> Plan:
        """Return a nearby plan that meets these constraints, at the price of larger defects."""
        sizes_cm_s = np.sqrt(squared_norms(plan.burns_cm_s))
        shares = self.max_burn_cm_s / np.maximum(sizes_cm_s, self.max_burn_cm_s)
        too_small = sizes_cm_s[:, 0] < self.least_burn_cm_s
        shares[too_small, 0] = self.least_burn_cm_s[too_small] / sizes_cm_s[too_small, 0]
        burns_cm_s = plan.burns_cm_s * shares[..., None]
        burns_cm_s[self.fixed] = self.fixed_burns_cm_s[self.fixed]
        plan = Plan(plan.states.copy(), burns_cm_s)
        offsets = self.offsets(plan)
        for ball, (quantity, vehicle, _, node) in enumerate(self.subjects.tolist()):
            if (length := norm(offsets.balls[ball])) > self.radii[ball]:
                part = slice(0, 3) if quantity == Quantity.POSITION else slice(3, 6)
                outside = (1.0 - self.radii[ball] / length) * offsets.balls[ball]
                plan.states[vehicle, node, part] -= outside / SCALE[part]
                offsets = self.offsets(plan)
        squares = np.append(0.0, offsets.shaped * offsets.shaped)
        if (length := math.sqrt(np.cumsum(squares)[-1])) > 1.0:  # summed in a fixed order
            ends = plan.states[self.mean_members, -1] * SCALE
            ends[:, 3:] += burns_cm_s[self.mean_members, -1]
            mean = np.cumsum(ends, axis=0)[-1] / len(ends) - self.mean_centres[-1]
            plan.states[self.mean_members, -1] -= (1.0 - 1.0 / length) * mean / SCALE
        return plan


class Offsets(NamedTuple):
    """A plan's offsets from its targets, in km and cm/s."""

    balls: Array  # [ball, 3]: from its centre
    phases: Array  # [bound]: offset + gradient · δ
    shaped: Array  # shape · δ


@kernel
def _find_offsets(fields: Any, states: Array, burns_cm_s: Array) -> tuple[Array, Array, Array]:
    targets = Targets(*fields)
    subjects, centres, phases = targets.subjects, targets.centres, targets.phases
    shape, last = targets.mean_shape, len(targets.mean_centres) - 1
    of_balls = np.empty(centres.shape)
    of_phases = np.empty(len(phases))
    shaped = np.empty(len(shape))
    for ball in range(len(subjects)):
        quantity, node = subjects[ball, 0], subjects[ball, 3]
        for i in range(3):
            offset = -centres[ball, i]
            for place in range(1 if subjects[ball, 2] == NO_VEHICLE else 2):
                member, sign = subjects[ball, 1 + place], 1.0 - 2.0 * place
                if quantity == Quantity.POSITION:
                    offset += sign * states[member, node, i]
                else:
                    offset += sign * states[member, node, 3 + i] * CM_PER_KM
                if quantity == Quantity.VELOCITY_AFTER_BURN:
                    offset += sign * burns_cm_s[member, node, i]
            of_balls[ball, i] = offset
    for bound in range(len(phases)):
        of_phases[bound] = _weighted_mean_offset(
            targets, states, burns_cm_s, int(phases[bound, 0]), phases[bound, 3:], phases[bound, 1]
        )
    for row in range(len(shape)):
        shaped[row] = _weighted_mean_offset(targets, states, burns_cm_s, last, shape[row], 0.0)
    return of_balls, of_phases, shaped


@inner_kernel
def _weighted_mean_offset(
    targets: Targets, states: Array, burns_cm_s: Array, node: int, weights: Array, total: float
) -> float:
    """Return total + weights · δ, where δ is as in `CommonMotion`."""
    for i in range(6):
        summed = 0.0
        for vehicle in targets.mean_members:
            value = states[vehicle, node, i]
            summed += value if i < 3 else value * CM_PER_KM + burns_cm_s[vehicle, node, i - 3]
        total += weights[i] * (summed / len(targets.mean_members) - targets.mean_centres[node, i])
    return total
