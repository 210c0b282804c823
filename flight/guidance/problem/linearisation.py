"""A plan, what the nonlinear model makes of it, and the linear model about it."""

from typing import NamedTuple

from flight.dynamics.propagation import STATE
from flight.guidance.plan import SCALE, Plan
from flight.guidance.problem.bounded.quantity import Excess
from flight.guidance.problem.corridor import Rows
from interfaces.schema import Array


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


def leg_ends(states: Array, flow: Array) -> tuple[Array, Array]:
    """The transitions and the gaps of a `Trajectory`."""
    ends = flow[:, :, -1]
    return ends[..., :STATE] * SCALE[:, None] / SCALE, (states[:, 1:] - ends[..., STATE]) * SCALE
