"""A forecast from an ensemble: copies of the mission, each with its own errors and its own flight.

Flight's later burns answer the errors that it will see, and not linearly: it defers small
corrections, and keeps bounds. So no fixed gain gives their covariance, and they are flown.
"""

import math
from dataclasses import replace
from numbers import Real
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import block_diag

from ground_sim.errors import InputError, RunError, whole_number
from ground_sim.flying.coasts import TruthPropagator, thrusting_of
from ground_sim.flying.thrusters import Thrusters
from ground_sim.forecasting.member_errors import MemberErrors, member_errors
from ground_sim.forecasting.session import LEAST_HORIZON_NODES, Session
from ground_sim.mission.dumps import Dumps
from ground_sim.mission.mission import Mission
from ground_sim.results.forecast import Forecast, PlannedBurn
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.force_models import true_forces
from ground_sim.scenario.model import Faults
from ground_sim.world.arc import Arc
from ground_sim.world.burn import Burn
from ground_sim.world.constants import DAY_S, HOUR_S
from ground_sim.world.propagation_error import PropagationError
from ground_sim.world.truth import Truth
from ground_sim.world.units import in_unit
from interfaces.messages import Command, Estimate
from interfaces.schema import Array

DAYS, MEMBERS = 14.0, 64
_MAX_DAYS, _MEMBERS_ALLOWED = 60, (16, 2000)


class _Start(NamedTuple):
    """What all members share."""

    session: Session
    mission: Mission  # with the forces and dumps of the forecast's span, and no scripted fault
    cycle: int
    estimate: Estimate
    command: Command
    node_et_s: list[float]  # that get a command
    lead_s: float  # of the later estimates
    end_et_s: float


def forecast(session: Session, days: float = DAYS, members: int = MEMBERS) -> Forecast:
    days = cast(float, in_unit("days", days, "day"))
    if not (isinstance(days, Real) and 0 < days <= _MAX_DAYS):
        raise InputError(f"days: must be over 0 and at most {_MAX_DAYS}, got {days!r}")
    members = whole_number("members", members, *_MEMBERS_ALLOWED)
    start = _start_of(session, days * DAY_S)
    mission, nodes = start.mission, len(start.node_et_s)
    errors = member_errors(mission.scenario, members, nodes, len(mission.dumps.et_s))
    try:
        (nominal, burns), *flown = (_fly(start, one) for one in errors)
    except PropagationError as error:
        raise RunError(f"the forecast failed: in one of its members, {error}") from None
    arcs, names = [arc for arc, _ in flown], vehicle_names(mission.scenario)
    return Forecast(names, nominal, arcs, burns, mission.truth.ephemeris)


def _start_of(session: Session, duration_s: float) -> _Start:
    mission, (cycle, estimate, command) = session.prepared.mission, session.last_command()
    usual_lead_s, burn_et_s = mission.timing.lead_s, session.burn_et_s
    longest_lead_s = max(usual_lead_s, np.diff(burn_et_s).min() / 2)
    lead_s = float(np.clip(command.et_s - estimate.et_s, usual_lead_s, longest_lead_s))
    last = max(len(burn_et_s) - LEAST_HORIZON_NODES, mission.cycles - 1)
    end_et_s = command.et_s + duration_s + 1.0  # so that it is long enough in UTC too
    reach_s = usual_lead_s if mission.timing.longest_burn_s < math.inf else 0.0  # of a burn
    node_et_s = [et_s for et_s in burn_et_s[cycle : last + 1].tolist() if et_s - reach_s < end_et_s]
    end_et_s = math.ceil(max(end_et_s, node_et_s[-1] + max(reach_s, HOUR_S)))
    # The onboard filter's blend is of the node, and allows for the dumps before it.
    due = mission.dumps.between(command.et_s if command.blend else estimate.et_s, end_et_s)
    mission = replace(
        mission,
        scenario=mission.scenario.model_copy(update={"faults": Faults()}),
        truth=Truth(true_forces(mission.scenario), estimate.et_s, end_et_s),
        dumps=Dumps(*(part[due] for part in mission.dumps)),
    )
    return _Start(session, mission, cycle, estimate, command, node_et_s, lead_s, end_et_s)


def _fly(start: _Start, errors: MemberErrors) -> tuple[Arc, list[PlannedBurn]]:
    """Return one member's trajectory and burns."""
    mission, failed, flight = start.mission, start.session.failed_since_et_s, start.session.branch()
    srp_km_s2 = nominal_srp_km_s2(mission.scenario) * errors.srp_factors
    propagator = TruthPropagator(mission, srp_km_s2, errors.dumps_m_s, tuple(failed))
    thrusters = Thrusters(mission, errors.executed_m_s)
    et_s, states = start.estimate.et_s, _first_states(start, errors, propagator)
    command: Command | None = start.command
    untils_et_s = [*(node - start.lead_s for node in start.node_et_s[1:]), start.end_et_s]
    arcs, planned = [], []
    for node, (node_et_s, until_et_s) in enumerate(zip(start.node_et_s, untils_et_s, strict=True)):
        if node:
            estimate = _later_estimate(start, node, et_s, states, errors)
            command = flight.command(start.cycle + node, estimate)
        burns_m_s = thrusters.within_limits(
            command.burns_m_s if command else np.zeros((len(states), 3))
        )
        burns_m_s[[one for one, since_et_s in failed.items() if since_et_s <= node_et_s]] = 0.0
        executed_m_s = thrusters.executed_m_s(node, burns_m_s)
        finite = thrusters.fire(node_et_s, executed_m_s)
        planned += [
            PlannedBurn(one, node_et_s, dv_m_s, finite[one].duration_s if one in finite else 0.0)
            for one, dv_m_s in enumerate(executed_m_s)
            if dv_m_s.any()
        ]
        until_et_s = max(until_et_s, node_et_s + 1.0)  # after a slip, the leg may be very short
        arcs += _through_burns(
            propagator, states, (et_s, node_et_s, until_et_s), executed_m_s, finite
        )
        et_s, states = until_et_s, arcs[-1].end_states
    return Arc.joined(arcs), planned


def _through_burns(
    propagator: TruthPropagator,
    states: Array,
    epochs_et_s: tuple[float, float, float],
    executed_m_s: Array,
    finite: dict[int, Burn],
) -> list[Arc]:
    """Fly from the first epoch to the node, which is the second, and on to the third."""
    (et_s, node_et_s, until_et_s), vehicles = epochs_et_s, list(range(len(states)))
    thrusting, impulses_m_s, arcs = thrusting_of(finite), executed_m_s.copy(), []
    impulses_m_s[[vehicle for vehicle, _ in thrusting]] = 0.0
    if node_et_s > et_s:
        arc, _ = propagator.fly(vehicles, states, 0 * impulses_m_s, et_s, node_et_s, thrusting)
        arcs, states = [arc], arc.end_states
    arc, _ = propagator.fly(vehicles, states, impulses_m_s, node_et_s, until_et_s, thrusting)
    return [*arcs, arc]


def _first_states(start: _Start, errors: MemberErrors, propagator: TruthPropagator) -> Array:
    """Return a member's true states at the estimate's epoch."""
    estimate, blend = start.estimate, start.command.blend
    states = estimate.states + errors.estimate_errors(0, _covariance(estimate))
    if blend is not None:
        live = [one for one in range(len(states)) if one not in propagator.failed]
        at_node = blend.states + errors.estimate_errors(0, block_diag(*blend.covariances))
        back_s = estimate.et_s - start.command.et_s
        states[live] = start.mission.truth.propagate(
            start.command.et_s, at_node[live], back_s, propagator.srp_km_s2[live]
        ).end_states
    return states


def _later_estimate(
    start: _Start, node: int, et_s: float, states: Array, errors: MemberErrors
) -> Estimate:
    """It is taken to be as good as the last that was sent, with errors of its own."""
    return replace(
        start.estimate,
        et_s=et_s,
        states=states + errors.estimate_errors(node, _covariance(start.estimate)),
        confirmed=False,
        node_et_s=start.node_et_s[node] if start.lead_s else None,
    )


def _covariance(estimate: Estimate) -> Array:
    joint = estimate.joint_covariance
    return block_diag(*estimate.covariances) if joint is None else joint
