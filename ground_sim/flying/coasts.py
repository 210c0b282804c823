"""The true way between burns: a leg, and the drifts that a missed burn would lead to."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ground_sim.errors import RunError
from ground_sim.judging.cycle import Drift
from ground_sim.mission.mission import Mission
from ground_sim.world.arc import Arc
from ground_sim.world.truth import Truth
from interfaces.schema import Array


class Coaster(NamedTuple):
    mission: Mission
    srp_km_s2: Array  # [vehicle]
    dumps_m_s: Array  # [dump, vehicle, 3]

    def fly(
        self, states: Array, burns_m_s: Array, start_et_s: float, end_et_s: float
    ) -> tuple[Arc, list[float]]:
        """From just before the burns; and when momentum was dumped on the way."""
        mission, dumps = self.mission, self.mission.dumps
        due = dumps.between(start_et_s, end_et_s)
        dumps_et_s = dumps.et_s[due].tolist()
        if np.isfinite(dumps.anomalies_rad[due]).any():
            ends_et_s = [start_et_s, end_et_s]
            undisturbed = _coast(mission.truth, states, [burns_m_s], ends_et_s, self.srp_km_s2)
            dumps_et_s = dumps.on_coast(due, mission.scenario, undisturbed)
        kicks_m_s, epochs = [burns_m_s, *self.dumps_m_s[due]], [start_et_s, *dumps_et_s, end_et_s]
        return _coast(mission.truth, states, kicks_m_s, epochs, self.srp_km_s2), dumps_et_s

    def drifts(
        self, states: Array, burns_m_s: Array, et_s: float, duration_s: float
    ) -> list[Drift]:
        """Of each pair. Every vehicle is flown twice: with its burn, and without."""
        count = len(states)
        twice = Coaster(
            self.mission, np.tile(self.srp_km_s2, 2), np.tile(self.dumps_m_s, (1, 2, 1))
        )
        try:
            arc, _ = twice.fly(
                np.tile(states, (2, 1)),
                np.vstack([burns_m_s, 0 * burns_m_s]),
                et_s,
                et_s + duration_s,
            )
        except RunError:  # one hits the Moon, and until then is all that there is to judge
            if duration_s < 60:
                raise
            return self.drifts(states, burns_m_s, et_s, 0.9 * duration_s)
        found = []
        for pair in combinations(range(count), 2):
            each = []
            for missed in [pair[:1], pair[1:], pair] + [()] * (count > 2):
                first, second = (vehicle + count * (vehicle in missed) for vehicle in pair)
                each.append(Drift(*arc.range_extremes(first, second)[:, 0].tolist(), missed))  # type: ignore[call-arg]
            found.append(min(each))
        return found


def _coast(
    truth: Truth, states: Array, kicks_m_s: list[Array], epochs: list[float], srp_km_s2: Array
) -> Arc:
    """With a kick at each epoch but the last."""
    arcs, states = [], states.copy()
    for kick_m_s, (start_et_s, end_et_s) in zip(kicks_m_s, pairwise(epochs), strict=True):
        states[:, 3:] += kick_m_s / 1e3
        if end_et_s > start_et_s:  # a dump may fall on a node
            arcs.append(truth.propagate(start_et_s, states, end_et_s - start_et_s, srp_km_s2))
            states = arcs[-1].end_states
    return Arc.joined(arcs)
