"""Real requests to benchmark with, recorded from closed-loop runs."""

from typing import Any, NamedTuple

from ground_sim.flying.closed_loop import fly
from ground_sim.judging.cycle import Cycle
from ground_sim.link.connection import Connection, connected
from ground_sim.mission.prepared import Prepared
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare

EPOCHS = ("2020-06-01", "2023-05-10", "2027-01-01", "2029-11-20", "2033-03-03")


class Recording(NamedTuple):
    cycles: list[Cycle]
    requests: list[bytes]

    @property
    def solves_ms(self) -> list[float]:
        return [cycle.command.solve_ms for cycle in self.cycles if cycle.command]


def record(
    samples: int, overrides: dict[str, Any] | None = None, name: str = "formation"
) -> Recording:
    scenario = load_scenario(name, overrides)
    prepared, recording = prepare(scenario), Recording([], [])
    with connected(scenario) as connection:
        for sample in range(samples):
            cycles, log = fly(prepared, connection, 0, sample)
            recording.cycles.extend(cycles)
            recording.requests.extend(exchange.request for exchange in log)
    return recording


def solves_in_turns_ms(
    missions: dict[str, Prepared], connection: Connection, samples: int
) -> dict[str, list[float]]:
    """Return each mission's solve times. They take turns, so that the machine's drift cancels."""
    solves_ms: dict[str, list[float]] = {name: [] for name in missions}
    for sample in range(samples):
        for name, prepared in missions.items():
            cycles, _ = fly(prepared, connection, 0, sample)
            solves_ms[name] += Recording(cycles, []).solves_ms
    return solves_ms
