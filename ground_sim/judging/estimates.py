"""The estimates that a sample's burns were chosen for, compared with the truth."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ground_sim.judging.cycle import Cycle
from interfaces.messages import CommandEventKind
from interfaces.schema import Array

PARTS = ("position", "velocity", "relative_position", "relative_velocity")
_WRONG_SIGMAS = 6.0


class UsedEstimate(NamedTuple):
    """What a cycle's burns were chosen for: its estimate, or the onboard filter's blend."""

    et_s: float
    errors: Array  # [vehicle, 6]: from the truth
    joint_covariance: Array  # [6 × vehicle, 6 × vehicle]


def used_estimate(cycle: Cycle) -> UsedEstimate | None:
    if cycle.fix is None or cycle.command is None:
        return None
    estimate, blend = cycle.fix.estimate, cycle.command.blend
    used, truth = (blend, cycle.coasted_states) if blend else (estimate, cycle.fix.true_states)
    if (joint := estimate.joint_covariance) is None:  # block diagonal
        joint = np.zeros((truth.size, truth.size))
        for at, block in zip(range(0, truth.size, 6), used.covariances, strict=True):
            joint[at : at + 6, at : at + 6] = block
    return UsedEstimate(cycle.et_s if blend else estimate.et_s, used.states - truth, joint)


class NavigationErrors(NamedTuple):
    """Navigation errors and their claimed 1σ. With the onboard filter, they are of its blend."""

    cycles: list[int]  # that had an estimate
    vehicles: int
    errors: Array  # [estimate, vehicle and then pair, 6]; NaN for a failed vehicle
    sigmas: Array  # the same

    @classmethod
    def of(cls, cycles: list[Cycle]) -> "NavigationErrors":
        count, to_subjects = len(cycles[0].states), _to_subjects(len(cycles[0].states))
        used = {index: one for index, one in enumerate(map(used_estimate, cycles)) if one}
        size, shape = 6 * count, (len(used), len(to_subjects) // 6, 6)
        errors = np.reshape([one.errors for one in used.values()], (-1, size)) @ to_subjects.T
        for row, index in zip(errors, used, strict=True):
            for vehicle in cycles[index].failed:
                row[to_subjects[:, 6 * vehicle : 6 * vehicle + 6].any(axis=1)] = np.nan
        joints = np.reshape([one.joint_covariance for one in used.values()], (-1, size, size))
        sigmas = np.sqrt(np.abs((to_subjects @ joints * to_subjects).sum(axis=2)))
        return cls(list(used), count, errors.reshape(shape), sigmas.reshape(shape))

    def scores(self) -> Array:
        """Return each error over its σ; NaN where it has none."""
        return self.errors / np.where(self.sigmas > 0, self.sigmas, np.nan)

    def worst_sigmas(self) -> Array:
        """Return the largest score of each estimate."""
        return np.fmax.reduce(np.abs(self.scores()), axis=(1, 2), initial=0.0)

    def wrong_cycles(self) -> list[int]:
        """Return the cycles whose estimate is farther from the truth than chance would put it."""
        return [self.cycles[at] for at in np.flatnonzero(self.worst_sigmas() > _WRONG_SIGMAS)]

    def squares(self) -> tuple[float, ...]:
        """Return the sum of the squared scores and their number, for each of the `PARTS`."""
        sums: list[float] = []
        for scores in np.split(self.scores(), [self.vehicles], axis=1):
            for part in (scores[..., :3], scores[..., 3:]):
                sums += [float(np.nansum(part**2)), float(np.isfinite(part).sum())]
        return tuple(sums)


@cache
def _to_subjects(count: int) -> Array:
    """Return the matrix from the stacked states to each vehicle's and then each pair's."""
    identity, (firsts, seconds) = np.eye(count), np.triu_indices(count, 1)
    return np.kron(np.vstack([identity, identity[seconds] - identity[firsts]]), np.eye(6))


def rejected_outliers(cycles: list[Cycle]) -> dict[int, int]:
    """Return by cycle how many tracking measurements, or estimates on board, were rejected."""
    counts, earlier = {}, 0
    for index, cycle in enumerate(cycles):
        if cycle.fix is not None and cycle.command is not None:
            kinds = [event.kind for event in cycle.command.events]
            count = kinds.count(CommandEventKind.OUTLIER_REJECTED) + cycle.fix.rejections - earlier
            earlier = cycle.fix.rejections
            if count:
                counts[index] = count
    return counts
