"""One sample of a mission: estimate, command, burn and coast, at each node."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground_sim.errors import RefusalError, RunError
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.flying.legs import TrueLegs
from ground_sim.flying.navigators import Tracking, WhiteNoise
from ground_sim.flying.noise import Noise
from ground_sim.flying.operator import Operator
from ground_sim.flying.thrusters import Thrusters
from ground_sim.judging.cycle import Cycle, Fix
from ground_sim.judging.measuring import measure_leg
from ground_sim.link.client import Client
from ground_sim.link.connection import Connection
from ground_sim.mission.prepared import Prepared
from ground_sim.scenario.derived import failed_vehicles, nominal_srp_km_s2
from interfaces.link import LinkError
from interfaces.link_log import Exchange
from interfaces.messages import RefusedError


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
    noise, link = Noise(mission, seed, sample), connection.link(scenario, seed, sample)
    srp_km_s2 = nominal_srp_km_s2(scenario) * noise.srp_factors
    cycles: list[Cycle] = []
    try:
        legs = TrueLegs(
            TruthPropagator(mission, srp_km_s2, noise.dumps_m_s),
            mission.start_states + noise.insertion,
        )
        navigator: Tracking | WhiteNoise = WhiteNoise(noise)
        if mission.network:
            navigator = Tracking(mission, legs.first_et_s, legs.first_states, srp_km_s2, noise)
        thrusters = Thrusters(mission, noise.executed_m_s)

        def follow(until_et_s: float) -> None:
            if legs.arc is not None:
                navigator.follow(legs.arc, until_et_s, legs.dumps_et_s)

        def fix_at(et_s: float) -> Fix:
            follow(et_s)
            return navigator.fix(len(cycles), et_s, legs.states(et_s))

        connection.brief(prepared.briefing)
        operator, leg = Operator(mission, Client(prepared, link)), None
        for index, et_s in enumerate(mission.burn_et_s[: mission.cycles].tolist()):
            if index in scenario.faults.restarts and connection.process is not None:
                connection.process.restart()
            fix, command = operator.command(index, fix_at)
            coasted = legs.node_states
            burns_m_s = np.zeros((len(coasted), 3))
            if command is not None:
                burns_m_s = thrusters.within_limits(command.burns_m_s)
            executed_m_s = thrusters.executed_m_s(index, burns_m_s)
            burns = thrusters.fire(et_s, executed_m_s)
            follow(et_s - mission.timing.lead_s)  # after an outage, it has not got there yet
            # The ground knows of a failure by the next node, when it filters this leg.
            for vehicle in failed_vehicles(scenario, index):
                burns_m_s[vehicle] = 0.0
            navigator.add_burns(et_s, burns_m_s, burns)
            if (arc := legs.ignite(burns)) is not None and leg is not None:
                extrema = measure_leg(mission.constraints, replace(leg, arc=arc, cache={}))
                cycles[-1] = cycles[-1]._replace(arc=arc, extrema=extrema)
            follow(et_s)
            states, leg = legs.node_states, legs.depart(coasted, executed_m_s, burns)
            extrema = measure_leg(mission.constraints, leg)
            cycles.append(
                Cycle(
                    et_s,
                    states,
                    fix,
                    command,
                    executed_m_s,
                    leg.arc,
                    extrema,
                    coasted,
                    burns,
                    leg.failed,
                )
            )
            on_cycle(cycles[-1])
    except (RefusalError, RunError) as error:
        # The client's advice is for a caller with a simulator of its own.
        cause = error.__cause__ if isinstance(error.__cause__, RefusedError | LinkError) else error
        reason = f"flight refused: {cause}" if isinstance(cause, RefusedError) else str(cause)
        if prepared.briefing is not None:
            reason = prepared.briefing.failure_message(cause, scenario.link.timeout_s)
        raise CutShortError(f"cycle {len(cycles)}: {reason}", cycles, link.log) from cause
    return cycles, link.log
