"""The time of a solve with a least burn or a lead, beside one without."""

import numpy as np

from benchmarks.recording import solves_in_turns_ms
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare

_SAMPLES, _REVOLUTIONS = 10, 20
_ADDED: dict[str, dict[str, float]] = {
    "a least burn of 1 cm/s": {"thruster.min_burn_m_s": 0.01},
    "a least burn of 3 cm/s": {"thruster.min_burn_m_s": 0.03},
    "a lead of 24 hours": {"guidance.lead_hours": 24},
}


def measure() -> dict[str, str]:
    figures = {}
    for name in ("single", "formation", "filtered", "trio", "safe"):
        cases = {"": {}} | _ADDED
        missions = {
            added: prepare(load_scenario(name, {"revolutions": _REVOLUTIONS, **keys}))
            for added, keys in cases.items()
        }
        with connected(load_scenario()) as connection:
            solves_ms = solves_in_turns_ms(missions, connection, _SAMPLES)
        plain_ms = solves_ms.pop("")
        for added, times_ms in solves_ms.items():
            figures[f"a solve of `{name}` with {added}"] = (
                f"{np.median(times_ms) / np.median(plain_ms):.1f} times as long as without; "
                f"{np.mean(times_ms) / np.mean(plain_ms):.1f} times in the mean"
            )
    return figures
