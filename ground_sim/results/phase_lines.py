"""A run's or a campaign's results by phase, in words and as a table."""

from typing import Any

from ground_sim.constraints.registry import KINDS, bounded
from ground_sim.judging.summary import Scope, phase_cost_keys
from ground_sim.scenario.constraints import phase_constraints
from ground_sim.scenario.fleet import phase_names, vehicle_names
from ground_sim.scenario.model import Scenario

Figures = dict[str, Any]


def phase_lines(scenario: Scenario, summary: Figures) -> dict[str, str]:
    lines = {}
    for phase, name in enumerate(phase_names(scenario)):
        cost, *_ = _costs_cm_s(scenario, summary, phase)
        if not (reached := _reached(scenario, summary, phase)) and not cost:
            lines[f"phase {phase}"] = f"{name}: not flown"
            continue
        texts = [f"{'mean ' if 'samples' in summary else ''}{cost} cm/s"] if cost else []
        texts += [f"{quantity} {text}" for quantity, text in reached.items()]
        lines[f"phase {phase}"] = f"{name}: {'; '.join(texts + _broken(summary, phase))}"
    return lines


def phase_table(scenario: Scenario, summary: Figures) -> list[list[str]]:
    """Return a heading, then a row for each phase."""
    reached = [_reached(scenario, summary, phase) for phase in range(len(scenario.phases))]
    quantities = list(dict.fromkeys(quantity for texts in reached for quantity in texts))
    mean = "mean " if "samples" in summary else ""
    costs = [f"{mean}ΔV of {name}, cm/s" for name in vehicle_names(scenario)]
    return [["phase", *costs, *quantities, "violations"]] + [
        [
            name,
            *_costs_cm_s(scenario, summary, phase)[1:],
            *(reached[phase].get(quantity, "") for quantity in quantities),
            "; ".join(_broken(summary, phase)) or "none",
        ]
        for phase, name in enumerate(phase_names(scenario))
    ]


def _costs_cm_s(scenario: Scenario, summary: Figures, phase: int) -> list[str]:
    """Return a phase's ΔV, of all vehicles and then of each; "" where it is not known."""
    costs = [summary[key] for key in phase_cost_keys(scenario, phase)]
    means = [cost["mean"] if isinstance(cost, dict) else cost for cost in costs]
    return ["" if mean is None else f"{100 * mean:,.2f}" for mean in means]


def _reached(scenario: Scenario, summary: Figures, phase: int) -> dict[str, str]:
    """Return the extremes of each quantity that a phase bounds, and of its arrival."""
    records, texts = phase_constraints(scenario, phase), {}
    for kind in KINDS:
        extremes = tuple(summary[key] for key in Scope(kind, (), phase).extremum_keys.values())
        if bounded(records, kind) and None not in extremes:
            limit = "" if kind.lower and kind.upper else "at least " if kind.lower else "at most "
            texts[kind.quantity] = limit + kind.span(extremes, ",.2f")
    prefix = f"phase_{phase}_{'max_' if 'samples' in summary else ''}arrival_"
    if (miss_km := summary[f"{prefix}miss_km"]) is not None:
        speed_cm_s = 100 * summary[f"{prefix}speed_m_s"]
        texts["arrival"] = f"within {1e3 * miss_km:,.0f} m and {speed_cm_s:,.2f} cm/s"
    return texts


def _broken(summary: Figures, phase: int) -> list[str]:
    """Return the outcome of each bound that a phase broke; for a campaign, with its samples."""
    is_campaign = "samples" in summary
    outcomes = {
        kind.violated_samples_key if is_campaign else kind.violated_key: kind.outcome
        for kind in KINDS
    } | {"arrival_missed_samples" if is_campaign else "arrival_missed": "HOLD POINT MISSED"}
    return [
        f"{outcome} in {count:,}" if is_campaign else outcome
        for key, outcome in outcomes.items()
        if (count := summary[f"phase_{phase}_{key}"])
    ]
