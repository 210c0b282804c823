"""True coasts between burns, with their momentum dumps."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ground_sim.constraints.drifts import ClosestApproach, Drifts
from ground_sim.mission.mission import Mission
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.world.arc import Arc
from ground_sim.world.truth import PropagationError, Truth
from interfaces.schema import Array


class TruthPropagator(NamedTuple):
    """The truth with one sample's SRP and momentum dumps."""

    mission: Mission
    srp_km_s2: Array  # [vehicle]
    dumps_m_s: Array  # [dump, vehicle, 3]

    def fly(
        self, vehicles: list[int], states: Array, burns_m_s: Array, et_s: float, end_et_s: float
    ) -> tuple[Arc, list[float]]:
        """Return the coast of some vehicles from just before their burns, and its dumps' epochs."""
        truth, dumps, srp_km_s2 = self.mission.truth, self.mission.dumps, self.srp_km_s2[vehicles]
        due = dumps.between(et_s, end_et_s)
        dumps_et_s = dumps.et_s[due].tolist()
        if np.isfinite(dumps.anomalies_rad[due]).any():  # the first vehicle that dumps times them
            errors = vehicle_errors(self.mission.scenario)
            first = int(np.argmax([errors[vehicle].dump_3sigma_mm_s > 0 for vehicle in vehicles]))
            try:
                undisturbed = _coast(truth, states, [burns_m_s], [et_s, end_et_s], srp_km_s2)
            except PropagationError as error:  # the coast with its dumps raises, if it also fails
                undisturbed = error.arc
            dumps_et_s = dumps.epochs_on(due, undisturbed.of_vehicles([first]))
        kicks_m_s = [burns_m_s, *self.dumps_m_s[due][:, vehicles]]
        arc = _coast(truth, states, kicks_m_s, [et_s, *dumps_et_s, end_et_s], srp_km_s2)
        return arc, dumps_et_s

    def propagate(
        self, vehicles: list[int], states: Array, burns_m_s: Array, et_s: float, end_et_s: float
    ) -> Arc:
        """The `Propagator` that the judge flies drifts with."""
        return self.fly(vehicles, states, burns_m_s, et_s, end_et_s)[0]

    def drifts(
        self, states: Array, burns_m_s: Array, et_s: float, duration_s: float
    ) -> list[ClosestApproach]:
        """Return each pair's closest approach if any of these burns were missed."""
        drifts = Drifts(self.propagate, states, burns_m_s, et_s, duration_s)
        return [drifts.closest_approach(pair) for pair in combinations(range(len(states)), 2)]


def _coast(
    truth: Truth, states: Array, kicks_m_s: list[Array], epochs: list[float], srp_km_s2: Array
) -> Arc:
    """Propagate through the epochs, with a kick at each but the last."""
    arcs, states = [], states.copy()
    for kick_m_s, (start_et_s, end_et_s) in zip(kicks_m_s, pairwise(epochs), strict=True):
        states[:, 3:] += kick_m_s / 1e3
        if end_et_s > start_et_s:  # a dump may fall on a node
            try:
                arcs.append(truth.propagate(start_et_s, states, end_et_s - start_et_s, srp_km_s2))
            except PropagationError as error:
                error.arc = Arc.joined([*arcs, error.arc])
                raise
            states = arcs[-1].end_states
    return Arc.joined(arcs)
