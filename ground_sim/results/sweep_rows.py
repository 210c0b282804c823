"""The rows of sweep.csv, and the table that shows them. No figure depends on a clock."""

import re
from typing import Any

from ground_sim.constraints.registry import KINDS
from ground_sim.results.cost_lines import with_interval
from ground_sim.results.headlines import campaign_outcome
from ground_sim.results.risk_lines import with_risk_interval
from ground_sim.results.tables import Row
from ground_sim.scenario.loader import as_typed

_COPIED_KEYS = (
    "samples", "failed_samples", "violated_samples", "orbit_lost_samples", "unsafe_samples",
    "violation_rate_bound_95",
    *(kind.summary_key(side) for kind in KINDS for side in kind.bound_keys),
    "max_baseline_distance_km", "max_phase_error_s", "solves", "converged_solves", "costed_samples",
)  # fmt: skip
_STATISTICS = ("mean", "mean_low", "mean_high", "p99", "p99_low", "p99_high")
_RISK_FIGURES = ("mean", "low", "high")


def sweep_row(summary: dict[str, Any] | None, reason: str) -> Row:
    """Return a setting's row from its campaign's summary, or from None if it was not flown."""
    row: Row = {"flyable": summary is not None, "reason": reason}
    row["trouble"] = campaign_outcome(summary) if summary else ""
    summary = summary or {}
    row |= {name: summary.get(name) for name in _COPIED_KEYS}
    row |= {
        f"dv_total_m_s_{name}": (summary.get("dv_total_m_s") or {}).get(name)
        for name in _STATISTICS
    }
    risk = summary.get("mission_risk", {})
    row |= {f"mission_risk_{name}": risk.get(name) for name in _RISK_FIGURES}
    for name, figures in summary.items():
        if name.startswith("vehicle_"):
            row |= {f"{name}_{stat}": (figures or {}).get(stat) for stat in ("mean", "p99")}
    return row


def sweep_table(keys: list[str], rows: list[Row]) -> list[list[str]]:
    """Return the cells of the printed table, with its heading first."""
    masses = [
        name
        for name in rows[0]
        if re.fullmatch(r"vehicle_\d_propellant_kg_mean", name)
        and any(row[name] is not None for row in rows)
    ]
    mass_headings = [f"vehicle {name.split('_')[1]}, kg" for name in masses]
    headings = ["mean ΔV, cm/s (95% confidence)", *mass_headings, "true range, km", "mission risk"]
    table = [[*keys, *headings, "outcome"]]
    for row in rows:
        cost = ranges = risk = "-"
        if row["dv_total_m_s_mean"] is not None:
            cost = with_interval(row, "dv_total_m_s_mean", 100)
            if row["costed_samples"] < row["samples"]:
                cost += f", of only {row['costed_samples']}"
        if row["min_range_km"] is not None:
            ranges = f"{row['min_range_km']:.1f} to {row['max_range_km']:.1f}"
        if row["flyable"]:
            risk = with_risk_interval({name: row[f"mission_risk_{name}"] for name in _RISK_FIGURES})
        outcome = row["trouble"] or f"all {row['samples']} safe"
        outcome = outcome if row["flyable"] else f"NOT FLOWN: {row['reason']}"
        values = (as_typed(row[key]) for key in keys)
        table.append([*values, cost, *(_kg(row[name]) for name in masses), ranges, risk, outcome])
    return table


def _kg(mean_kg: float | None) -> str:
    return "-" if mean_kg is None else f"{mean_kg:.3g}"
