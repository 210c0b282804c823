"""The true drifts from one node: what would follow if some vehicles missed their burns there."""

from typing import NamedTuple

import numpy as np

from ground_sim.constraints.leg import Propagator
from ground_sim.errors import RunError
from interfaces.schema import Array


class ClosestApproach(NamedTuple):
    """A pair's least range, over every choice of vehicles that miss their burns."""

    range_km: float
    et_s: float
    missed: tuple[int, ...]  # of the two; empty if it takes only another vehicle's miss


class Drifts:
    """Each vehicle has two tracks: the first `count` are with the burn, and the rest without."""

    def __init__(
        self, propagate: Propagator, states: Array, burns_m_s: Array, et_s: float, duration_s: float
    ) -> None:
        """Fly them from the `states` [vehicle, 6] before the burns."""
        self._count = len(states)
        vehicles, starts = [*range(self._count)] * 2, np.tile(states, (2, 1))
        burns_m_s = np.vstack([burns_m_s, 0 * burns_m_s])
        while True:
            try:
                self._arc = propagate(vehicles, starts, burns_m_s, et_s, et_s + duration_s)
                return
            except RunError:  # one hits the Moon, and until then is all that there is to judge
                if duration_s < 60:
                    raise
                duration_s *= 0.9

    def closest_approach(self, pair: tuple[int, ...]) -> ClosestApproach:
        cases = [pair[:1], pair[1:], pair]
        if self._count > 2:
            cases.append(())
        return min(self._approach(pair, missed) for missed in cases)

    def _approach(self, pair: tuple[int, ...], missed: tuple[int, ...]) -> ClosestApproach:
        tracks = [vehicle + self._count if vehicle in missed else vehicle for vehicle in pair]
        range_km, et_s = self._arc.range_extremes(*tracks)[:, 0].tolist()
        return ClosestApproach(range_km, et_s, missed)
