"""Coasting on past a node, with its burn and without.

The flow of the drifts has two *tracks* for each of the M vehicles: track v makes the burn at the
start of the leg and none after it, and track M + v misses that one too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE, propagate_on
from flight.dynamics.tableau import STAGES
from interfaces.schema import Array

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Drifts:
    model: Model
    duration_s: float
    grid_s: Array  # [leg, point]: on through the later legs' points; the last may repeat
    missed_steps: Integers  # [leg]: that cover the duration from its start
    burnt_steps: Integers  # [leg]: that cover it from the leg's end

    @classmethod
    def of(cls, model: Model, duration_s: float, legs: int) -> "Drifts":
        """From the model's first `legs`. No drift runs past the model's end."""
        grids_s, missed, burnt = [], [], []
        for leg in range(min(legs, len(model.grid_s))):
            starts_s = np.append(0.0, np.cumsum(model.grid_s[leg:-1, -1]))
            grid_s = np.append(0.0, starts_s[:, None] + model.grid_s[leg:, 1:])
            ends_s = [duration_s, model.grid_s[leg, -1] + duration_s]
            steps = np.minimum(np.searchsorted(grid_s, ends_s), len(grid_s) - 1).tolist()
            grids_s.append(grid_s[: steps[1] + 1])
            missed.append(steps[0])
            burnt.append(steps[1])
        padded_s = [np.pad(one, (0, max(burnt) + 1 - len(one)), "edge") for one in grids_s]
        return cls(model, duration_s, np.array(padded_s), np.array(missed), np.array(burnt))

    @property
    def steps_per_leg(self) -> int:
        return self.model.grid_s.shape[1] - 1

    def flow(self, states: Array, planned: Array) -> Array:
        """[track, leg, point, 6, 7], from the states before the burns and the flow after them."""
        model, steps, vehicles = self.model, self.steps_per_leg, len(planned)
        legs = min(planned.shape[1], len(self.grid_s))
        rows = model.environment.reshape(-1, model.environment.shape[3])
        flow = np.empty((2 * vehicles, legs, self.grid_s.shape[1], *planned.shape[3:]))
        for vehicle, leg in np.ndindex(vehicles, legs):
            burnt, missed, grid_s = (
                flow[vehicle, leg],
                flow[vehicles + vehicle, leg],
                self.grid_s[leg],
            )
            forces = (model.gm_km3_s2, float(model.srp_km_s2[vehicle]), model.shape)
            on, end = slice(steps, self.burnt_steps[leg] + 1), self.missed_steps[leg] + 1
            burnt[: steps + 1] = planned[vehicle, leg]
            propagate_on(burnt[on], grid_s[on], rows[(leg + 1) * steps * STAGES :], *forces)
            burnt[on.stop :] = burnt[on.stop - 1]
            missed[:] = burnt  # so that the points past its end, which nothing bounds, are finite
            missed[0, :, STATE] = states[vehicle, leg]
            propagate_on(missed[:end], grid_s[:end], rows[leg * steps * STAGES :], *forces)
        return flow


def track_pairs(pairs: Integers, vehicles: int) -> Integers:
    """[pair and case, 2]: the first misses, the second, both, and both at the next node."""
    cases = vehicles * np.array([[1, 0], [0, 1], [1, 1], [0, 0]])
    return (pairs[:, None] + cases).reshape(-1, 2)
