"""Whether a sample's navigation filter diverged, or only met an upset.

A healthy filter is sometimes surer than it should be for a revolution or two, and a missed burn
misleads it until it has data again. It has diverged only if it stays wrong without such a cause.
"""

import math

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import NavigationErrors
from ground_sim.mission.mission import Mission

_WINDOW_REVOLUTIONS = 10  # it is wrong in half of these, or of a shorter run, and in two at least
_LAST_REVOLUTIONS = 3  # or it is wrong in each of these, and so never recovers
_EXCUSED_REVOLUTIONS = 3  # after a burn that was not made as commanded


def divergence_text(mission: Mission, cycles: list[Cycle]) -> str | None:
    if not _is_filtered(cycles):
        return None
    errors, widened = NavigationErrors.of(cycles), inflations(cycles)
    # Rounded up a little, as nodes that are a revolution apart are so only roughly.
    times = np.array([cycle.et_s - cycles[0].et_s for cycle in cycles])
    revolutions = np.floor(times / mission.orbit_properties.period_s + 0.25).astype(int)
    wrong = [
        cycle
        for cycle in sorted({*errors.wrong_cycles(), *widened})
        if not any(
            fault < cycle and revolutions[cycle] <= revolutions[fault] + _EXCUSED_REVOLUTIONS
            for fault in _faulty_cycles(mission)
        )
    ]
    is_wrong = np.isin(range(revolutions[-1] + 1), revolutions[wrong])
    window = min(_WINDOW_REVOLUTIONS, len(is_wrong))
    is_often = np.convolve(is_wrong, np.ones(window)).max() >= max(math.ceil(window / 2), 2)
    if not (is_often or is_wrong[-_LAST_REVOLUTIONS:].sum() == _LAST_REVOLUTIONS):
        return None
    sigmas = [widened.get(cycle, 0.0) for cycle in wrong]
    sigmas += errors.worst_sigmas()[np.isin(errors.cycles, wrong)].tolist()
    return (
        f"the navigation filter diverged: in {len(wrong)} cycles from cycle {wrong[0]}, its true "
        f"error or a residual was up to {max(sigmas):,.0f} times the σ that it claims"
    )


def inflations(cycles: list[Cycle]) -> dict[int, float]:
    """Return the cycles before which the tracking filter met an upset, with its worst residual."""
    fixes = {index: cycle.fix for index, cycle in enumerate(cycles) if cycle.fix}
    counts = np.diff([0, *(fix.inflations for fix in fixes.values())])
    return {
        index: float(np.abs(fix.residuals[:, 3]).max())
        for (index, fix), count in zip(fixes.items(), counts, strict=True)
        if count
    }


def _faulty_cycles(mission: Mission) -> list[int]:
    faults = mission.scenario.faults
    burns = [burn.cycle for burn in faults.burns if burn.share != 1]
    return burns + [failure.cycle for failure in faults.failures]


def _is_filtered(cycles: list[Cycle]) -> bool:
    return any(
        cycle.fix.residuals.size or cycle.command.blend
        for cycle in cycles
        if cycle.fix and cycle.command
    )
