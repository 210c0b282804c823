"""Carrying states and their covariances to a node: from an early estimate, or through a slip."""

from typing import NamedTuple

import numpy as np

from flight.dynamics.coast import coast
from flight.dynamics.model import Forces
from flight.guidance.covariance import transformed
from flight.guidance.uncertainty.disturbances import Disturbances
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import BaselineTable, Kick


class Carried(NamedTuple):
    """The vehicles after a coast, in km and km/s."""

    states: Array  # [vehicle, 6]
    transitions: Array  # [vehicle, 6, 6]
    disturbances: Array  # [vehicle, 6, 6]: the covariance that kicks and unmodelled forces add

    def covariances(self, at_start: Array) -> Array:
        """Return Φ P Φᵀ [vehicle, 6, 6], without the disturbances."""
        pairs = zip(self.transitions, np.ascontiguousarray(at_start), strict=True)
        return np.array([transformed(*pair) for pair in pairs])

    def joint_covariance(self, at_start: Array) -> Array:
        """Return the same for all vehicles' errors together."""
        return transformed(block_diagonal(self.transitions), np.ascontiguousarray(at_start))


class Carrier(NamedTuple):
    """What a coast needs of the tables."""

    forces: Forces
    parameters: ParameterTable
    baseline: BaselineTable

    def carry(self, states: Array, start_et_s: float, end_et_s: float) -> Carried:
        """Coast each vehicle. Going backward takes no disturbance away."""
        disturbances = Disturbances.of(self.parameters, self._kicks(start_et_s, end_et_s))
        ends, transitions = np.empty_like(states), np.empty((len(states), 6, 6))
        added = np.zeros_like(transitions)
        for vehicle, state in enumerate(states):
            flown = coast(self.forces, vehicle, state, start_et_s, end_et_s)
            ends[vehicle], transitions[vehicle] = flown.end_state, flown.transition
            own = disturbances.only(vehicle)._replace(leg_points=flown.grid_s.size)
            if end_et_s > start_et_s and (at_start := own.coast_covariances(*flown)).size:
                added[vehicle] = transformed(flown.transition, at_start[0, 0, -1])
        return Carried(ends, transitions, added)

    def _kicks(self, start_et_s: float, end_et_s: float) -> tuple[Kick, ...]:
        """Return the kicks in a span, as if it were one leg."""
        node_et_s = self.baseline.node_et_s
        epochs = [node_et_s[kick.node] + kick.after_s for kick in self.baseline.kicks]
        due = [et_s for et_s in epochs if start_et_s <= et_s < end_et_s]
        return tuple(Kick(node=0, after_s=et_s - start_et_s) for et_s in due)


def block_diagonal(blocks: Array) -> Array:
    """Return the matrix [6 vehicles, 6 vehicles] with these blocks [vehicle, 6, 6]."""
    count = len(blocks)
    matrix = np.zeros((count, 6, count, 6))
    matrix[range(count), :, range(count)] = blocks
    return matrix.reshape(6 * count, 6 * count)
