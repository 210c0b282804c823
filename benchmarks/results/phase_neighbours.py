"""Missions near `approach`, and close holds: whether each flies, or why it is refused."""

from benchmarks.results.rows import Row
from benchmarks.results.tables import UNSAFE, campaign_block, mean


def _approach(label: str, *settings: str, samples: int = 20) -> Row:
    return Row(f"approach --samples {samples} --set {' --set '.join(settings)}", label)


def _along(axis: str, point_km: str) -> Row:
    return _approach(
        f"The cone and the hold point on {axis}",
        f"phases.1.cone_axis={axis}",
        f"'phases.1.hold_point_km={point_km}'",
    )


def _hold(least_km: float, greatest_km: float) -> Row:
    return _approach(
        f"A hold at {least_km} to {greatest_km} km",
        f"phases.2.min_range_km={least_km}",
        f"phases.2.max_range_km={greatest_km}",
    )


def _close_hold(least_km: float, greatest_km: float) -> Row:
    return Row(
        f"{_CLOSE_HOLD} --set phases.0.min_range_km={least_km} "
        f"--set phases.0.max_range_km={greatest_km} "
        f"--set 'vehicles.1.offset_km=[0,0,-{(least_km * greatest_km) ** 0.5:.3g}]'",
        f"{least_km} to {greatest_km} km",
    )


_NEIGHBOURS = [
    _along("+x", "[2,0,0]"),
    _along("+y", "[0,2,0]"),
    _along("-y", "[0,-2,0]"),
    _approach("A half-angle of 10°", "phases.1.cone_half_angle_deg=10"),
    _hold(0.5, 5),
    _approach(
        "From 1,000 km in 48 hours",
        "start_offset_hours=-36",
        "'vehicles.1.offset_km=[0,0,-1000]'",
        "phases.0.hours=24",
        "'phases.0.nodes_hours=[0,12,18]'",
        "phases.0.max_range_km=2000",
        "phases.1.max_range_km=1000",
    ),
    _approach("Tracking and a crosslink", "navigation.model=tracking", "navigation.crosslink=true"),
    _approach(
        "Real thrusters, commanded an hour ahead",
        "guidance.lead_hours=1",
        "thruster.min_burn_m_s=0.005",
        "thruster.thrust_n=0.25",
        "vehicles.0.mass_kg=25",
        "vehicles.1.mass_kg=25",
    ),
    _approach(
        "The 14-day halo",
        "baseline=l2_halo",
        *(f"phases.{phase}.nodes_per_revolution=6" for phase in (2, 3, 4)),
    ),
    Row("examples/two_chasers.toml --samples 20", "Two chasers in turn"),
    _approach("The backup solver alone", "solver.name=osqp"),
    _approach("An arrival near perilune", "start_offset_hours=18.7", samples=50),
    _hold(1, 3),
    _approach(
        "The paper's navigation",
        "errors.navigation_position_3sigma_km=0.1",
        "errors.navigation_velocity_3sigma_cm_s=1",
    ),
]
_CLOSE_HOLD = "examples/close_hold.toml --samples 20"
_CLOSE_HOLDS = [
    Row(_CLOSE_HOLD, "0.1 to 2 km"),
    Row(f"{_CLOSE_HOLD} --set guidance.drift_safe_s=28800", "The same, drift-safe for 8 hours"),
    _close_hold(0.02, 0.2),
    _close_hold(0.01, 0.1),
]

BLOCKS = {
    "approach_neighbours": campaign_block(
        _NEIGHBOURS, {"Mean cost, m/s": lambda summary: mean(summary, scale=1)} | UNSAFE
    ),
    "close_holds": campaign_block(_CLOSE_HOLDS),
}
