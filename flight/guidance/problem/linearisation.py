"""A plan, what the nonlinear model makes of it, and the linear model about it."""

from typing import NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.plan import SCALE, Plan
from flight.guidance.problem.bounded.quantity import Excess
from flight.guidance.problem.corridor import Rows
from interfaces.schema import Array
from interfaces.support.compiled import kernel


class Trajectory(NamedTuple):
    plan: Plan
    flow: Array
    transitions: Array  # [vehicle, leg, 6, 6] in km and cm/s
    gaps: Array  # [vehicle, leg, 6] in km and cm/s: each node less the end of the leg before it
    excesses: list[Excess]


class Linearisation(NamedTuple):
    plan: Plan
    transitions: Array
    gaps: Array
    rows: Rows


@kernel
def leg_ends(states: Array, flow: Array) -> tuple[Array, Array]:
    """The transitions and the gaps of a `Trajectory`."""
    vehicles, legs = flow.shape[:2]
    transitions, gaps = np.empty((vehicles, legs, 6, 6)), np.empty((vehicles, legs, 6))
    for vehicle, leg, i in np.ndindex(gaps.shape):
        end = flow[vehicle, leg, -1, i]
        gaps[vehicle, leg, i] = (states[vehicle, leg + 1, i] - end[STATE]) * SCALE[i]
        for j in range(6):
            transitions[vehicle, leg, i, j] = end[j] * SCALE[i] / SCALE[j]
    return transitions, gaps
