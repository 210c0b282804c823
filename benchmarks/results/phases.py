"""`approach`, as a whole and phase by phase."""

from benchmarks.page import markdown
from benchmarks.results.campaigns import APPROACH
from benchmarks.results.runner import Runner
from benchmarks.results.tables import (
    CONVERGED,
    UNSAFE,
    Block,
    extreme,
    figure_table,
    mean,
    number,
    span,
)


def _tables(runner: Runner) -> str:
    flown = runner.campaign(APPROACH)
    summary = flown.summary
    figures = {heading: cell(summary) for heading, cell in (UNSAFE | CONVERGED).items()} | {
        "The chaser's mean cost, m/s": mean(summary, "vehicle_1_dv_m_s", 1),
        "The chaser's greatest cost, m/s": number(summary["vehicle_1_dv_m_s"]["max"]),
        "The target's mean cost, cm/s": mean(summary, "vehicle_0_dv_m_s"),
        "Farthest arrival from the hold point, m": number(summary["max_arrival_miss_km"], 1e3),
        "Fastest arrival, cm/s": number(summary["max_arrival_speed_m_s"], 100),
        "Greatest angle from the cone's axis, °": extreme(summary["max_cone_angle_deg"]),
    }
    lines = [
        [
            f"`{summary[f'{prefix}name']}`",
            mean(summary, f"{prefix}dv_m_s"),
            span(summary, "range_km", prefix),
            extreme(summary[f"{prefix}min_drift_range_km"]),
        ]
        for prefix in (f"phase_{index}_" for index in range(len(APPROACH.scenario().phases)))
    ]
    by_phase = markdown(["Phase", "Mean cost, cm/s", "Range, km", "Closest drift, km"], lines)
    return f"{figure_table(flown, figures)}\n\n{by_phase}"


BLOCKS = {"approach": Block(_tables, [APPROACH])}
