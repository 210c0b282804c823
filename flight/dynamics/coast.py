"""Propagating one vehicle between any two epochs, where the tables have no grid."""

import math
from typing import NamedTuple

import numpy as np

from flight.dynamics.model import Forces
from flight.dynamics.propagation import STATE
from interfaces import limits
from interfaces.schema import Array

_STEP_RAD = 0.1  # of a circular orbit at the vehicle's distance from the Moon
_LONGEST_STEP_S = 14400.0  # far from the Moon, the Earth's pull sets the step


class Coast(NamedTuple):
    """A propagation of one vehicle on one leg. It is NaN if it took too many steps."""

    propagation: Array
    grid_s: Array  # [1, grid point]; it falls if the coast is backward

    @property
    def end_state(self) -> Array:
        return self.propagation[0, 0, -1, :, STATE]

    @property
    def transition(self) -> Array:
        return self.propagation[0, 0, -1, :, :STATE].copy()


def coast(forces: Forces, vehicle: int, state: Array, start_et_s: float, end_et_s: float) -> Coast:
    """Choose each step from the state before it, and then propagate the STM through them all."""

    def propagate(start: Array, from_s: float, grid_s: Array) -> Array:
        model = forces.on_grid(np.array([start_et_s + from_s]), grid_s)
        return model.only([vehicle]).propagate(start[None, None])

    duration_s, times_s, now = end_et_s - start_et_s, [0.0], state
    for _ in range(limits.MAX_COAST_STEPS):
        x, y, z = now[:3].tolist()
        square = x * x + y * y + z * z
        radian_s = math.sqrt(square * math.sqrt(square) / forces.gm_km3_s2[0])
        step_s = math.copysign(min(_STEP_RAD * radian_s, _LONGEST_STEP_S), duration_s)
        if abs(step_s) >= abs(duration_s - times_s[-1]):
            grid_s = np.array([[*times_s, duration_s]])
            return Coast(propagate(state, 0.0, grid_s), grid_s)
        if not abs(step_s) > 0.0:
            break
        now = propagate(now, times_s[-1], np.array([[0.0, step_s]]))[0, 0, -1, :, STATE]
        times_s.append(times_s[-1] + step_s)
    return Coast(np.full((1, 1, 2, 6, STATE + 1), math.nan), np.array([[0.0, duration_s]]))
