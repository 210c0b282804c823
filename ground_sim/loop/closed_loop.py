"""One sample of a mission: estimate, command, burn and coast, once a revolution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ground_sim.errors import RunError
from ground_sim.loop.mission import Mission
from ground_sim.loop.noise import Noise
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.world.arc import Arc
from interfaces.link import Link, LinkError
from interfaces.messages import Ack, Command, Estimate, LoadTable, RefusedError
from interfaces.schema import Array


class Cycle(NamedTuple):
    et_s: float
    states: Array  # [vehicle, 6]: true, before the burn
    command: Command
    executed_m_s: Array  # [vehicle, 3]
    arc: Arc  # true, up to the next node
    range_extremes_km: Array  # [pair, least and greatest] on that arc


def fly(
    mission: Mission,
    uploads: dict[int, list[LoadTable]],
    link: Link,
    seed: int,
    sample: int,
    on_cycle: Callable[[], object] = lambda: None,
) -> list[Cycle]:
    scenario = mission.scenario
    noise = Noise(scenario.errors, seed, sample, len(scenario.vehicles), scenario.revolutions)
    srp_km_s2 = nominal_srp_km_s2(scenario)
    states = mission.start_states + noise.insertion
    cycles: list[Cycle] = []
    try:
        link.reset()
        for index, et_s in enumerate(mission.node_et_s[: scenario.revolutions].tolist()):
            for table in uploads.get(index, ()):
                link.expect(table, Ack)
            estimate = Estimate(
                et_s=et_s,
                states=states + noise.navigation[index],
                covariances=noise.navigation_covariances,
            )
            command = _command_for(link, estimate)
            executed_m_s = _fire(mission, noise, index, command)
            departures = states.copy()
            departures[:, 3:] += executed_m_s / 1e3
            duration_s = mission.node_et_s[index + 1] - et_s
            arc = mission.truth.propagate(et_s, departures, duration_s, srp_km_s2)
            cycles.append(Cycle(et_s, states, command, executed_m_s, arc, arc.range_extremes_km()))
            states = arc.end_states
            on_cycle()
    except RefusedError as error:
        raise RunError(f"cycle {len(cycles)}: flight refused a request: {error}") from None
    except (LinkError, RunError) as error:
        raise RunError(f"cycle {len(cycles)}: {error}") from None
    return cycles


def _command_for(link: Link, estimate: Estimate) -> Command:
    command = link.expect(estimate, Command)
    if command.et_s != estimate.et_s or len(command.burns_m_s) != len(estimate.states):
        raise RunError(
            f"flight commanded {len(command.burns_m_s)} vehicles at et_s {command.et_s!r}; "
            f"expected {len(estimate.states)} at {estimate.et_s!r}"
        )
    return command


def _fire(mission: Mission, noise: Noise, cycle: int, command: Command) -> Array:
    """Below the thruster's smallest burn nothing fires; above its largest, it saturates."""
    thruster = mission.scenario.thruster
    executed_m_s = np.zeros_like(command.burns_m_s)
    for vehicle, burn_m_s in enumerate(command.burns_m_s):
        size_m_s = float(np.linalg.norm(burn_m_s))
        if size_m_s > 0.0 and size_m_s >= thruster.min_burn_m_s:
            delivered_m_s = burn_m_s * min(1.0, thruster.max_burn_m_s / size_m_s)
            executed_m_s[vehicle] = noise.executed_m_s(cycle, vehicle, delivered_m_s)
    return executed_m_s
