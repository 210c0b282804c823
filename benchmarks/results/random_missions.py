"""Missions drawn at random from the scenario keys, from the easy to the hopeless."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ground_sim import InputError, load_scenario

Keys = dict[str, Any]


class _Draw:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def chance(self, chance: float) -> bool:
        return bool(self._rng.random() < chance)

    def of(self, *choices: Any) -> Any:
        return choices[self._rng.integers(len(choices))]

    def whole(self, low: int, high: int) -> int:
        return int(self._rng.integers(low, high + 1))

    def size(self, low: float, high: float) -> float:
        """Return two digits of a number whose logarithm is uniform."""
        return float(f"{math.exp(self._rng.uniform(math.log(low), math.log(high))):.2g}")


def random_missions(seed: int) -> Iterator[tuple[str, Keys]]:
    """Yield a built-in scenario's name and overrides, without end. Each of them loads."""
    draw = _Draw(seed)
    while True:
        name, keys = draw.of(*[_formation] * 6, _lone_vehicle, _rendezvous, _phases)(draw)
        keys["start_epoch"] = f"{draw.whole(2021, 2033)}-{draw.whole(1, 12):02}-15"
        try:
            load_scenario(name, keys)
        except InputError:
            continue
        yield name, keys


def _formation(draw: _Draw) -> tuple[str, Keys]:
    count, least_km = draw.of(2, 2, 2, 2, 2, 2, 3, 3, 4, 5, 6), draw.size(4, 25)
    keys = {
        "vehicles": count,
        "revolutions": draw.whole(4, 8) if count < 4 else 4,
        "design.starts": 8 if count < 4 else 4,
        "guidance.min_range_km": least_km,
        "guidance.max_range_km": round(least_km * count * draw.size(5, 20)),
    }
    keys |= _orbit(draw) | _navigation(draw, count) | _thrusters(draw, count)
    if draw.chance(0.2):
        keys["guidance.risk"] = draw.size(1e-4, 0.3)
    if draw.chance(0.12):
        keys["guidance.drift_safe_s"] = draw.of(86400, 567000)
    if draw.chance(0.08):
        keys |= {"guidance.min_sun_angle_deg": 10, "guidance.max_sun_angle_deg": 170}
    if draw.chance(0.15):
        keys["vehicles.0.leads"] = True
    return "formation", keys | _faults(draw, count)


def _lone_vehicle(draw: _Draw) -> tuple[str, Keys]:
    keys = {"revolutions": draw.whole(6, 14)} | _orbit(draw) | _navigation(draw, 1)
    return "single", keys | _thrusters(draw, 1) | _faults(draw, 1)


def _rendezvous(draw: _Draw) -> tuple[str, Keys]:
    keys = {
        "vehicles.1.offset_km": [0, 0, -draw.size(60, 400)],
        "rendezvous.arrival_node": draw.whole(3, 6),
        "rendezvous.tolerance_km": draw.size(0.5, 25),
    }
    return "rendezvous", keys | _navigation(draw, 2) | _thrusters(draw, 2)


def _phases(draw: _Draw) -> tuple[str, Keys]:
    hold_km = draw.size(1.5, 5)
    phases = [
        {"hours": 36, "nodes_hours": [0, 12, 24], "max_range_km": 1000},
        {
            "hours": 24,
            "nodes_hours": [0, 6, 12, 16, 20, 22],
            "min_range_km": 1,
            "max_range_km": 50,
            "cone_axis": "-z",
            "cone_half_angle_deg": draw.size(10, 40),
            "hold_point_km": [0, 0, -hold_km],
            "tolerance_km": draw.size(0.02, 0.3),
        },
        {
            "revolutions": 1,
            "nodes_hours": [0, 42, 91.5],
            "min_range_km": 1,
            "max_range_km": round(hold_km * draw.size(3, 12)),
        },
    ]
    keys = {
        "phases": phases[: draw.whole(2, 3)],
        "vehicles.1.offset_km": [0, -draw.size(100, 500), 0],
        "errors.navigation_velocity_3sigma_cm_s": draw.size(0.02, 0.15),
        "guidance.drift_safe_s": draw.of(0, 86400),
    }
    if draw.chance(0.3):
        keys["guidance.lead_hours"] = draw.size(0.2, 1.5)
    if draw.chance(0.3):
        keys["guidance.risk"] = draw.size(1e-4, 0.1)
    if draw.chance(0.25):
        keys["faults.burns"] = [{"cycle": draw.whole(1, 8), "vehicle": 1}]
    return "approach", keys


def _orbit(draw: _Draw) -> Keys:
    if draw.chance(0.15):
        nodes = draw.whole(2, 5)
        return {"baseline": "l2_halo", "guidance.nodes_per_revolution": nodes, "revolutions": 3}
    anomalies_deg = draw.of(180, 180, 180, [160, 200], [160, 200], draw.whole(145, 215))
    keys: Keys = {"guidance.maneuver_anomaly_deg": anomalies_deg}
    return keys | ({"baseline": "degree8", "truth.lunar_degree": 8} if draw.chance(0.08) else {})


def _navigation(draw: _Draw, count: int) -> Keys:
    keys: Keys = {"errors.navigation_velocity_3sigma_cm_s": draw.size(0.2, 2)}
    if (model := draw.of("white", "filter", "tracking")) == "filter":
        keys["guidance.filter"] = True
    elif model == "tracking":
        keys |= {"navigation.model": model, "navigation.passes_per_week": draw.whole(2, 5)}
        if count > 1:
            keys["navigation.crosslink"] = draw.chance(0.6)
    if draw.chance(0.2):
        keys["errors.dump_3sigma_mm_s"] = draw.size(0.5, 10)
    if draw.chance(0.2):
        keys["errors.srp_3sigma_percent"] = draw.size(5, 30)
    return keys


def _thrusters(draw: _Draw, count: int) -> Keys:
    keys: Keys = {}
    if draw.chance(0.3):
        keys["thruster.min_burn_m_s"] = draw.size(0.003, 0.06)
    if draw.chance(0.25):
        keys["thruster.max_burn_m_s"] = draw.size(0.02, 0.5)
    if draw.chance(0.3):
        keys["guidance.lead_hours"] = draw.size(1, 24)
    if draw.chance(0.2):
        keys |= {f"vehicles.{vehicle}.mass_kg": 25 for vehicle in range(count)}
        keys["thruster.thrust_n"] = draw.size(5e-5, 0.5)
    return keys


def _faults(draw: _Draw, count: int) -> Keys:
    cycle, vehicle = draw.whole(1, 3), draw.whole(0, count - 1)
    if not draw.chance(0.25):
        return {}
    return draw.of(
        {"faults.burns": [{"cycle": cycle, "vehicle": vehicle, "share": draw.of(0.0, 0.5)}]},
        {"faults.slips": [{"cycle": cycle, "hours": draw.size(2, 30)}]},
        {"faults.failures": [{"cycle": cycle, "vehicle": vehicle}]},
        {"faults.outages": [cycle]},
    )
