"""Flight's measure of its own integration error, by step halving.

The grid comes from the ground. A plan can converge on a grid that is far too coarse for one of its
vehicles, and its burns then correct an error that only the integrator has.
"""

import math
from dataclasses import replace

from flight.guidance.copies import changed
from flight.guidance.plan import norm
from flight.guidance.policy.attempt import Attempt
from flight.guidance.policy.command import with_events
from flight.guidance.problem.horizon import Horizon
from interfaces.messages import Cause, Command, CommandEventKind, Event, Status

_UNMEASURABLE_KM = 1e12  # stands for NaN: the wire takes finite numbers


def with_integration_check(command: Command, horizon: Horizon, used: Attempt) -> Command:
    """Add the plan's integration error to its command, which it may keep from being `converged`."""
    if horizon.fine_model is None or used.leg_ends_km is None:
        return command
    fine_ends_km = horizon.fine_model.end_states(used.plan.departures())[..., :3]
    for vehicle in horizon.failed:  # checked already
        fine_ends_km[vehicle] = used.leg_ends_km[vehicle]
    errors_km = [norm(error_km) for error_km in (fine_ends_km - used.leg_ends_km).reshape(-1, 3)]
    errors_km = [km if math.isfinite(km) else _UNMEASURABLE_KM for km in errors_km]
    error_km, tolerance_km = max(errors_km), horizon.parameters.integration_tolerance_km
    command = changed(command, integration_error_km=error_km)
    if error_km <= tolerance_km or not used.keeps_orbit:  # no grid suits a plan that diverged
        return command
    vehicle, leg = divmod(errors_km.index(error_km), fine_ends_km.shape[1])
    event = Event(
        kind=CommandEventKind.COARSE_GRID,
        detail=f"the grid is too coarse for vehicle {vehicle}: its integration error on leg {leg} "
        f"is {error_km:.3g} km, and at most {tolerance_km:g} is allowed",
        vehicles=(vehicle,),
        numbers={"leg": float(leg), "error_km": error_km, "tolerance_km": tolerance_km},
    )
    if command.status is Status.CONVERGED:
        command = replace(command, status=Status.FALLBACK, cause=Cause.CHECK_FAILED)
    return with_events(command, [event])
