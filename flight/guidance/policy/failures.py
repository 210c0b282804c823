"""Failed vehicles: they coast, the others keep clear of them, and no other bound holds for them.

A failed vehicle leaves the orbit. Once it passes the Moon hours from the others, their grid cannot
follow it: it is then out of reach, far from them, and left out of the plan.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.plan import Plan, norm
from flight.guidance.problem.constraints.registry import RecordsByKind, records_by_kind
from flight.guidance.problem.horizon import Horizon
from flight.guidance.problem.path_constraints import PathConstraints
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.constraints import Bound, Priority
from interfaces.messages import CommandEventKind, Event
from interfaces.schema import Array


class WithFailures(NamedTuple):
    horizon: Horizon
    estimate: StateEstimate  # a vehicle that is out of reach has its reference for a state
    out_of_reach: tuple[int, ...]
    events: list[Event]


def with_failures(
    horizon: Horizon, estimate: StateEstimate, failed: tuple[int, ...]
) -> WithFailures:
    if not failed:
        return WithFailures(horizon, estimate, (), [])
    states, burns_cm_s = (array.copy() for array in horizon.reference)
    fixed, fixed_burns_m_s = horizon.fixed.copy(), horizon.fixed_burns_m_s.copy()
    estimated, followed_legs = estimate.states.copy(), {}
    for vehicle in failed:
        ends = list(_followed_leg_ends(horizon, vehicle, estimated[vehicle]))
        if ends:
            states[vehicle, : len(ends) + 1] = [estimated[vehicle], *ends]
        estimated[vehicle], followed_legs[vehicle] = states[vehicle, 0], len(ends)
        fixed[vehicle], fixed_burns_m_s[vehicle], burns_cm_s[vehicle] = True, 0.0, 0.0
    out_of_reach = tuple(vehicle for vehicle in failed if not followed_legs[vehicle])
    events = list(map(_out_of_reach, out_of_reach))
    # A leader plans as if it were alone, and so would not keep clear.
    leaders = [index for index, one in enumerate(horizon.parameters.vehicles) if one.leads]
    live_leaders = tuple(index for index in leaders if index not in failed)
    if live_leaders and out_of_reach != failed:
        detail = "the leader gave way, to keep clear of a failed vehicle"
        kind = CommandEventKind.LEADER_GAVE_WAY
        events.append(Event(kind=kind, detail=detail, vehicles=live_leaders))
        live_leaders = ()
    horizon = replace(
        horizon.led_by(live_leaders),
        reference=Plan(states, burns_cm_s),
        fixed=fixed,
        fixed_burns_m_s=fixed_burns_m_s,
        failed=failed,
        arrivals=tuple(one for one in horizon.arrivals if not {one.chaser, one.target} & {*failed}),
        path_constraints=_path_constraints(horizon, followed_legs),
    )
    return WithFailures(horizon, estimate._replace(states=estimated), out_of_reach, events)


def _followed_leg_ends(horizon: Horizon, vehicle: int, state: Array) -> Iterator[Array]:
    """Yield a coast's state at each later node, for as long as halving the steps confirms it."""
    assert horizon.fine_model is not None
    for leg in range(len(horizon.model.grid_s)):
        state, finer = (
            model.only([vehicle]).legs(leg, 1).propagate(state[None, None])[0, 0, -1, :, STATE]
            for model in (horizon.model, horizon.fine_model)
        )
        if not norm((state - finer)[:3]) <= horizon.parameters.integration_tolerance_km:
            return
        yield state


def _path_constraints(horizon: Horizon, followed_legs: dict[int, int]) -> PathConstraints:
    """Return the constraints, with only the keep-out for a failed vehicle while it is followed."""
    by_kind: RecordsByKind = {}
    for kind, records in records_by_kind(horizon.parameters).items():
        for record in records:
            legs = [followed_legs[one] for one in record.vehicles if one in followed_legs]
            if legs:
                if len(legs) == len(record.vehicles) or not legs[0]:
                    continue
                end_et_s = min(float(horizon.node_et_s[legs[0]]), record.end_et_s or np.inf)
                lower, upper = map(_if_keep_out, (record.lower, record.upper))
                record = replace(record, lower=lower, upper=upper, end_et_s=end_et_s)
            if record.bounds():
                by_kind.setdefault(kind, []).append(record)
    return PathConstraints.of(
        horizon.parameters,
        horizon.model,
        horizon.node_et_s,
        horizon.settings.peak_neighbours,
        by_kind=by_kind,
    )


def _if_keep_out(bound: Bound | None) -> Bound | None:
    return bound if bound and bound.priority is Priority.KEEP_OUT else None


def _out_of_reach(vehicle: int) -> Event:
    detail = f"failed vehicle {vehicle} is too far from the orbit to be followed, or kept clear of"
    return Event(kind=CommandEventKind.OUT_OF_REACH, detail=detail, vehicles=(vehicle,))
