"""A run's or a campaign's budget, in words and as a table."""

from itertools import product
from typing import Any

from ground_sim.judging.budget import (
    LEAST_UPKEEP_REVOLUTIONS,
    ONE_OFF,
    PARTS,
    budget_keys,
    insertion_cycles,
    one_off_cycles,
)
from ground_sim.judging.summary import kept_orbit
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution
from ground_sim.scenario.fleet import vehicle_names
from ground_sim.scenario.model import Scenario

Figures = dict[str, Any]
_SURE_REVOLUTIONS = 20
_PERCENTILES = {"p5": "5%", "p50": "50%", "p95": "95%", "p99": "99%"}


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def run_costs(scenario: Scenario, summary: Figures) -> dict[str, str]:
    text = f"{100 * summary['dv_total_m_s']:.2f} cm/s executed, all vehicles"
    if not kept_orbit(summary):
        return {"ΔV": f"{text}; this is no budget, as the mission was not flown"}
    return {"ΔV": text, **_by_vehicle(scenario, summary, "")}


def campaign_costs(scenario: Scenario, summary: Figures) -> dict[str, str]:
    cost, samples = summary["dv_total_m_s"], summary["samples"]
    if cost is None:
        return {"ΔV": "not given, as no sample kept the orbit to the end"}
    text = f"mean {with_interval(cost, 'mean', 100)} cm/s for all vehicles"
    for name, share in _PERCENTILES.items():
        if cost[name] is not None:
            text += f"; {share} under {100 * cost[name]:.1f}"
    if cost["samples"] < samples:
        covers = f"of only {cost['samples']:,} of the {samples:,} samples, which kept the orbit"
        return {"ΔV": f"NO BUDGET, as it is {covers}: {text}"}
    text += f"; at most {100 * cost['max']:.1f}; from {counted(samples, 'sample')}"
    means = {key: summary[key]["mean"] for key in budget_keys(scenario) if summary.get(key)}
    return {"ΔV": text, **_by_vehicle(scenario, means, "mean ")}


def with_interval(figures: Figures, name: str, scale: float = 1.0) -> str:
    """Return a figure with its 95% interval, such as "3.10 (2.95 to 3.25)"."""
    value, low, high = (figures[name + end] for end in ("", "_low", "_high"))
    if value is None:
        return "too few samples"
    if low is None:
        return _number(scale * value)
    if high is None:
        return f"{_number(scale * value)} (over {_number(scale * low)})"
    return f"{_number(scale * value)} ({_number(scale * low)} to {_number(scale * high)})"


def budget_table(scenario: Scenario, summary: Figures) -> list[list[str]]:
    """Return a run's or a campaign's budget: a heading, then a row for each vehicle and part."""
    statistics = (
        {"mean": "mean ", "p99": "99th percentile of "} if "samples" in summary else {"": ""}
    )
    units = {"dv_m_s": ("ΔV, cm/s", 100)}
    if any(vehicle.mass_kg for vehicle in scenario.vehicles):
        units["propellant_kg"] = "propellant, kg", 1
    columns = list(product(units, statistics))
    table = [["vehicle", "part", *(statistics[name] + units[what][0] for what, name in columns)]]
    labels = {
        "": "the whole run",
        "insertion_": f"insertion: the first {counted(insertion_cycles(scenario), 'cycle')}",
        ONE_OFF: "one-off: given burns and scripted faults",
        "upkeep_": "upkeep: the rest",
        "yearly_upkeep_": "upkeep for a year",
    }
    if not one_off_cycles(scenario):
        del labels[ONE_OFF]

    def cell(vehicle: int, part: str, what: str, statistic: str) -> str:
        value, scale = summary[f"vehicle_{vehicle}_{part}{what}"], units[what][1]
        if value is None:
            return "-"
        return with_interval(value, statistic, scale) if statistic else _number(scale * value)

    for vehicle, name in enumerate(vehicle_names(scenario)):
        for part, label in labels.items():
            if summary[f"vehicle_{vehicle}_{part}dv_m_s"] is not None:
                table.append([name, label, *(cell(vehicle, part, *column) for column in columns)])
    return table


def budget_remark(scenario: Scenario) -> str:
    remark = f"A year is {year_remark(scenario)}."
    if massless := [at for at, one in enumerate(scenario.vehicles) if one.mass_kg is None]:
        remark += (
            f" For propellant, set {' and '.join(f'vehicles.{at}.mass_kg' for at in massless)}."
        )
    return remark


def year_remark(scenario: Scenario) -> str:
    """Say what the figure for a year's upkeep rests on."""
    if scenario.phases:
        return "not known, as phases do not repeat"
    later = set(range(insertion_cycles(scenario), cycle_count(scenario)))
    one_offs = later & one_off_cycles(scenario)
    revolutions = len(later - one_offs) // nodes_per_revolution(scenario)
    if revolutions < LEAST_UPKEEP_REVOLUTIONS:
        apart = ", and apart from given burns and scripted faults" if one_offs else ""
        return (
            f"not known: it takes {LEAST_UPKEEP_REVOLUTIONS} revolutions after the insertion{apart}"
        )
    text = f"scaled from {revolutions} revolutions of upkeep"
    if one_offs:
        text = f"scaled from up to {revolutions} revolutions of upkeep, without the one-off costs"
    if revolutions < _SURE_REVOLUTIONS:
        return f"{text}, so it may be half the truth or less; fly more for a budget"
    return text


def _by_vehicle(scenario: Scenario, figures: Figures, statistic: str) -> dict[str, str]:
    lines = {}
    for index, vehicle in enumerate(scenario.vehicles):
        whole, insertion, _, year, one_off = (
            cost_text(figures, f"vehicle_{index}_{part}") for part in PARTS
        )
        text = statistic + whole + (f", of which insertion {insertion}" if insertion else "")
        if figures.get(f"vehicle_{index}_{ONE_OFF}dv_m_s"):
            text += f" and one-off {one_off}"
        if year:
            text += f"; a year's upkeep {year}"
        if vehicle.mass_kg:
            text += f" (Isp {vehicle.isp_s:g} s)"
        if whole:  # a campaign of an earlier release has none
            lines[f"vehicle {index}"] = f"{vehicle.name}: {text}" if vehicle.name else text
    return lines | ({"a year": year_remark(scenario)} if lines and not scenario.phases else {})


def cost_text(figures: Figures, prefix: str) -> str:
    """Return the ΔV and any propellant under a prefix of summary keys, or ""."""
    dv_m_s, kg = (figures.get(prefix + what) for what in ("dv_m_s", "propellant_kg"))
    if dv_m_s is None:
        return ""
    return f"{_number(100 * dv_m_s)} cm/s" + ("" if kg is None else f" or {_number(kg)} kg")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")
