"""What happened at one node and on the leg after it."""

from typing import NamedTuple

import numpy as np

from ground_sim.constraints.leg import Extrema
from ground_sim.world.arc import Arc
from ground_sim.world.burn import Burn
from interfaces.messages import Command, Estimate
from interfaces.schema import Array


class Fix(NamedTuple):
    """A navigation solution for a node."""

    estimate: Estimate
    true_states: Array  # [vehicle, 6], at its epoch
    residuals: Array = np.empty((0, 4))  # of the measurements since the last, as in `Solution`
    rejections: int = 0  # of tracking measurements as outliers, so far
    inflations: int = 0  # of the tracking filter's covariance, so far


class Cycle(NamedTuple):
    et_s: float  # of the node, with any slip
    states: Array  # [vehicle, 6]: true, before an impulse and half way through a finite burn
    fix: Fix | None  # None in a navigation outage
    command: Command | None  # None in a navigation outage
    executed_m_s: Array  # [vehicle, 3]
    arc: (
        Arc  # true, up to the next node. The first cycle's also has any burn or slip before its own
    )
    extrema: list[Extrema]  # on that arc, for each of the mission's constraints
    coasted_states: Array  # at the node, had there been no burn
    burns: dict[int, Burn]  # of the vehicles that fired, if they have a thrust
    failed: tuple[int, ...]  # vehicles that could not burn
