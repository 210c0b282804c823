"""How much braking a plan may leave for the last nodes before an arrival.

To brake late saves fuel, and a solve takes its margins as given. But a burn's error grows with it,
and near the target there is no room for a large one. So the last burns have limits.
"""

import math

import numpy as np

from ground_sim.constraints.registry import bounded, kind_named
from ground_sim.mission.mission import Mission
from ground_sim.mission.phases import Phase
from ground_sim.scenario.derived import has_pointing_tail
from ground_sim.scenario.fleet import vehicle_errors, vehicle_thrusters
from ground_sim.scenario.risk import margin_sigmas
from ground_sim.scenario.sigmas import Sigmas
from interfaces import limits
from interfaces.constraints import Side
from interfaces.schema import Array

_SHARE = 0.5  # of the room at a node, for one burn's error; the rest is for the other errors
_LEAST_CLEARANCE = 0.05  # of the hold point's distance


def braking_m_s(mission: Mission, phase: Phase) -> Array | None:
    """Return the limits on the chaser's last burns, the last first; None if they have no errors."""
    scenario, arrival = mission.scenario, phase.arrival
    assert arrival is not None
    if not (error := _error_per_burn(mission, arrival.chaser)):
        return None
    legs_s = np.diff(mission.node_et_s[: phase.end + 1])[::-1][: limits.MAX_HORIZON_NODES]
    range_km, speed_m_s = math.hypot(*arrival.hold_point_km), arrival.speed_m_s
    clearance, burns_m_s = _clearance(mission, phase), list[float]()
    # Going back from the arrival, the speed and the range grow by what later burns take out.
    for leg_s in legs_s.tolist():
        room_km = clearance * range_km
        if not burns_m_s:  # its error is the miss, and adds to the speed
            room_km = min(arrival.tolerance_km, 0.5 * arrival.speed_m_s * leg_s / 1e3)
        elif len(burns_m_s) == 1:  # the last burn undoes its error, and that changes the speed
            room_km = min(room_km, arrival.speed_m_s * legs_s[0] / 1e3)
        burns_m_s.append(_SHARE * 1e3 * room_km / leg_s / error)
        range_km, speed_m_s = range_km + speed_m_s * leg_s / 1e3, speed_m_s + burns_m_s[-1]
        if burns_m_s[-1] > vehicle_thrusters(scenario)[arrival.chaser].max_burn_m_s:
            break
    return np.clip([float(f"{burn_m_s:.3g}") for burn_m_s in burns_m_s], 1e-6, 1e3)


def _error_per_burn(mission: Mission, vehicle: int) -> float:
    """Return the error that a later leg's margins allow for, as a share of its burn."""
    scenario = mission.scenario
    sigmas = Sigmas.of([vehicle_errors(scenario)[vehicle]])
    across = math.sqrt(2.0 if has_pointing_tail(scenario) else 2.0 / 3.0)
    sigma = math.hypot(sigmas.burn_relative.item(), across * sigmas.burn_pointing_rad.item())
    return margin_sigmas(scenario) * scenario.guidance.margin_growth * sigma


def _clearance(mission: Mission, phase: Phase) -> float:
    """Return how far the hold point is from the keep-out or a cone, over its own distance."""
    arrival, et_s = phase.arrival, mission.node_et_s[[phase.end]]
    assert arrival is not None
    states, shares = mission.states_at_hold_point(phase), [1.0]
    for record in bounded(mission.constraints):
        kind = kind_named(record.kind)
        is_of_pair = {*record.vehicles} == {arrival.target, arrival.chaser}
        if kind.by_leg_before or not (
            is_of_pair and record.holds_from(mission.node_et_s[phase.first])
        ):
            continue
        (value,) = kind.values(record, et_s, states[None, record.vehicles], mission.truth.ephemeris)
        for side, bound in record.bounds():
            if record.unit == "deg":
                shares.append(math.sin(math.radians(min(abs(value - bound.value), 90.0))))
            elif side is Side.LOWER and value:
                shares.append(1 - bound.value / value)
    return max(min(shares), _LEAST_CLEARANCE)
