"""A plan, what the nonlinear model makes of it, and the linear model about it."""

from typing import Any, NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.plan import SCALE, Plan
from flight.guidance.problem.path_constraints import PathValues
from flight.guidance.problem.path_rows import Rows
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel


class Iterate(NamedTuple):
    """A plan and what its propagation says of it: one iterate of the sequential convex program."""

    plan: Plan
    leg_ends: Array  # [vehicle, leg, 6], in km and km/s
    transitions: Array  # [vehicle, leg, 6, 6] in km and cm/s
    defects: Array  # [vehicle, leg, 6] in km and cm/s: each node less the end of the leg before it
    path: PathValues


class Linearisation(NamedTuple):
    """The linearised dynamics and path constraints about an iterate."""

    plan: Plan
    transitions: Array
    defects: Array
    rows: Rows


def stms_and_defects(states: Array, propagation: Array, pinned: Any) -> tuple[Array, Array]:
    """Return an iterate's `transitions` and `defects`. A `pinned` vehicle has neither."""
    vehicles, legs = propagation.shape[:2]
    transitions, defects = np.zeros((vehicles, legs, 6, 6)), np.zeros((vehicles, legs, 6))
    _scale_ends(states, propagation, pinned, transitions, defects)
    return transitions, defects


@in_place_kernel
def _scale_ends(
    states: Array, propagation: Array, pinned: Any, transitions: Array, defects: Array
) -> None:
    for vehicle in range(defects.shape[0]):
        if pinned[vehicle]:
            continue
        for leg in range(defects.shape[1]):
            end = propagation[vehicle, leg, -1]
            for i in range(6):
                defects[vehicle, leg, i] = (states[vehicle, leg + 1, i] - end[i, STATE]) * SCALE[i]
                for j in range(6):
                    transitions[vehicle, leg, i, j] = end[i, j] * SCALE[i] / SCALE[j]
