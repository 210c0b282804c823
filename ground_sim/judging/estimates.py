"""The estimates that a sample's burns were chosen for, compared with the truth."""

from typing import NamedTuple

import numpy as np

from ground_sim.judging.cycle import Cycle
from interfaces.messages import CommandEventKind
from interfaces.schema import Array

PARTS = ("position", "velocity", "relative_position", "relative_velocity")
_DIVERGED_SIGMAS = 6.0


class NavigationErrors(NamedTuple):
    """Navigation errors and their claimed 1σ. With the onboard filter, they are of its blend."""

    cycles: list[int]  # that had an estimate
    vehicles: int
    errors: Array  # [estimate, vehicle and then pair, 6]; NaN for a failed vehicle
    sigmas: Array  # the same

    @classmethod
    def of(cls, cycles: list[Cycle]) -> "NavigationErrors":
        count, indices, errors, variances = len(cycles[0].states), [], [], []
        identity, (firsts, seconds) = np.eye(count), np.triu_indices(count, 1)
        to_subjects = np.kron(
            np.vstack([identity, identity[seconds] - identity[firsts]]), np.eye(6)
        )
        for index, cycle in enumerate(cycles):
            if cycle.fix is not None and cycle.command is not None:
                used = cycle.command.blend or cycle.fix.estimate
                truth = cycle.coasted_states if cycle.command.blend else cycle.fix.true_states
                joint = cycle.fix.estimate.joint_covariance
                if joint is None:  # block diagonal
                    blocks = identity[:, None, :, None] * used.covariances[:, :, None]
                    joint = blocks.reshape(6 * count, 6 * count)
                indices.append(index)
                errors.append(to_subjects @ (used.states - truth).ravel())
                of_failed = to_subjects.reshape(len(to_subjects), count, 6)[:, list(cycle.failed)]
                errors[-1][of_failed.any(axis=(1, 2))] = np.nan
                variances.append((to_subjects @ joint * to_subjects).sum(axis=1))
        shape = (len(indices), len(to_subjects) // 6, 6)
        sigmas = np.sqrt(np.abs(variances)).reshape(shape)
        return cls(indices, count, np.reshape(errors, shape), sigmas)

    def scores(self) -> Array:
        """Return each error over its σ; NaN where it has none."""
        return self.errors / np.where(self.sigmas > 0, self.sigmas, np.nan)

    def worst_sigmas(self) -> Array:
        """Return the largest score of each estimate."""
        return np.nan_to_num(np.abs(self.scores())).max(axis=(1, 2), initial=0.0)

    def squares(self) -> tuple[float, ...]:
        """Return the sum of the squared scores and their number, for each of the `PARTS`."""
        sums: list[float] = []
        for scores in np.split(self.scores(), [self.vehicles], axis=1):
            for part in (scores[..., :3], scores[..., 3:]):
                sums += [float(np.nansum(part**2)), float(np.isfinite(part).sum())]
        return tuple(sums)


def divergences(cycles: list[Cycle], errors: NavigationErrors) -> list[str]:
    """Describe where a filter diverged: by its own residuals, and unknown to it, by the truth."""
    lines = []
    fixes = {index: cycle.fix for index, cycle in enumerate(cycles) if cycle.fix}
    inflations = np.diff([0, *(fix.inflations for fix in fixes.values())])
    if detected := [index for index, count in zip(fixes, inflations, strict=True) if count]:
        worst_sigmas = np.abs(fixes[detected[0]].residuals[:, 3]).max()
        lines.append(
            f"the tracking filter diverged before cycle {detected[0]}, with a residual of "
            f"{worst_sigmas:.0f}σ, and widened its covariance{_and_more(detected)}"
        )
    worst = errors.worst_sigmas()
    if (wrong := np.flatnonzero(worst > _DIVERGED_SIGMAS).tolist()) and _is_filtered(cycles):
        lines.append(
            f"the navigation filter diverged: at cycle {errors.cycles[wrong[0]]} its true error is "
            f"{worst[wrong[0]]:.0f} times the σ that it claims{_and_more(wrong)}"
        )
    return lines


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


def _is_filtered(cycles: list[Cycle]) -> bool:
    return any(
        cycle.fix.residuals.size or cycle.command.blend
        for cycle in cycles
        if cycle.fix and cycle.command
    )


def _and_more(cycles: list[int]) -> str:
    return f" (and at {len(cycles) - 1} more)" if len(cycles) > 1 else ""
