"""Requirements on an app that offers a feature. Each docstring is the requirement's text."""

from dataclasses import replace
from functools import partial

import numpy as np

from ground_sim.constraints.cone import Cone
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.scenario.derived import nominal_srp_km_s2
from hil.conformance.probe import CYCLES, NotOfferedError, Probe, require
from interfaces.constraints import Bound, Constraint, Priority
from interfaces.features import Feature
from interfaces.messages import Command, CommandEventKind, Status
from interfaces.parameters import (
    WORK_BUDGETS_OPS,
    DriftSafety,
    PairBounds,
    PathEnforcement,
    SunBounds,
)
from interfaces.tables import Arrival

_WEAK_M_S = 0.01
_DRIFT_S = 1.2e6
_CONE_DEG, _WIDE_CONE_DEG = 10.0, 140.0
_TOLERANCE_KM = 15.0


def pair_bounds(app: Probe) -> None:
    """With `pair_bounds`, a pair keeps its own bounds, whatever the table's are."""
    app.needs(Feature.PAIR_BOUNDS)
    table = app.parameters
    bounds = PairBounds(
        first=0,
        second=1,
        min_range_km=table.min_range_km,
        max_range_km=table.max_range_km,
        min_range_buffer_km=table.min_range_buffer_km,
        max_range_buffer_km=table.max_range_buffer_km,
    )
    app.start(replace(table, min_range_km=0.0, max_range_km=1e5, pairs=(bounds,)))
    app.require_range(bounds.min_range_km, bounds.max_range_km)


def own_thruster(app: Probe) -> None:
    """With `unlike_vehicles`, a vehicle's `max_burn_m_s` holds for it and not for the others."""
    app.needs(Feature.UNLIKE_VEHICLES)
    weak, strong = app.parameters.vehicles
    app.start(replace(app.parameters, vehicles=(replace(weak, max_burn_m_s=_WEAK_M_S), strong)))
    estimate = app.first_estimate()
    estimate.states[1, 3] += 1e-4
    sizes = np.linalg.norm(app.expect(estimate, Command).burns_m_s, axis=1)
    require(sizes[0] <= _WEAK_M_S * (1 + 1e-9) < sizes[1], f"burns of {sizes.round(4)} m/s")


def drift_safety(app: Probe) -> None:
    """With `drift`, the least range holds for that long whichever vehicles miss a burn."""
    app.needs(Feature.DRIFT_SAFETY)
    nodes_et_s, least_km = app.mission.node_et_s, app.parameters.min_range_km
    drift = DriftSafety(duration_s=_DRIFT_S, after_et_s=nodes_et_s[0] + 1.0)
    app.start(replace(app.parameters, drift=drift))
    propagator = TruthPropagator(
        app.mission, nominal_srp_km_s2(app.mission.scenario), np.empty((0, 2, 3))
    )
    estimate = app.first_estimate()
    for cycle in range(CYCLES):
        command = app.expect(estimate, Command)
        (true,) = propagator.drifts(estimate.states, command.burns_m_s, estimate.et_s, _DRIFT_S)
        if cycle:
            sent_km = command.forecasts[0].drift_km if command.forecasts else None
            observed = f"in cycle {cycle} a drift falls to {true.range_km:.1f} km"
            require(true.range_km >= least_km, observed)
            require(sent_km and abs(sent_km - true.range_km) < 0.5, f"{observed}, not {sent_km}")
        estimate = app.follow(estimate, command)[0]


def sun_angle(app: Probe) -> None:
    """With `sun_bounds`, the true angle stays within them, and is forecast to 1°."""
    app.needs(Feature.SUN_ANGLE)
    cone = SunBounds(first=0, second=1, min_deg=_CONE_DEG, max_deg=180 - _CONE_DEG)
    app.start(replace(app.parameters, sun_bounds=(cone,)))
    estimate = app.first_estimate()
    for cycle in range(CYCLES):
        command = app.expect(estimate, Command)
        estimate, arc = app.follow(estimate, command)
        low, high = arc.sun_angle_extremes(0, 1, app.mission.truth.ephemeris.sun_km(arc.et_s))[0]
        observed = f"in cycle {cycle} the angle is {low:.1f}° to {high:.1f}°"
        require(cone.min_deg <= low and high <= cone.max_deg, observed)
        sent_deg = command.forecasts[0].min_sun_deg if command.forecasts else None
        require(sent_deg and abs(sent_deg - low) < 1.0, f"{observed}, not from {sent_deg}")


def priorities(app: Probe) -> None:
    """With `priorities`, a pair that cannot keep its greatest range gives up that alone."""
    app.needs(Feature.PRIORITIES)
    narrow = replace(
        app.parameters, max_range_km=22.0, max_range_buffer_km=0.0, min_range_buffer_km=2.0
    )
    app.start(replace(narrow, max_burn_m_s=0.05, scp_iterations=30))
    estimate = app.first_estimate()
    command = app.expect(estimate, Command)
    least_km = app.follow(estimate, command)[1].range_extremes_km().min()
    require(
        command.given_up == (Priority.MAX_RANGE,), f"it gave up {list(map(str, command.given_up))}"
    )
    require(least_km >= app.parameters.min_range_km, f"the range falls to {least_km:.1f} km")


def work_budget(app: Probe) -> None:
    """With `work_budget`, a spent budget gives an honest command, within the stated worst case."""
    app.needs(Feature.WORK_BUDGET)
    app.start(replace(app.parameters, work_budget_ops=WORK_BUDGETS_OPS[0]))
    command, most = app.expect(app.first_estimate(), Command), app.housekeeping().worst_case
    if any(event.kind == CommandEventKind.BUDGET_SPENT for event in command.events):
        require(command.status is not Status.CONVERGED, "it was cut short, and says converged")
    else:
        require((command.work_ops or 0) <= WORK_BUDGETS_OPS[0], "it is past its budget in silence")
    require(
        command.work_ops is not None and most and most.ops and command.work_ops <= most.ops,
        f"work_ops is {command.work_ops}, and the worst case {most and most.ops}",
    )


def cone(app: Probe) -> None:
    """With a `cone_angle` record, the true angle from its axis in the Earth-Moon frame holds."""
    if Cone.name not in app.housekeeping().constraint_kinds:
        raise NotOfferedError
    nodes_et_s, estimate = app.mission.node_et_s, app.first_estimate()
    record = Constraint(
        kind=Cone.name,
        vehicles=(0, 1),
        unit="deg",
        upper=Bound(value=_WIDE_CONE_DEG, priority=Priority.CONE, buffer_km=2.0),
        settings={"axis_x": 0.0, "axis_y": -1.0, "axis_z": 0.0},
        end_et_s=nodes_et_s[1],
    )
    app.start(replace(app.parameters, constraints=(record,)))
    arc = app.follow(estimate, app.expect(estimate, Command))[1]
    angles_deg = partial(Cone().values, record, ephemeris=app.mission.truth.ephemeris)
    greatest_deg = arc.extremes(angles_deg)[0, 1]
    require(greatest_deg <= _WIDE_CONE_DEG, f"the angle reaches {greatest_deg:.1f}°")


def arrivals(app: Probe) -> None:
    """With `arrivals`, a chaser ends within its tolerance, or flight says that it `withdrew`."""
    app.needs(Feature.ARRIVALS)
    arrival = Arrival(
        chaser=1,
        target=0,
        node=2,
        hold_point_km=np.array([0.0, 0.0, -30.0]),
        radius_km=1.0,
        speed_m_s=1.0,
        tolerance_km=_TOLERANCE_KM,
    )
    parameters = replace(app.parameters, margin_sigmas=3.0, path_constraints=PathEnforcement.NONE)
    app.start(parameters, replace(app.baseline, arrivals=(arrival,)))
    estimate = app.first_estimate()
    for _ in range(arrival.node):
        estimate = app.follow(estimate, app.expect(estimate, Command))[0]
    offset_km = estimate.states[1, :3] - estimate.states[0, :3]
    miss_km = np.linalg.norm(offset_km - arrival.hold_point_km)
    require(miss_km <= _TOLERANCE_KM, f"it misses the hold point by {miss_km:.1f} km")
    too_fine = replace(arrival, node=1, tolerance_km=1e-3)
    app.start(parameters, replace(app.baseline, arrivals=(too_fine,)))
    said = [event.kind for event in app.expect(app.first_estimate(), Command).events]
    require(CommandEventKind.WITHDREW in said, "it keeps to a tolerance of 1 m, or does not say")


CHECKS = (
    pair_bounds,
    own_thruster,
    drift_safety,
    sun_angle,
    priorities,
    work_budget,
    cone,
    arrivals,
)
