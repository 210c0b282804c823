"""One sample of a mission: estimate, command, burn and coast, at each node."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.constraints.leg import Leg
from ground_sim.errors import RunError
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.flying.navigators import Tracking, WhiteNoise
from ground_sim.flying.noise import Noise
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.measuring import measure_leg
from ground_sim.link.connection import Connection
from ground_sim.mission.prepared import Prepared
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_thrusters
from ground_sim.scenario.model import Scenario, Thruster
from interfaces.link import Link, LinkError
from interfaces.link_log import Exchange
from interfaces.messages import Ack, Command, Estimate, RefusalCode, RefusedError
from interfaces.schema import Array


class CutShortError(RunError):
    """A sample stopped early. It carries the cycles that were flown, and the link's log."""

    def __init__(self, reason: str, cycles: "list[Cycle]", log: list[Exchange]) -> None:
        super().__init__(reason)
        self.cycles, self.log = cycles, log


def fly(
    prepared: Prepared,
    connection: Connection,
    seed: int,
    sample: int,
    on_cycle: Callable[[Cycle], object] = lambda cycle: None,
) -> tuple[list[Cycle], list[Exchange]]:
    """Fly one sample, and return its cycles and the link's log. Raises `CutShortError`."""
    mission, scenario = prepared.mission, prepared.mission.scenario
    noise, link = Noise(scenario, seed, sample), connection.link(scenario, seed, sample)
    srp_km_s2 = nominal_srp_km_s2(scenario) * noise.srp_factors
    states = mission.start_states + noise.insertion
    propagator = TruthPropagator(mission, srp_km_s2, noise.dumps_m_s)
    vehicles = list(range(len(states)))
    thrusters = vehicle_thrusters(scenario)
    cycles: list[Cycle] = []
    try:
        navigator = (
            Tracking(mission, states, srp_km_s2, noise) if mission.network else WhiteNoise(noise)
        )
        connection.brief(prepared.briefing)
        link.reset()
        for index, et_s in enumerate(mission.node_et_s[: mission.cycles].tolist()):
            if index in scenario.faults.restarts and connection.process is not None:
                connection.process.restart()
            for table in prepared.uploads.get(index, ()):
                link.expect(table, Ack)
            fix, command, burns_m_s = None, None, np.zeros((len(states), 3))
            if index not in scenario.faults.outages:
                fix = navigator.fix(index, et_s, states)
                command = _request_command(link, fix.estimate)
                burns_m_s = _within_limits(thrusters, command.burns_m_s)
            executed_m_s = _executed_m_s(scenario, noise, index, burns_m_s)
            next_et_s = float(mission.node_et_s[index + 1])
            arc, dumps_et_s = propagator.fly(vehicles, states, executed_m_s, et_s, next_et_s)
            leg = Leg(arc, mission.truth.ephemeris, states, executed_m_s, propagator.propagate)
            extrema = measure_leg(mission.constraints, leg)
            navigator.follow(arc, burns_m_s, dumps_et_s)
            cycles.append(Cycle(et_s, states, fix, command, executed_m_s, arc, extrema))
            states = arc.end_states
            on_cycle(cycles[-1])
    except (RefusedError, LinkError, RunError) as error:
        reason = f"flight refused: {error}" if isinstance(error, RefusedError) else str(error)
        if prepared.briefing is not None:
            reason = prepared.briefing.failure_message(error, scenario.link.timeout_s)
        raise CutShortError(f"cycle {len(cycles)}: {reason}", cycles, link.log) from error
    return cycles, link.log


def _request_command(link: Link, estimate: Estimate) -> Command:
    try:
        command = link.expect(estimate, Command)
    except RefusedError as error:
        if error.refusal.code is not RefusalCode.IMPLAUSIBLE:
            raise
        command = link.expect(replace(estimate, confirmed=True), Command)  # the upset is real
    if command.et_s != estimate.et_s or len(command.burns_m_s) != len(estimate.states):
        raise RunError(
            f"flight commanded {len(command.burns_m_s)} vehicles at et_s {command.et_s!r}; "
            f"expected {len(estimate.states)} at {estimate.et_s!r}"
        )
    return command


def _within_limits(thrusters: list[Thruster], commanded_m_s: Array) -> Array:
    """Apply the thrusters' limits: nothing fires below the least burn, and the most saturates."""
    burns_m_s = np.zeros_like(commanded_m_s)
    for vehicle, thruster in enumerate(thrusters):
        size_m_s = math.hypot(*commanded_m_s[vehicle].tolist())
        if size_m_s > 0.0 and size_m_s >= thruster.min_burn_m_s:
            burns_m_s[vehicle] = commanded_m_s[vehicle] * min(1.0, thruster.max_burn_m_s / size_m_s)
    return burns_m_s


def _executed_m_s(scenario: Scenario, noise: Noise, cycle: int, burns_m_s: Array) -> Array:
    executed_m_s = np.zeros_like(burns_m_s)
    for vehicle in np.flatnonzero(burns_m_s.any(axis=1)).tolist():
        executed_m_s[vehicle] = noise.executed_m_s(cycle, vehicle, burns_m_s[vehicle])
    for fault in scenario.faults.burns:
        if fault.cycle == cycle:
            executed_m_s[fault.vehicle] *= fault.share
    return executed_m_s
