"""One sample of a mission: estimate, command, burn and coast, at each node."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ground_sim.errors import RunError
from ground_sim.loop.connection import Connection
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Noise
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_thrusters
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from ground_sim.world.truth import Truth
from interfaces.link import Link, LinkError
from interfaces.link_log import Exchange
from interfaces.messages import Ack, Command, Estimate, LoadTable, RefusalCode, RefusedError
from interfaces.schema import Array


class CutShortError(RunError):
    def __init__(self, reason: str, log: list[Exchange]) -> None:
        super().__init__(reason)
        self.log = log


class Prepared(NamedTuple):
    mission: Mission
    uploads: dict[int, list[LoadTable]]  # by the cycle that they precede
    notes: tuple[str, ...] = ()  # what a user should know before relying on the results


class Cycle(NamedTuple):
    et_s: float
    states: Array  # [vehicle, 6]: true, before the burn
    command: Command | None  # None in a navigation outage
    executed_m_s: Array  # [vehicle, 3]
    arc: Arc  # true, up to the next node
    range_extremes_km: Array  # [pair, least and greatest] on that arc


def fly(
    prepared: Prepared,
    connection: Connection,
    seed: int,
    sample: int,
    on_cycle: Callable[[Cycle], object] = lambda cycle: None,
) -> tuple[list[Cycle], list[Exchange]]:
    mission, scenario = prepared.mission, prepared.mission.scenario
    noise, link = Noise(scenario, seed, sample), connection.link(scenario, seed, sample)
    srp_km_s2 = nominal_srp_km_s2(scenario) * noise.srp_factors
    states = mission.start_states + noise.insertion
    dump_et_s = mission.dump_et_s()
    cycles: list[Cycle] = []
    try:
        link.reset()
        for index, et_s in enumerate(mission.node_et_s[: mission.cycles].tolist()):
            if index in scenario.faults.restarts and connection.process is not None:
                connection.process.restart()
            for table in prepared.uploads.get(index, ()):
                link.expect(table, Ack)
            command, executed_m_s = None, np.zeros((len(states), 3))
            if index not in scenario.faults.outages:
                seen, covariances = states + noise.navigation[index], noise.navigation_covariances
                command = _ask(link, Estimate(et_s=et_s, states=seen, covariances=covariances))
                executed_m_s = _fire(scenario, noise, index, command)
            end_et_s = float(mission.node_et_s[index + 1])
            due = slice(*np.searchsorted(dump_et_s, [et_s, end_et_s]))
            kicks_m_s = [executed_m_s, *noise.dumps_m_s[due]]
            epochs = [et_s, *dump_et_s[due].tolist(), end_et_s]
            arc = _coast(mission.truth, states, kicks_m_s, epochs, srp_km_s2)
            cycles.append(Cycle(et_s, states, command, executed_m_s, arc, arc.range_extremes_km()))
            states = arc.end_states
            on_cycle(cycles[-1])
    except RefusedError as error:
        raise CutShortError(f"cycle {len(cycles)}: flight refused: {error}", link.log) from None
    except (LinkError, RunError) as error:
        raise CutShortError(f"cycle {len(cycles)}: {error}", link.log) from None
    return cycles, link.log


def _ask(link: Link, estimate: Estimate) -> Command:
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


def _fire(scenario: Scenario, noise: Noise, cycle: int, command: Command) -> Array:
    """Below the thruster's smallest burn nothing fires; above its largest, it saturates."""
    executed_m_s = np.zeros_like(command.burns_m_s)
    for vehicle, thruster in enumerate(vehicle_thrusters(scenario)):
        burn_m_s = command.burns_m_s[vehicle]
        size_m_s = math.hypot(*burn_m_s.tolist())
        if size_m_s > 0.0 and size_m_s >= thruster.min_burn_m_s:
            delivered_m_s = burn_m_s * min(1.0, thruster.max_burn_m_s / size_m_s)
            executed_m_s[vehicle] = noise.executed_m_s(cycle, vehicle, delivered_m_s)
    for fault in scenario.faults.burns:
        if fault.cycle == cycle:
            executed_m_s[fault.vehicle] *= fault.share
    return executed_m_s


def _coast(
    truth: Truth, states: Array, kicks_m_s: list[Array], epochs: list[float], srp_km_s2: Array
) -> Arc:
    """From just before the burn to the next node, with a kick at each epoch but the last."""
    arcs, states = [], states.copy()
    for kick_m_s, (start_et_s, end_et_s) in zip(kicks_m_s, pairwise(epochs), strict=True):
        states[:, 3:] += kick_m_s / 1e3
        if end_et_s > start_et_s:  # a dump may fall on a node
            arcs.append(truth.propagate(start_et_s, states, end_et_s - start_et_s, srp_km_s2))
            states = arcs[-1].end_states
    return Arc.joined(arcs)
