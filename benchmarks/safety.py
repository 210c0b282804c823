"""A solve with drift safety, and with the Sun angle, beside `filtered`'s; and flight's memory."""

import numpy as np

from benchmarks.recording import solves_in_turns_ms
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from interfaces.messages import GetHousekeeping, Housekeeping

_SAMPLES = 30


def measure() -> dict[str, str]:
    missions = {name: prepare(load_scenario(name)) for name in ("filtered", "safe", "sunlit")}
    with connected(load_scenario()) as connection:
        solves_ms = solves_in_turns_ms(missions, connection, _SAMPLES)
        health = connection.link(load_scenario(), 0, 0).expect(GetHousekeeping(), Housekeeping)
    medians_ms = {name: np.median(each) for name, each in solves_ms.items()}
    plain_ms = medians_ms.pop("filtered")
    return {
        f"a solve of `{name}`": f"{ms / plain_ms:.1f} times as long as one of `filtered`"
        for name, ms in medians_ms.items()
    } | {"flight's peak memory with them": f"{health.peak_resident_bytes / 1e6:.0f} MB"}
