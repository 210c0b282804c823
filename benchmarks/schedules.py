"""A solve with two burns a revolution beside one with one, and flight's memory with each."""

import numpy as np

from benchmarks.recording import EPOCHS
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from interfaces.messages import GetHousekeeping, Housekeeping

_SAMPLES = 10
_ANOMALIES = {"one burn": 180, "two burns": [160, 200]}


def measure() -> dict[str, str]:
    solves_ms: dict[str, list[float]] = {name: [] for name in _ANOMALIES}
    with connected(load_scenario()) as connection:
        for epoch in EPOCHS:
            missions = {
                name: prepare(
                    load_scenario(
                        "formation", {"start_epoch": epoch, "guidance.maneuver_anomaly_deg": at}
                    )
                )
                for name, at in _ANOMALIES.items()
            }
            for sample in range(_SAMPLES):  # in turns, so that the machine's drift cancels
                for name, prepared in missions.items():
                    cycles, _ = fly(prepared, connection, 0, sample)
                    solves_ms[name] += [one.command.solve_ms for one in cycles if one.command]
        health = connection.link(load_scenario(), 0, 0).expect(GetHousekeeping(), Housekeeping)
    one_ms, two_ms = (np.median(each) for each in solves_ms.values())
    return {
        "a solve with two burns a revolution": f"{two_ms / one_ms:.1f} times as long as with one",
        "flight's peak memory with them": f"{health.peak_resident_bytes / 1e6:.0f} MB",
    }
