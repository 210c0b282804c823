"""A solve with drift safety, and with the Sun angle, beside `filtered`'s; and flight's memory."""

import numpy as np

from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from interfaces.messages import GetHousekeeping, Housekeeping

_SAMPLES = 30


def measure() -> dict[str, str]:
    missions = {name: prepare(load_scenario(name)) for name in ("filtered", "safe", "sunlit")}
    solves_ms: dict[str, list[float]] = {name: [] for name in missions}
    with connected(load_scenario()) as connection:
        for sample in range(_SAMPLES):  # in turns, so that the machine's drift cancels
            for name, prepared in missions.items():
                cycles, _ = fly(prepared, connection, 0, sample)
                solves_ms[name] += [one.command.solve_ms for one in cycles if one.command]
        health = connection.link(load_scenario(), 0, 0).expect(GetHousekeeping(), Housekeeping)
    medians_ms = {name: np.median(each) for name, each in solves_ms.items()}
    return {
        f"median solve of `{name}`": f"{ms:.1f} ms ({ms / medians_ms['filtered']:.1f} times)"
        for name, ms in medians_ms.items()
    } | {"flight's peak memory": f"{health.peak_resident_bytes / 1e6:.0f} MB"}
