"""The few lines that sum up a run or a campaign, for the terminal and for the report."""

from typing import Any

from ground_sim.judging.summary import pair_prefixes
from ground_sim.results.cost_lines import campaign_costs, counted, run_costs
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution
from ground_sim.scenario.fleet import Bounds, pair_limits, pair_name, pairs_by_sun_bounds
from ground_sim.scenario.model import Scenario
from ground_sim.world.constants import DAY_S
from ground_sim.world.time_scales import to_utc

Lines = dict[str, str]
_TROUBLES = {
    "orbit_lost": "ORBIT LOST",
    "orbit_strayed": "ORBIT NOT HELD",
    "range_violated": "RANGE BOUND BROKEN",
    "drift_violated": "DRIFT SAFETY BROKEN",
    "sun_violated": "SUN ANGLE BROKEN",
    "arrival_missed": "HOLD POINT MISSED",
    "navigation_diverged": "NAVIGATION DIVERGED",
}


def run_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    troubles = [words for name, words in _TROUBLES.items() if summary[name]]
    if summary["error"]:
        troubles.append(f"STOPPED after {summary['cycles']} of {cycle_count(scenario)} cycles")
    if summary["orbit_lost"] and summary["orbit_strayed"]:
        troubles.remove(_TROUBLES["orbit_strayed"])
    lines = {
        "scenario": f"{_flown(scenario)} from {to_utc(summary['start_et_s'])}",
        "seed": f"{summary['seed']}, sample {summary['sample']}",
        "outcome": "; ".join(troubles) or _kept(scenario),
        "orbit": _orbit(summary),
        **_range(scenario, summary),
        **_drift_and_sun(scenario, summary),
        **run_costs(scenario, summary),
        "solves": _solves(summary, summary["cycles"], summary["converged_cycles"]),
    }
    if scenario.guidance.filter and not summary["controller"]:
        lines["filter"] = f"{counted(summary['filter_restarts'], 'restart')}"
    if scenario.rendezvous is not None and summary["arrival_miss_km"] is not None:
        lines["arrival"] = (
            f"{summary['arrival_miss_km']:.2f} km from the hold point "
            f"(tolerance {scenario.rendezvous.tolerance_km:g} km)"
        )
    return lines | {"digest": summary["command_digest"]}


def campaign_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    epochs = counted(len(summary["start_epochs"]), "epoch")
    lines = {
        "scenario": _flown(scenario),
        "samples": f"{summary['samples']:,} at {epochs}, seed {summary['seed']}",
        "outcome": campaign_outcome(summary) or f"every sample {_kept(scenario)}",
        "confidence": "the rate of violation or failure is below "
        f"{summary['violation_rate_bound_95']:.2%} with 95% confidence",
    }
    if summary["max_baseline_distance_km"] is not None:
        lines["orbit"] = _orbit(summary)
    if summary["min_range_km"] is not None:
        lines |= _range(scenario, summary) | _drift_and_sun(scenario, summary)
    lines |= campaign_costs(scenario, summary)
    if summary["max_arrival_miss_km"] is not None:
        lines["arrival"] = f"at most {summary['max_arrival_miss_km']:.2f} km from the hold point"
    if cycles := summary["solves"] + summary["outage_cycles"]:
        lines["solves"] = _solves(summary, cycles, summary["converged_solves"])
    if summary["solves"] > 1 and not summary["controller"]:
        iterations, solve_ms = summary["iterations"], summary["solve_ms"]
        lines["solve time"] = (
            f"median {solve_ms['p50']:.1f} ms and {iterations['p50']:g} iterations"
        )
        if solve_ms["p99"] is not None:
            lines["solve time"] += f"; 99th percentile {solve_ms['p99']:.1f} ms"
    if ratios := _ratios(summary["spread_over_sigma"]):
        lines["forecasts"] = f"true spread over predicted σ: {ratios}"
    filtered = scenario.guidance.filter or scenario.navigation.model == "tracking"
    if filtered and (ratios := _ratios(summary["error_over_sigma"])):
        lines["navigation"] = f"true error over claimed σ: {ratios}"
    return lines


def campaign_outcome(summary: dict[str, Any]) -> str:
    """Empty if nothing went wrong."""
    counts = {words: summary.get(f"{name}_samples") for name, words in _TROUBLES.items()}
    counts[_TROUBLES["range_violated"]] = summary["violated_samples"]
    counts[_TROUBLES["orbit_strayed"]] -= min(
        summary["orbit_lost_samples"], summary["orbit_strayed_samples"]
    )
    counts["FAILED"] = summary["failed_samples"]
    of = f"of {counted(summary['samples'], 'sample')}"
    return "; ".join(f"{words} in {count:,} {of}" for words, count in counts.items() if count)


def as_text(lines: Lines) -> str:
    return "\n".join(f"{name:<11} {value}" for name, value in lines.items())


def _flown(scenario: Scenario) -> str:
    fleet, nodes = counted(len(scenario.vehicles), "vehicle"), nodes_per_revolution(scenario)
    each = f" of {nodes} nodes" * (nodes > 1)
    return f"{scenario.name}: {fleet}, {counted(scenario.revolutions, 'revolution')}{each}"


def _kept(scenario: Scenario) -> str:
    return "kept the orbit" + " and every bound" * (len(scenario.vehicles) > 1)


def _orbit(summary: dict[str, Any]) -> str:
    told = f"up to {summary['max_baseline_distance_km']:,.0f} km from the baseline at the nodes"
    if (phase_s := summary["max_phase_error_s"]) is not None:
        told += f", and {phase_s / 60:,.1f} min from its perilunes"
    return told


def _solves(summary: dict[str, Any], cycles: int, converged: int) -> str:
    outages, told = summary["outage_cycles"], f"{converged:,} of {cycles:,} converged"
    if summary["controller"]:
        told = f"{converged:,} of {cycles:,} by the controller {summary['controller']}"
    return told + f"; {outages:,} had no navigation estimate, and so no burn" * bool(outages)


def _ratios(by_name: dict[str, float | None]) -> str:
    return ", ".join(
        f"{one:.2f} in {name.replace('_', ' ')}" for name, one in by_name.items() if one
    )


def _drift_and_sun(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    lines = {}
    if summary["min_drift_range_km"] is not None:
        lines["drift range"] = (
            f"at least {summary['min_drift_range_km']:.2f} km, for "
            f"{scenario.guidance.drift_safe_s / DAY_S:.2f} days after any missed burn but the first"
        )
    if groups := pairs_by_sun_bounds(scenario):
        bounds = " or ".join("{:g}° to {:g}°".format(*one) for one in groups)
        lines["Sun angle"] = (
            f"{summary['min_sun_angle_deg']:.2f}° to {summary['max_sun_angle_deg']:.2f}° "
            f"(bounds {bounds})"
        )
    return lines


def _range(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    def told(prefix: str, bounds: Bounds) -> str:
        return (
            f"{summary[f'{prefix}min_range_km']:.2f} to {summary[f'{prefix}max_range_km']:.2f} km "
            f"(bounds {bounds.min_range_km:g} to {bounds.max_range_km:g} km)"
        )

    pairs = pair_limits(scenario)
    if not scenario.guidance.pairs:
        return {"true range": told("", pairs[0].bounds)} if pairs else {}
    return {
        "range {}-{}".format(*vehicles): f"{told(f'{prefix}_', bounds)}, "
        f"{pair_name(scenario, vehicles)}"
        for prefix, (vehicles, bounds, _) in zip(pair_prefixes(scenario), pairs, strict=True)
    }
