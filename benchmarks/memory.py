"""Flight's memory over 5,000 cycles of one session, and its time and memory at the limits."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import count

from benchmarks.recording import record
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import connected
from ground_sim.link.flight_process import FlightProcess
from ground_sim.mission.mission import lay_out
from ground_sim.mission.prepared import Prepared
from ground_sim.mission.uploads import upload_schedule
from ground_sim.scenario.loader import load_scenario
from interfaces import codec, limits
from interfaces.link import Link, ZmqChannel
from interfaces.messages import Ack, Command, Estimate, GetHousekeeping, Housekeeping, LoadTable
from interfaces.tables import BaselineTable, EphemerisTable

_CYCLES, _SETTLED, _LAP = 5000, 100, 112
_LAP_S = 2.0**26  # longer than a lap
_AT_THE_LIMITS = {
    "vehicles": limits.MAX_VEHICLES,
    "revolutions": 1,
    "baseline": "degree8",
    "truth.lunar_degree": 8,
    "guidance.lunar_degree": limits.MAX_LUNAR_DEGREE,
    "guidance.horizon_nodes": limits.MAX_HORIZON_NODES,
    "guidance.steps_per_revolution": limits.MAX_STEPS_PER_LEG,
    "guidance.reference": "baseline",  # with no design to start from, the solve is long
    "guidance.terminal_position_km": 30.0,
    "solver.scp_iterations": limits.MAX_SCP_ITERATIONS,
    "solver.clarabel_iterations": limits.MAX_CLARABEL_ITERATIONS,
    "solver.osqp_iterations": limits.MAX_OSQP_ITERATIONS,
    "solver.tolerance": 1e-6,
    "link.timeout_s": 3600.0,
    "link.retry_s": 3600.0,
}
_EVERY_BOUND = {
    "guidance.drift_safe_s": 1.25e6,
    "guidance.min_sun_angle_deg": 10,
    "guidance.max_sun_angle_deg": 170,
    "solver.scp_iterations": 20,  # memory does not grow with these
    "solver.osqp_iterations": 500,
}


def measure() -> dict[str, str]:
    return (
        _long_session()
        | _at_the_limits("a cycle at the limits", {})
        | _at_the_limits("with every bound", _EVERY_BOUND)
    )


def _long_session() -> dict[str, str]:
    requests, health, cycles = _laps(record(1, {"revolutions": _LAP}).requests), {}, 0
    with FlightProcess() as flight, closing(ZmqChannel(flight.endpoint)) as channel:
        link = Link(channel)
        link.reset()
        while cycles < _CYCLES:
            request = next(requests)
            link.expect(request, Command if isinstance(request, Estimate) else Ack)
            cycles += isinstance(request, Estimate)
            if cycles in (_SETTLED, _CYCLES):
                health[cycles] = link.expect(GetHousekeeping(), Housekeeping)
    early, late = health[_SETTLED], health[_CYCLES]
    grown_mb = (late.resident_bytes - early.resident_bytes) / 1e6
    return {
        "memory, two vehicles": f"{late.resident_bytes / 1e6:.0f} MB resident, "
        f"{late.peak_resident_bytes / 1e6:.0f} MB at the peak",
        f"growth from cycle {_SETTLED} to {_CYCLES:,}": f"{grown_mb:.2f} MB, "
        f"with {late.counters['tables']} table loads",
    }


def _laps(frames: list[bytes]) -> Iterator[LoadTable | Estimate]:
    """No baseline is 90 years long, so one stretch is sent again and again under later epochs."""
    requests = [codec.read_request(codec.unseal(frame)) for frame in frames]
    for shift_s in count(0.0, _LAP_S):
        for request in requests:
            if isinstance(request, Estimate):
                yield replace(request, et_s=request.et_s + shift_s)
            elif isinstance(request, LoadTable):
                table = codec.unpack_table(request)
                if isinstance(table, BaselineTable):
                    table = replace(table, node_et_s=table.node_et_s + shift_s)
                elif isinstance(table, EphemerisTable):
                    table = replace(table, start_et_s=table.start_et_s + shift_s)
                yield codec.pack_table(table)


def _at_the_limits(label: str, keys: dict[str, float]) -> dict[str, str]:
    scenario = load_scenario("formation", _AT_THE_LIMITS | keys)
    mission = lay_out(scenario)  # the ground would refuse it
    with connected(scenario) as connection:
        (cycle,), _ = fly(Prepared(mission, upload_schedule(mission)), connection, 0, 0)
        health = connection.link(scenario, 0, 0).expect(GetHousekeeping(), Housekeeping)
    assert cycle.command is not None
    return {
        label: f"{cycle.command.solve_ms / 1e3:.1f} s for "
        f"{cycle.command.iterations} iterations; peak {health.peak_resident_bytes / 1e6:.0f} MB",
        f"{label}: its bound on work": str(health.worst_case),
    }
