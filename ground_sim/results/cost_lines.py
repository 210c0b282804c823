"""A run's or a campaign's budget, in words and as a table."""

from typing import Any

from ground_sim.judging.budget import LEAST_UPKEEP_REVOLUTIONS, PARTS, insertion_cycles
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.model import Scenario

Figures = dict[str, Any]
_SURE_REVOLUTIONS = 20
_PERCENTILES = {"p5": "5%", "p50": "50%", "p95": "95%", "p99": "99%"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def run_costs(scenario: Scenario, summary: Figures) -> dict[str, str]:
    told = f"{100 * summary['dv_total_m_s']:.2f} cm/s executed, all vehicles"
    if summary["error"] or summary["orbit_lost"] or summary["orbit_strayed"]:
        return {"ΔV": f"{told}; this is no budget, as the mission was not flown"}
    return {"ΔV": told, **_by_vehicle(scenario, summary, "")}


def campaign_costs(scenario: Scenario, summary: Figures) -> dict[str, str]:
    cost, samples = summary["dv_total_m_s"], summary["samples"]
    if cost is None:
        return {"ΔV": "not given, as no sample kept the orbit to the end"}
    told = f"mean {with_interval(cost, 'mean', 100)} cm/s for all vehicles"
    for name, share in _PERCENTILES.items():
        told += f"; {share} under {100 * cost[name]:.1f}" if cost[name] is not None else ""
    if cost["samples"] < samples:
        covers = f"of only {cost['samples']:,} of the {samples:,} samples, which kept the orbit"
        return {"ΔV": f"NO BUDGET, as it is {covers}: {told}"}
    told += f"; at most {100 * cost['max']:.1f}; from {counted(samples, 'sample')}"
    means = {name: one["mean"] for name, one in summary.items() if _is_budget(name) and one}
    return {"ΔV": told, **_by_vehicle(scenario, means, "mean ")}


def with_interval(figures: Figures, name: str, scale: float = 1.0) -> str:
    """Such as "3.10 (2.95 to 3.25)", at 95% confidence."""
    value, low, high = (figures[name + end] for end in ("", "_low", "_high"))
    if value is None or low is None:
        return "too few samples" if value is None else _number(scale * value)
    ends = (
        f"over {_number(scale * low)}"
        if high is None
        else f"{_number(scale * low)} to {_number(scale * high)}"
    )
    return f"{_number(scale * value)} ({ends})"


def budget_table(scenario: Scenario, summary: Figures) -> list[list[str]]:
    """Its heading, then a row for each vehicle and part; of a run, or of a campaign."""
    statistics = ["mean", "p99"] if "samples" in summary else []
    units = {"dv_m_s": ("ΔV, cm/s", 100), "propellant_kg": ("propellant, kg", 1)}
    labels = {"mean": "mean ", "p99": "99th percentile of ", "": ""}
    columns = [(what, one) for what in units for one in statistics or [""]]
    table = [["vehicle", "part", *(labels[one] + units[what][0] for what, one in columns)]]
    first = counted(insertion_cycles(scenario), "cycle")
    parts = (
        "the whole run",
        f"insertion: the first {first}",
        "upkeep: the rest",
        "upkeep for a year",
    )
    for index, name in enumerate(vehicle_names(scenario)):
        for part, words in zip(PARTS, parts, strict=True):
            table.append([name, words])
            for what, one in columns:
                value, scale = summary[f"vehicle_{index}_{part}{what}"], units[what][1]
                if value is None:
                    table[-1].append(
                        "no mass"
                        if "kg" in what and scenario.vehicles[index].mass_kg is None
                        else "not known"
                    )
                else:
                    table[-1].append(
                        with_interval(value, one, scale) if one else _number(scale * value)
                    )
    return table


def year_remark(scenario: Scenario) -> str:
    """What a year's upkeep rests on."""
    revolutions = (cycle_count(scenario) - insertion_cycles(scenario)) // nodes_per_revolution(
        scenario
    )
    if revolutions < LEAST_UPKEEP_REVOLUTIONS:
        return f"not known: it takes {LEAST_UPKEEP_REVOLUTIONS} revolutions after the insertion"
    told = f"scaled from {revolutions} revolutions of upkeep"
    if scenario.faults.burns or scenario.faults.outages:
        return f"{told} with scripted faults, which it repeats, so it is no budget"
    return told + ", so it may be half the truth or less; fly more for a budget" * (
        revolutions < _SURE_REVOLUTIONS
    )


def _by_vehicle(scenario: Scenario, figures: Figures, kind: str) -> dict[str, str]:
    lines = {}
    for index, vehicle in enumerate(scenario.vehicles):
        whole, insertion, _, year = (spent(figures, f"vehicle_{index}_{part}") for part in PARTS)
        told = (
            f"{kind}{whole}, of which insertion {insertion}"
            + f"; a year's upkeep {year}" * bool(year)
        )
        told += f" (Isp {vehicle.isp_s:g} s)" * bool(vehicle.mass_kg)
        if whole:  # a campaign of an earlier release has none
            lines[f"vehicle {index}"] = f"{vehicle.name}: {told}" if vehicle.name else told
    return lines | ({"a year": year_remark(scenario)} if lines else {})


def spent(figures: Figures, prefix: str) -> str:
    dv_m_s, kg = (figures.get(prefix + what) for what in ("dv_m_s", "propellant_kg"))
    if dv_m_s is None:
        return ""
    return f"{_number(100 * dv_m_s)} cm/s" + ("" if kg is None else f" or {_number(kg)} kg")


def _is_budget(name: str) -> bool:
    return name.startswith("vehicle_")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")
