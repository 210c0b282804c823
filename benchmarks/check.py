"""`check` against campaigns that skip it, on missions other than those that it was fitted to."""

import time
from typing import Any

from ground_sim import InputError, check, load_scenario, run_campaign

_LEAST, _MOST = "guidance.min_range_km", "guidance.max_range_km"
_NAVIGATION, _THRUST = "errors.navigation_velocity_3sigma_cm_s", "thruster.max_burn_m_s"
_BURNS, _FILTER = "guidance.maneuver_anomaly_deg", "guidance.filter"
_EPOCHS = ("2022-03-01", "2025-08-15", "2028-02-10", "2031-10-05")
_MISSIONS: list[tuple[str, dict[str, Any]]] = [
    ("single", {"revolutions": 25, _NAVIGATION: 2.5}),
    ("single", {"revolutions": 15, _FILTER: True, _BURNS: [160, 200]}),
    ("single", {"revolutions": 18, _THRUST: 0.003}),
    ("single", {"revolutions": 18, _THRUST: 0.02}),
    ("single", {"revolutions": 16, "faults.outages": list(range(1, 14))}),
    ("single", {"baseline": "l2_halo", "guidance.nodes_per_revolution": 3, "revolutions": 8}),
    ("station", {"revolutions": 20, "navigation.model": "white"}),
    ("station", {"revolutions": 14, "errors.dump_3sigma_mm_s": 3}),
    ("formation", {_LEAST: 2, _MOST: 25}),
    ("formation", {_LEAST: 15, _MOST: 300, "revolutions": 14}),
    ("formation", {_LEAST: 50, _MOST: 1000}),
    ("formation", {_MOST: 135}),
    ("formation", {_MOST: 65}),
    ("formation", {_NAVIGATION: 1.6}),
    ("formation", {_NAVIGATION: 6}),
    ("formation", {_NAVIGATION: 0.3, _MOST: 110, "revolutions": 25}),
    ("formation", {_THRUST: 0.012}),
    ("formation", {"guidance.path_constraints": "nodes"}),
    ("formation", {"guidance.risk": 0.3}),
    ("formation", {"errors.insertion_position_3sigma_km": 15}),
    ("formation", {_BURNS: [150, 180, 210], "revolutions": 6}),
    ("formation", {_BURNS: 140}),
    ("filtered", {_LEAST: 5, _MOST: 120, "errors.burn_relative_3sigma_percent": 5}),
    ("filtered", {_LEAST: 40, _MOST: 70}),
    ("filtered", {"vehicles": 3, _MOST: 300}),
    ("hierarchical", {"errors.dump_3sigma_mm_s": 2}),
    ("halo", {_MOST: 150, "revolutions": 6}),
    ("gateway", {_LEAST: 20, _MOST: 400, "revolutions": 6}),
    ("inspector", {_MOST: 30, "revolutions": 8}),
    ("safe", {_LEAST: 12, _MOST: 250}),
]
_SAMPLES = 16


def measure() -> dict[str, str]:
    check("gateway")  # so that the kernels are compiled
    agreed, missed, errors, seconds, suggested = 0, 0, [], [], []
    for place, (name, keys) in enumerate(_MISSIONS):
        own = keys | {"start_epoch": _EPOCHS[place % len(_EPOCHS)], "design.starts": 8}
        scenario, started = load_scenario(name, own), time.perf_counter()
        found = check(scenario)
        seconds.append(time.perf_counter() - started)
        flown = _flown(scenario, _SAMPLES)
        agreed += found.flyable == (safe := bool(flown and not flown["unsafe_samples"]))
        missed += bool(found.flyable and flown and flown["violated_samples"])
        ratio = None
        if (cost_m_s := found.cost.get("dv_total_m_s")) and flown and flown["dv_total_m_s"]:
            errors.append(abs((ratio := cost_m_s / flown["dv_total_m_s"]["mean"]) - 1))
        each = [_flown(load_scenario(scenario, one), _SAMPLES // 2) for one in found.suggestions]
        suggested += (works := [bool(one and not one["unsafe_samples"]) for one in each])
        print(
            f"    {name} {keys}: {found.flyable}, {safe}, {ratio}, {works}, {seconds[-1]:.1f} s",
            flush=True,
        )
    return {
        "verdicts that agree": f"{agreed} of {len(_MISSIONS)}; {missed} passed and broke a bound",
        "cost": f"given for {len(errors)}, at worst {max(errors):.0%} off",
        "suggestions that were flown safely": f"{sum(suggested)} of {len(suggested)}",
        "time": f"at most {max(seconds):.1f} s, without Python's start",
    }


def _flown(scenario: Any, samples: int) -> dict[str, Any] | None:
    try:
        return run_campaign(scenario, samples=samples, workers=1, skip_check=True).summary
    except InputError:
        return None
