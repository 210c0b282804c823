"""The time of a solve with a least burn, beside one without; and with a lead and a thrust."""

import numpy as np

from ground_sim.flying.closed_loop import fly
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
        solves_ms: dict[str, list[float]] = {added: [] for added in cases}
        with connected(load_scenario()) as connection:
            for sample in range(_SAMPLES):  # in turns, so that the machine's drift cancels
                for added, prepared in missions.items():
                    cycles, _ = fly(prepared, connection, 0, sample)
                    solves_ms[added] += [one.command.solve_ms for one in cycles if one.command]
        plain_ms = solves_ms.pop("")
        for added, times_ms in solves_ms.items():
            figures[f"`{name}` with {added}"] = (
                f"median {np.median(times_ms):.1f} ms, which is "
                f"{np.median(times_ms) / np.median(plain_ms):.1f} times as long; the mean is "
                f"{np.mean(times_ms) / np.mean(plain_ms):.1f} times"
            )
    return figures
