"""What happened at one node and on the leg after it: all that the judge is given."""

from typing import NamedTuple

import numpy as np

from ground_sim.world.arc import Arc
from interfaces.messages import Command, Estimate
from interfaces.schema import Array


class Fix(NamedTuple):
    estimate: Estimate
    residuals: Array = np.empty((0, 4))  # of the measurements since the last, as in `Solution`


class Drift(NamedTuple):
    """A pair's closest approach after a node, over every choice of vehicles that miss it."""

    range_km: float
    et_s: float
    missed: tuple[int, ...]  # of the two; empty if it takes only another vehicle's miss


class Cycle(NamedTuple):
    et_s: float
    states: Array  # [vehicle, 6]: true, before the burn
    command: Command | None  # None in a navigation outage
    executed_m_s: Array  # [vehicle, 3]
    arc: Arc  # true, up to the next node
    range_extremes_km: Array  # [pair, least and greatest] on that arc
    fix: Fix | None  # None in a navigation outage
    sun_extremes_deg: Array  # [pair, least and greatest] on that arc
    drifts: list[Drift]  # [pair], if they are bounded from this node
