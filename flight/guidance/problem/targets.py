"""The convex constraints on a plan: the paper's targeting constraints, and limits on burns."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.guidance.plan import CM_PER_KM, NO_VEHICLE, SCALE, Plan, norm, squared_norms
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel, inner_kernel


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


_Mean = tuple[NDArray[np.int64], Array, Array, Array]  # a `CommonMotion` without its price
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
        if not any(self.least_burn_cm_s.tolist()):
            return self
        sizes = np.maximum(np.sqrt(squared_norms(first_burns)), 1e-300)
        return self._replace(firing_axes=first_burns / sizes[:, None])

    def offsets(self, plan: Plan) -> "Offsets":
        offsets = Offsets(
            np.empty(self.centres.shape), np.empty(len(self.phases)), np.empty(len(self.mean_shape))
        )
        _find_offsets(*plan, self.subjects, self.centres, self._mean, *offsets)
        return offsets

    def costs_cm_s(self, plan: Plan) -> Array:
        """Return √(u² + c²) − c [vehicle, node]: about what u adds to a random burn of size c."""
        return self._cost_parts_cm_s(plan)[: self.fixed.size].reshape(self.fixed.shape)

    def cost_cm_s(self, plan: Plan) -> float:
        return math.fsum(self._cost_parts_cm_s(plan).tolist())

    @property
    def _mean(self) -> _Mean:
        return self.mean_members, self.mean_centres, self.mean_shape, self.phases

    def _cost_parts_cm_s(self, plan: Plan) -> Array:
        parts = np.empty(self.fixed.size + len(self.phases) + len(self.mean_shape))
        _price(*plan, self.corrections_cm_s, self._mean, self.mean_price_cm_s, parts)
        return parts

    def projected(self, plan: Plan) -> Plan:
        """Return a nearby plan that meets these constraints, at the price of larger defects."""
        plan = Plan(plan.states.copy(), plan.burns_cm_s.copy())
        limits = (self.least_burn_cm_s, self.max_burn_cm_s, self.fixed, self.fixed_burns_cm_s)
        _clip_burns(plan.burns_cm_s, *limits)
        offsets = self.offsets(plan)
        for ball, radius in enumerate(self.radii.tolist()):
            if (length := norm(offsets.balls[ball])) > radius:
                quantity, vehicle, _, node = self.subjects[ball].tolist()
                part = slice(0, 3) if quantity == Quantity.POSITION else slice(3, 6)
                outside = (1.0 - radius / length) * offsets.balls[ball]
                plan.states[vehicle, node, part] -= outside / SCALE[part]
                offsets = self.offsets(plan)
        square = 0.0
        for offset in offsets.shaped.tolist():  # `sum` has other bits from Python 3.12 on
            square += offset * offset
        if (length := math.sqrt(square)) > 1.0:
            ends = plan.states[self.mean_members, -1] * SCALE
            ends[:, 3:] += plan.burns_cm_s[self.mean_members, -1]
            mean = ends.cumsum(axis=0)[-1] / len(ends) - self.mean_centres[-1]
            plan.states[self.mean_members, -1] -= (1.0 - 1.0 / length) * mean / SCALE
        return plan


class Offsets(NamedTuple):
    """A plan's offsets from its targets, in km and cm/s."""

    balls: Array  # [ball, 3]: from its centre
    phases: Array  # [bound]: offset + gradient · δ
    shaped: Array  # shape · δ


@inline_kernel
def _squared_norm(vector: Array) -> Any:
    return vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]


@in_place_kernel
def _price(
    states: Array,
    burns_cm_s: Array,
    corrections_cm_s: Array,
    mean: _Mean,
    price_cm_s: float,
    parts_cm_s: Array,
) -> None:
    """Fill in the cost of each burn, then of each phase bound, then of each shaped offset."""
    _, _, shape, phases = mean
    burns, nodes = corrections_cm_s.size, corrections_cm_s.shape[1]
    for burn in range(burns):
        vehicle, node = divmod(burn, nodes)
        c = corrections_cm_s[vehicle, node]
        parts_cm_s[burn] = math.sqrt(_squared_norm(burns_cm_s[vehicle, node]) + c * c) - c
    of_phases, shaped = parts_cm_s[burns:], parts_cm_s[burns + len(phases) :]
    _mean_offsets(states, burns_cm_s, mean, of_phases, shaped)
    for bound in range(len(phases)):
        excess = abs(of_phases[bound]) - phases[bound, 2]
        of_phases[bound] = 0.0 if excess < 0.0 else excess
    for row in range(len(shape)):
        shaped[row] *= 0.5 * price_cm_s * shaped[row]


@in_place_kernel
def _clip_burns(
    burns_cm_s: Array, least_cm_s: Array, most_cm_s: Array, fixed: Any, fixed_cm_s: Array
) -> None:
    for vehicle in range(burns_cm_s.shape[0]):
        for node in range(burns_cm_s.shape[1]):
            burn, most = burns_cm_s[vehicle, node], most_cm_s[vehicle, node]
            size = math.sqrt(_squared_norm(burn))
            share = most / (most if size <= most else size)
            if node == 0 and size < least_cm_s[vehicle]:
                share = least_cm_s[vehicle] / size
            for i in range(3):
                burn[i] = fixed_cm_s[vehicle, node, i] if fixed[vehicle, node] else burn[i] * share


@in_place_kernel
def _find_offsets(
    states: Array,
    burns_cm_s: Array,
    subjects: NDArray[np.int64],
    centres: Array,
    mean: _Mean,
    of_balls: Array,
    of_phases: Array,
    shaped: Array,
) -> None:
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
    _mean_offsets(states, burns_cm_s, mean, of_phases, shaped)


@inner_kernel
def _mean_offsets(
    states: Array,
    burns_cm_s: Array,
    mean: _Mean,
    of_phases: Array,
    shaped: Array,
) -> None:
    """Fill in the `Offsets` that are of δ, which is as in `CommonMotion`."""
    members, centres, shape, phases = mean
    for row in range(len(phases) + len(shape)):
        if row < len(phases):
            node, total, weights = int(phases[row, 0]), phases[row, 1], phases[row, 3:]
        else:
            node, total, weights = len(centres) - 1, 0.0, shape[row - len(phases)]
        for i in range(6):
            summed = 0.0
            for member in range(members.size):
                vehicle = members[member]
                value = states[vehicle, node, i]
                summed += value if i < 3 else value * CM_PER_KM + burns_cm_s[vehicle, node, i - 3]
            total += weights[i] * (summed / members.size - centres[node, i])
        if row < len(phases):
            of_phases[row] = total
        else:
            shaped[row - len(phases)] = total
