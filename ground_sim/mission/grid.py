"""The fixed integration grid that flight is sent for each leg.

One grid serves all vehicles, so at each moment its steps are those of the one nearest the Moon.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ground_sim.baseline.shape import Shape
from ground_sim.scenario.derived import (
    drift_safe_s,
    drift_step_limit,
    nodes_per_revolution,
)
from ground_sim.scenario.guidance import Guidance
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from interfaces import limits
from interfaces.schema import Array

_STEP_EXPONENT = 1.25  # dt ∝ r^1.25 spreads the error of fixed steps about evenly
_GRID_SAMPLES = 2000
_LONGEST_STEP = 1.5  # of the step that a vehicle calls for; its error is then about 40 times larger


class _RegularisedTime(NamedTuple):
    """∫ r^−1.25 dt along each leg, for the least r of some trajectories. Steps are even in it."""

    times_s: Array  # [leg, sample], evenly spaced from the start of each leg
    sums: Array  # [leg, sample]: that integral, over the spacing of the times

    @classmethod
    def of(cls, arcs: Sequence[Arc], node_et_s: Array) -> "_RegularisedTime":
        times_s = np.linspace(0.0, np.diff(node_et_s), _GRID_SAMPLES + 1, axis=1)
        sums = np.zeros_like(times_s)
        for leg, edges_s in enumerate(times_s):
            middles_et_s = node_et_s[leg] + 0.5 * (edges_s[1:] + edges_s[:-1])
            states = np.concatenate([arc.states(middles_et_s) for arc in arcs], axis=1)
            least_km = np.linalg.norm(states[..., :3], axis=2).min(axis=1)
            sums[leg, 1:] = np.cumsum(least_km**-_STEP_EXPONENT)
        return cls(times_s, sums)

    @property
    def lengths(self) -> Array:
        """Each leg's regularised length, which is in proportion to the steps that it needs."""
        return self.sums[:, -1] * self.times_s[:, -1]


def integration_grid_s(
    scenario: Scenario, node_et_s: Array, baseline: Arc, others: Sequence[Arc] = ()
) -> Array:
    """Return the times [leg, step + 1] from the start of each leg.

    The baseline alone takes `guidance.steps_per_revolution`, and `others`, the trajectories of
    vehicles far from it, add steps up to flight's limit. Every leg has as many as the hardest.
    """
    regularised = _RegularisedTime.of([baseline], node_et_s)
    lengths = regularised.lengths[: None if scenario.phases else nodes_per_revolution(scenario)]
    share = lengths.max() / _revolution_length(scenario, node_et_s, baseline)
    steps = math.ceil(share * scenario.guidance.steps_per_revolution)
    if others:
        longest = regularised.lengths.max()
        regularised = _RegularisedTime.of([baseline, *others], node_et_s)
        # Flight limits the steps of a leg and its drift together.
        drift_legs = 1 + math.ceil(drift_safe_s(scenario) / np.diff(node_et_s).min())
        most = max(steps, drift_step_limit(scenario) // drift_legs)
        steps = min(round(steps * regularised.lengths.max() / longest), most)
    steps = min(max(steps, limits.MIN_STEPS_PER_LEG), limits.MAX_STEPS_PER_LEG)
    return np.array(
        [
            np.interp(np.linspace(0.0, sums[-1], steps + 1), sums, times_s)
            for times_s, sums in zip(*regularised, strict=True)
        ]
    )


def is_too_coarse(
    grid_s: Array, scenario: Scenario, node_et_s: Array, baseline: Arc, trajectories: Arc
) -> bool:
    """Tell whether any step is much longer than one of these trajectories calls for."""
    # A user who asks for more steps than the default has made room for such trajectories.
    steps = min(scenario.guidance.steps_per_revolution, Guidance().steps_per_revolution)
    regularised = _RegularisedTime.of([trajectories], node_et_s)
    longest = max(
        np.diff(np.interp(leg_s, times_s, sums)).max() * times_s[-1]
        for leg_s, times_s, sums in zip(grid_s, *regularised, strict=True)
    )
    return bool(longest > _LONGEST_STEP * _revolution_length(scenario, node_et_s, baseline) / steps)


def _revolution_length(scenario: Scenario, node_et_s: Array, baseline: Arc) -> float:
    """Return the regularised length of the baseline's first revolution."""
    edges_et_s = node_et_s[: nodes_per_revolution(scenario) + 1]
    if scenario.phases:
        edges_et_s = Shape.of(baseline).perilunes_et_s[:2]
    return float(_RegularisedTime.of([baseline], edges_et_s).lengths.sum())
