"""How a solve grows with the vehicles and with the horizon."""

from statistics import median

from benchmarks.recording import solves_in_turns_ms
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare

_SAMPLES = 5
# Four starts keep the design of a large formation short.
_CASES = {
    "one vehicle": {"vehicles": 1},
    **{f"{count} vehicles": {"vehicles": count, "design.starts": 4} for count in range(3, 7)},
    **{f"a horizon of {nodes} nodes": {"guidance.horizon_nodes": nodes} for nodes in (3, 9, 12)},
}


def measure() -> dict[str, str]:
    cases = {"": {}} | _CASES
    missions = {name: prepare(load_scenario("formation", keys)) for name, keys in cases.items()}
    with connected(load_scenario()) as connection:
        solves_ms = solves_in_turns_ms(missions, connection, _SAMPLES)
    plain_ms = median(solves_ms.pop(""))
    return {
        f"a solve with {name}": f"{median(times_ms) / plain_ms:.1f} times as long"
        for name, times_ms in solves_ms.items()
    }
