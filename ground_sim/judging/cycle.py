"""What happened at one node and on the leg after it."""

from typing import NamedTuple

import numpy as np

from ground_sim.constraints.leg import Extrema
from ground_sim.world.arc import Arc
from interfaces.messages import Command, Estimate
from interfaces.schema import Array


class Fix(NamedTuple):
    """A navigation solution at a node."""

    estimate: Estimate
    residuals: Array = np.empty((0, 4))  # of the measurements since the last, as in `Solution`
    rejections: int = 0  # of tracking measurements as outliers, so far
    inflations: int = 0  # of the tracking filter's covariance, so far


class Cycle(NamedTuple):
    et_s: float
    states: Array  # [vehicle, 6]: true, before the burn
    fix: Fix | None  # None in a navigation outage
    command: Command | None  # None in a navigation outage
    executed_m_s: Array  # [vehicle, 3]
    arc: Arc  # true, up to the next node
    extrema: list[Extrema]  # on that arc, for each of the mission's constraints
