"""The estimates that a sample's burns were chosen for, held against the truth."""

from typing import NamedTuple

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.navigation.updates import GATE_SIGMAS
from interfaces.schema import Array

PARTS = ("position", "velocity", "relative_position", "relative_velocity")
_DIVERGED_SIGMAS = 6.0


class Errors(NamedTuple):
    """[fix, vehicle and then pair, 6]. With the onboard filter, they are of its blend."""

    cycles: list[int]
    vehicles: int
    errors: Array
    sigmas: Array

    @classmethod
    def of(cls, cycles: list[Cycle]) -> "Errors":
        count, indices, errors, variances = len(cycles[0].states), [], [], []
        ones, (firsts, seconds) = np.eye(count), np.triu_indices(count, 1)
        mix = np.kron(np.vstack([ones, ones[seconds] - ones[firsts]]), np.eye(6))
        size = 6 * count
        for index, cycle in enumerate(cycles):
            if cycle.fix is not None and cycle.command is not None:
                used, joint = (
                    cycle.command.blend or cycle.fix.estimate,
                    cycle.fix.estimate.joint_covariance,
                )
                indices.append(index)
                errors.append(mix @ (used.states - cycle.states).ravel())
                if joint is None:
                    joint = (ones[:, None, :, None] * used.covariances[:, :, None]).reshape(
                        size, size
                    )
                variances.append((mix @ joint * mix).sum(axis=1))
        shape = (len(indices), len(mix) // 6, 6)
        return cls(
            indices, count, np.reshape(errors, shape), np.sqrt(np.abs(variances)).reshape(shape)
        )

    def scores(self) -> Array:
        """Each error over its σ; NaN where it has none."""
        return self.errors / np.where(self.sigmas > 0, self.sigmas, np.nan)

    def squares(self) -> tuple[float, ...]:
        """For each of the `PARTS`, the sum of the squared scores and their number."""
        sums: list[float] = []
        for scores in np.split(self.scores(), [self.vehicles], axis=1):
            for part in (scores[..., :3], scores[..., 3:]):
                sums += [float(np.nansum(part**2)), float(np.isfinite(part).sum())]
        return tuple(sums)


def divergences(cycles: list[Cycle], errors: Errors) -> list[str]:
    """In words: where a filter found itself lost, and where it was lost and did not know."""
    found = []
    residuals = {
        index: np.abs(cycle.fix.residuals[:, 3]).max(initial=0.0)
        for index, cycle in enumerate(cycles)
        if cycle.fix
    }
    if lost := [index for index, worst in residuals.items() if not worst <= GATE_SIGMAS]:
        found.append(
            f"the tracking filter diverged before cycle {lost[0]}, with a residual of "
            f"{residuals[lost[0]]:.0f}σ, and widened its covariance{_more(lost)}"
        )
    worst = np.nan_to_num(np.abs(errors.scores())).max(axis=(1, 2), initial=0.0)
    if (wrong := np.flatnonzero(worst > _DIVERGED_SIGMAS).tolist()) and _is_filtered(cycles):
        found.append(
            f"the navigation filter diverged: at cycle {errors.cycles[wrong[0]]} its true error is "
            f"{worst[wrong[0]]:.0f} times the σ that it claims{_more(wrong)}"
        )
    return found


def _is_filtered(cycles: list[Cycle]) -> bool:
    return any(
        cycle.fix.residuals.size or cycle.command.blend
        for cycle in cycles
        if cycle.fix and cycle.command
    )


def _more(cycles: list[int]) -> str:
    return f" (and at {len(cycles) - 1} more)" * (len(cycles) > 1)
