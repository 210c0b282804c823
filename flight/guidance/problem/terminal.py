"""The terminal sets of a plan, its arrivals, and the phase bounds on the way."""

import numpy as np
from numpy.typing import NDArray

from flight.guidance.plan import CM_PER_M, NO_VEHICLE, SCALE, Plan
from flight.guidance.problem.targets import NO_COMMON_MOTION, Ball, CommonMotion, Quantity
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import Arrival, PhaseBound


def terminal_sets(
    parameters: ParameterTable,
    reference: Plan,
    fixed: NDArray[np.bool_],
    live: list[int],
    arrivals: tuple[Arrival, ...],
    shape: Array | None,
    price_m_s: float,
    phase_bounds: tuple[PhaseBound, ...],
) -> tuple[list[Ball], CommonMotion]:
    """Without a `shape`, each vehicle has balls about its reference.

    With one, the balls are on its offset from one other vehicle's, and the shape holds their mean.
    If a vehicle cannot steer, as a leader whose burns are fixed, the others keep to that one.
    Only the `live` vehicles, those that have not failed, have a part in any of it.
    """
    last = fixed.shape[1] - 1
    departures = reference.states * SCALE
    departures[..., 3:] += reference.burns_cm_s
    ends = departures[:, last]
    steers = [not all(burns) for burns in fixed[:, :last].tolist()]
    anchor, common = NO_VEHICLE, NO_COMMON_MOTION
    if shape is not None and live:
        anchor = next((vehicle for vehicle in live if not steers[vehicle]), live[0])
        if steers[anchor]:
            centres = departures[live].cumsum(axis=0)[-1] / len(live)  # summed in a fixed order
            common = CommonMotion(
                np.array(live),
                centres,
                shape / SCALE,
                CM_PER_M * price_m_s,
                _phase_rows(phase_bounds),
            )
        ends = ends - ends[anchor]
    balls, speed_cm_s = [], parameters.terminal_velocity_m_s * CM_PER_M
    for vehicle, end in enumerate(ends):
        arriving = any((one.chaser, one.node) == (vehicle, last) for one in arrivals)
        if steers[vehicle] and vehicle != anchor and not arriving:
            where = (vehicle, anchor, last)
            balls += [
                Ball(Quantity.POSITION, *where, end[:3], parameters.terminal_position_km),
                Ball(Quantity.VELOCITY_AFTER_BURN, *where, end[3:], speed_cm_s),
            ]
    return balls + [ball for arrival in arrivals for ball in _arrival_balls(arrival)], common


def _phase_rows(bounds: tuple[PhaseBound, ...]) -> Array:
    rows = np.empty((len(bounds), 9))
    for index, bound in enumerate(bounds):
        price_cm_s = CM_PER_M * bound.price_m_s
        rows[index, :3] = bound.node, price_cm_s * bound.offset, price_cm_s
        rows[index, 3:] = price_cm_s * (bound.gradient / SCALE)
    return rows


def _arrival_balls(arrival: Arrival) -> list[Ball]:
    where = (arrival.chaser, arrival.target, arrival.node)
    balls = [
        Ball(Quantity.POSITION, *where, arrival.hold_point_km, arrival.radius_km),
        Ball(Quantity.VELOCITY_BEFORE_BURN, *where, np.zeros(3), arrival.speed_m_s * CM_PER_M),
    ]
    # One burn can set only the position. With a tolerance, the earlier plans left room for both.
    return balls if arrival.node > 1 or arrival.tolerance_km is not None else balls[:1]
