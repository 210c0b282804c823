"""A plan, what the nonlinear model makes of it, and the linear model about it."""

from typing import NamedTuple

from flight.dynamics.propagation import STATE
from flight.guidance.plan import SCALE, Plan
from flight.guidance.problem.constraints.kind import ConstraintValues
from flight.guidance.problem.path_constraints import Rows
from interfaces.schema import Array


class Iterate(NamedTuple):
    """A plan with its propagation: one iterate of the sequential convex program."""

    plan: Plan
    propagation: Array
    transitions: Array  # [vehicle, leg, 6, 6] in km and cm/s
    defects: Array  # [vehicle, leg, 6] in km and cm/s: each node less the end of the leg before it
    values: list[ConstraintValues]


class Linearisation(NamedTuple):
    """The linearised dynamics and path constraints about an iterate."""

    plan: Plan
    transitions: Array
    defects: Array
    rows: Rows


def stms_and_defects(states: Array, propagation: Array) -> tuple[Array, Array]:
    """Return an iterate's `transitions` and `defects`, in km and cm/s."""
    ends = propagation[:, :, -1]
    return ends[..., :STATE] * SCALE[:, None] / SCALE, (states[:, 1:] - ends[..., STATE]) * SCALE
