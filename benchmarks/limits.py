"""A cycle at flight's limits: its time, work and memory, and how soon housekeeping answers."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import combinations
from typing import Any

from ground_sim.choices import built_in_names
from ground_sim.flying.closed_loop import CutShortError, fly
from ground_sim.link.connection import connected
from ground_sim.mission.mission import lay_out
from ground_sim.mission.prepared import Prepared
from ground_sim.mission.uploads import upload_schedule
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from interfaces import limits
from interfaces.link import Link, ZmqChannel
from interfaces.messages import CommandEventKind, GetHousekeeping, Housekeeping
from interfaces.parameters import WORK_BUDGET_OPS

_SAMPLES = 20
_AT_THE_LIMITS = {
    "vehicles": limits.MAX_VEHICLES,
    "revolutions": 2,
    "baseline": "degree8",
    "truth.lunar_degree": 8,
    "guidance.lunar_degree": limits.MAX_LUNAR_DEGREE,
    "guidance.horizon_nodes": limits.MAX_HORIZON_NODES,
    "guidance.steps_per_revolution": limits.MAX_STEPS_PER_LEG,
}
_NO_DESIGN = {"guidance.reference": "baseline", "guidance.terminal_position_km": 30.0}
_EVERY_BOUND = {
    "guidance.drift_safe_s": 1.25e6,
    "guidance.min_sun_angle_deg": 10,
    "guidance.max_sun_angle_deg": 170,
    "guidance.pairs": [
        {"vehicles": list(pair), "cone_axis": "-z", "cone_half_angle_deg": 170}
        for pair in combinations(range(limits.MAX_VEHICLES), 2)
    ],
}
_HIGHEST_CAPS = {
    "solver.scp_iterations": limits.MAX_SCP_ITERATIONS,
    "solver.clarabel_iterations": limits.MAX_CLARABEL_ITERATIONS,
    "solver.osqp_iterations": limits.MAX_OSQP_ITERATIONS,
    "solver.tolerance": 1e-6,
}
_VARIANTS: dict[str, dict[str, Any]] = {
    "the range alone": {},
    "every bound": _EVERY_BOUND,
    "every bound, the highest caps": _EVERY_BOUND | _HIGHEST_CAPS,
    "every bound, on Clarabel": _EVERY_BOUND
    | {"solver.shortcuts": False, "solver.name": "clarabel"},
    "every bound, on OSQP": _EVERY_BOUND | _HIGHEST_CAPS | {"solver.name": "osqp"},
    "every bound, as integrals": _EVERY_BOUND | {"guidance.continuous_form": "integral"},
    "every bound, a rounded least burn": _EVERY_BOUND
    | {"thruster.min_burn_m_s": 5.0, "guidance.plan_least_burn": False},
    "every bound, a least burn, a leader, a lead and tracking": _EVERY_BOUND
    | {
        "thruster.min_burn_m_s": 0.03,
        "vehicles.0.leads": True,
        "guidance.lead_hours": 12,
        "navigation.model": "tracking",
    },
}


def measure() -> Iterator[tuple[str, str]]:
    yield "the most work in a cycle of a built-in scenario", _built_in_work()
    designed = prepare(load_scenario("formation", _AT_THE_LIMITS), skip_check=True).mission
    for label, keys in _VARIANTS.items():
        # The ground would refuse most of these, so they are only laid out.
        mission = lay_out(load_scenario("formation", _AT_THE_LIMITS | _NO_DESIGN | keys))
        yield f"no design, {label}", _cycles(Prepared(mission, upload_schedule(mission)))
        mission = replace(
            lay_out(load_scenario("formation", _AT_THE_LIMITS | keys)),
            reference_states=designed.reference_states,
            reference_burns_m_s=designed.reference_burns_m_s,
            tuning=designed.tuning,
        )
        yield (
            f"designed for the range, {label}",
            _cycles(Prepared(mission, upload_schedule(mission))),
        )


def _built_in_work() -> str:
    most = {}
    for name in built_in_names():
        prepared = prepare(load_scenario(name))
        with connected(prepared.mission.scenario) as connection:
            flown = [fly(prepared, connection, 0, sample)[0] for sample in range(_SAMPLES)]
        commands = [cycle.command for cycles in flown for cycle in cycles if cycle.command]
        most[name] = max(command.work_ops or 0 for command in commands)
    name = max(most, key=most.__getitem__)
    return (
        f"{most[name] / WORK_BUDGET_OPS:.1%} of the budget, in {name}; {_SAMPLES} samples of each"
    )


def _cycles(prepared: Prepared) -> str:
    with connected(prepared.mission.scenario) as connection:
        assert connection.process is not None
        with _watched(connection.process.endpoint) as answers:
            try:
                cycles = fly(prepared, connection, 0, 0)[0]
            except CutShortError as error:  # with no design, the first cycle can lose the orbit
                cycles = error.cycles
        health = connection.link(prepared.mission.scenario, 0, 0).expect(
            GetHousekeeping(), Housekeeping
        )
    command = max(
        (cycle.command for cycle in cycles if cycle.command), key=lambda one: one.solve_ms
    )
    assert command.work_ops and health.worst_case and health.worst_case.ops
    is_cut = any(event.kind == CommandEventKind.BUDGET_SPENT for event in command.events)
    return (
        f"{command.solve_ms / 1e3:.1f} s, {command.status}{' at its budget' if is_cut else ''}; "
        f"{command.work_ops:.2g} operations of at most {health.worst_case.ops:.2g}, "
        f"{1e6 * command.solve_ms / command.work_ops:.2f} ns each; "
        f"housekeeping within {max(answers):.2f} s; peak {health.peak_resident_bytes / 1e6:.0f} MB"
    )


@contextmanager
def _watched(endpoint: str) -> Iterator[list[float]]:
    """Ask for housekeeping again and again, and collect how long each answer takes in seconds."""
    answers: list[float] = []
    stop = threading.Event()

    def watch() -> None:
        with closing(ZmqChannel(endpoint)) as channel:
            link = Link(channel, timeout_s=600.0)
            while not stop.wait(0.05):
                started = time.perf_counter()
                link.expect(GetHousekeeping(), Housekeeping)
                answers.append(time.perf_counter() - started)

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield answers
    finally:
        stop.set()
        watcher.join()
