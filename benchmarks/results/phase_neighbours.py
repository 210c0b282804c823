"""Missions near `approach`, and close holds: whether each flies, or why it is refused.

`NRHO_NEIGHBOURS="name,name"` chooses some by the starts of their names, and `NRHO_SAMPLES` how many
samples each gets.
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ground_sim
from ground_sim.results.headlines import campaign_outcome

_EXAMPLES = Path(__file__).parents[1] / "examples"
_CLOSE_HOLD = _EXAMPLES / "close_hold.toml"
Keys = dict[str, Any]


def _along(axis: str) -> Keys:
    point_km = [0.0, 0.0, 0.0]
    point_km["xyz".index(axis[1])] = float(f"{axis[0]}2")
    return {"phases.1.cone_axis": axis, "phases.1.hold_point_km": point_km}


def _hold(least_km: float, greatest_km: float) -> Keys:
    return {"phases.2.min_range_km": least_km, "phases.2.max_range_km": greatest_km}


def _close_hold(least_km: float, greatest_km: float, nodes: int = 39) -> Keys:
    return {
        "phases.0.min_range_km": least_km,
        "phases.0.max_range_km": greatest_km,
        "phases.0.nodes_per_revolution": nodes,
        "vehicles.1.offset_km": [0.0, 0.0, -((least_km * greatest_km) ** 0.5)],
    }


_THRUSTER = {"thruster.thrust_n": 0.25, "vehicles.0.mass_kg": 25, "vehicles.1.mass_kg": 25}
_HALO_NODES = {f"phases.{phase}.nodes_per_revolution": 6 for phase in (2, 3, 4)}
CASES: dict[str, tuple[str | Path, Keys]] = {
    **{f"a cone on {axis}": ("approach", _along(axis)) for axis in ("+x", "-x", "+y", "-y", "+z")},
    "a half-angle of 10°": ("approach", {"phases.1.cone_half_angle_deg": 10}),
    "a half-angle of 40°": ("approach", {"phases.1.cone_half_angle_deg": 40}),
    "a hold at 0.5 to 5 km": ("approach", _hold(0.5, 5)),
    "1000 km to 2 km in 48 hours": (
        "approach",
        {
            "start_offset_hours": -36,
            "vehicles.1.offset_km": [0, 0, -1000],
            "phases.0.hours": 24,
            "phases.0.nodes_hours": [0, 12, 18],
            "phases.0.max_range_km": 2000,
            "phases.1.max_range_km": 1000,
        },
    ),
    "tracking with a crosslink": (
        "approach",
        {"navigation.model": "tracking", "navigation.crosslink": True},
    ),
    "two hours' lead": ("approach", {"guidance.lead_hours": 2}),
    "the 14-day halo": ("approach", {"baseline": "l2_halo", **_HALO_NODES}),
    "two chasers": (_EXAMPLES / "two_chasers.toml", {}),
    "0.25 N on 25 kg": ("approach", _THRUSTER),
    "a least burn of 5 mm/s": ("approach", {"thruster.min_burn_m_s": 0.005}),
    "OSQP alone": ("approach", {"solver.name": "osqp"}),
    "a hold at 1 to 3 km": ("approach", _hold(1, 3)),
    "an arrival at perilune": ("approach", {"start_offset_hours": 18.7}),
    "the paper's navigation": (
        "approach",
        {"errors.navigation_position_3sigma_km": 0.1, "errors.navigation_velocity_3sigma_cm_s": 1},
    ),
    "close hold, 0.1 to 2 km": (_CLOSE_HOLD, {}),
    "close hold, 0.1 to 2 km, drift-safe": (_CLOSE_HOLD, {"guidance.drift_safe_s": 28800}),
    "close hold, 0.05 to 1 km": (_CLOSE_HOLD, _close_hold(0.05, 1)),
    "close hold, 0.05 to 0.5 km": (_CLOSE_HOLD, _close_hold(0.05, 0.5)),
    "close hold, 0.02 to 0.2 km": (_CLOSE_HOLD, _close_hold(0.02, 0.2)),
    "close hold, 0.01 to 0.1 km": (_CLOSE_HOLD, _close_hold(0.01, 0.1)),
}


def measure() -> Iterator[tuple[str, str]]:
    chosen = tuple(os.environ.get("NRHO_NEIGHBOURS", "").split(","))
    for name, (source, keys) in CASES.items():
        if name.startswith(chosen):
            yield name, _outcome(source, keys, int(os.environ.get("NRHO_SAMPLES", "50")))


def _outcome(source: str | Path, keys: Keys, samples: int) -> str:
    started = time.perf_counter()
    try:
        scenario = ground_sim.load_scenario(source, keys)
        summary = ground_sim.run_campaign(scenario, samples=samples).summary
    except ground_sim.InputError as error:
        return f"refused in {time.perf_counter() - started:.0f} s: {error}"
    cost = summary["dv_total_m_s"]
    return (
        f"{campaign_outcome(summary) or 'every bound kept'}; "
        f"{cost['mean'] if cost else float('nan'):.3f} m/s; "
        f"{summary['min_range_km']:.3f} to {summary['max_range_km']:.3f} km; "
        f"{summary['converged_solves']:,} of {summary['solves']:,} converged; "
        f"{time.perf_counter() - started:.0f} s"
    )
