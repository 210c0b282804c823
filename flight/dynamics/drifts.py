"""Drifts: coasting on past a node, with its burn and without.

Their propagation has two *tracks* for each of the M vehicles: track v makes the burn at the
start of the leg and none after it, and track M + v misses that one too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE, propagate_runs
from interfaces.schema import Array

Integers = NDArray[np.int64]
# How a pair can drift: the first misses its burn, the second does, both do, or both miss the next.
CASES, BOTH_MISS, BOTH_MISS_NEXT = 4, 2, 3


@dataclass(frozen=True)
class Drifts:
    model: Model
    duration_s: float
    grid_s: Array  # [leg, point]: on through the later legs' points; the last may repeat
    missed_steps: Integers  # [leg]: the steps that cover the duration from the leg's start
    burnt_steps: Integers  # [leg]: the steps that cover the leg and the duration after it

    @classmethod
    def of(cls, model: Model, duration_s: float, legs: int) -> "Drifts":
        """Lay out the drifts from the model's first `legs`. None runs past the model's end."""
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

    def propagate(self, states: Array, planned: Array) -> Array:
        """Return [track, leg, point, 6, 7], from the states before the burns and the plan."""
        model, steps, vehicles = self.model, self.steps_per_leg, len(planned)
        legs = min(planned.shape[1], len(self.grid_s))
        propagation = np.empty((2 * vehicles, legs, self.grid_s.shape[1], *planned.shape[3:]))
        burnt, missed = np.split(propagation, 2)
        burnt[:, :, : steps + 1] = planned[:, :legs]
        missed[:, :, 0] = planned[:, :legs, 0]
        missed[:, :, 0, :, STATE] = states[:, :legs]
        runs = []
        for leg, vehicle in np.ndindex(legs, vehicles):
            runs.append((vehicle, vehicles + vehicle, leg, 0, self.missed_steps[leg]))
            if self.burnt_steps[leg] > steps:
                runs.append((vehicle, vehicle, leg, steps, self.burnt_steps[leg]))
        propagate_runs(propagation, np.array(runs, np.int64), self.grid_s, *model.forces)
        for leg in range(legs):  # the points past their ends, which nothing bounds, must be finite
            last, end = self.burnt_steps[leg], self.missed_steps[leg] + 1
            burnt[:, leg, last + 1 :] = burnt[:, leg, last, None]
            missed[:, leg, end:] = burnt[:, leg, end:]
        return propagation


def track_pairs(pairs: Integers, vehicles: int) -> Integers:
    """Return the two tracks of each pair in each of the `CASES`, [pair × case, 2]."""
    cases = vehicles * np.array([[1, 0], [0, 1], [1, 1], [0, 0]])
    return (pairs[:, None] + cases).reshape(-1, 2)
