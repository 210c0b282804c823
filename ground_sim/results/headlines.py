"""The few lines that sum up a run or a campaign, for the terminal and for the report."""

from typing import Any

from ground_sim.loop.summary import pair_prefixes
from ground_sim.scenario.derived import nodes_per_revolution
from ground_sim.scenario.fleet import Bounds, pair_limits, pair_name, pairs_by_sun_bounds
from ground_sim.scenario.model import Scenario
from ground_sim.world.constants import DAY_S
from ground_sim.world.epochs import to_utc

Lines = dict[str, str]
_OTHER_BOUNDS = {"drift": "drift safety", "sun": "the Sun angle"}


def run_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    commands = summary["converged_cycles"] + summary["fallback_cycles"]
    lines = {
        "scenario": f"{_flown(scenario)} from {to_utc(summary['start_et_s'])}",
        "seed": f"{summary['seed']}, sample {summary['sample']}",
        "ΔV": f"{100 * summary['dv_total_m_s']:.2f} cm/s executed, all vehicles",
        **_range(scenario, summary),
        **_drift_and_sun(scenario, summary),
        **_phase(summary),
        "solves": f"{summary['converged_cycles']} of {commands} converged",
        "digest": summary["command_digest"],
    }
    if summary["controller"]:
        lines["solves"] = f"{commands} by the controller {summary['controller']}"
    if scenario.guidance.filter and not summary["controller"]:
        lines["filter"] = f"{_counted(summary['filter_restarts'], 'restart')}"
    if scenario.rendezvous is not None:
        lines["arrival"] = (
            f"{summary['arrival_miss_km']:.2f} km from the hold point "
            f"(tolerance {scenario.rendezvous.tolerance_km:g} km)"
        )
    return lines


def campaign_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    epochs = _counted(len(summary["start_epochs"]), "epoch")
    lines = {
        "scenario": _flown(scenario),
        "samples": f"{summary['samples']:,} at {epochs}, "
        f"seed {summary['seed']}; {summary['failed_samples']:,} failed",
    }
    if summary["failed_samples"] == summary["samples"]:
        return lines
    cost = {name: f"{100 * value:.1f}" for name, value in summary["dv_total_m_s"].items()}
    lines["ΔV"] = (
        f"mean {cost['mean']} cm/s; 5%, 50%, 95% and 99% under {cost['p5']}, {cost['p50']}, "
        f"{cost['p95']} and {cost['p99']}; at most {cost['max']}"
    )
    lines |= _range(scenario, summary) | _drift_and_sun(scenario, summary) | _phase(summary)
    others = [(summary[f"{key}_violated_samples"], name) for key, name in _OTHER_BOUNDS.items()]
    besides = "".join(f", and {count:,} of {name}" for count, name in others if count)
    lines["violations"] = (
        f"{summary['violated_samples']:,} samples{' of the range' * bool(besides)}{besides}; "
        "the rate of violation or failure is below "
        f"{summary['violation_rate_bound_95']:.2%} with 95% confidence"
    )
    if scenario.rendezvous is not None:
        lines["arrival"] = (
            f"at most {summary['max_arrival_miss_km']:.2f} km from the hold point; "
            f"{summary['arrival_missed_samples']} samples beyond the tolerance"
        )
    if summary["controller"]:
        lines["solves"] = f"{summary['solves']:,} by the controller {summary['controller']}"
    elif summary["solves"]:
        lines["solves"] = (
            f"{summary['converged_solves']:,} of {summary['solves']:,} converged; median "
            f"{summary['iterations']['p50']:g} iterations and {summary['solve_ms']['p50']:.1f} ms, "
            f"99% under {summary['solve_ms']['p99']:.1f} ms"
        )
    if ratios := {name: one for name, one in summary["spread_over_sigma"].items() if one}:
        lines["forecasts"] = "true spread over predicted σ: " + ", ".join(
            f"{ratio:.2f} in {name.replace('_', ' ')}" for name, ratio in ratios.items()
        )
    if scenario.guidance.filter or scenario.navigation.model == "tracking":
        parts = {
            part.replace("_", " "): ratio for part, ratio in summary["error_over_sigma"].items()
        }
        lines["navigation"] = "true error over claimed σ: " + ", ".join(
            f"{ratio:.2f} in {part}" for part, ratio in parts.items() if ratio is not None
        )
    return lines


def as_text(lines: Lines) -> str:
    return "\n".join(f"{name:<11} {value}" for name, value in lines.items())


def _flown(scenario: Scenario) -> str:
    fleet, nodes = _counted(len(scenario.vehicles), "vehicle"), nodes_per_revolution(scenario)
    each = f" of {nodes} nodes" * (nodes > 1)
    return f"{scenario.name}: {fleet}, {_counted(scenario.revolutions, 'revolution')}{each}"


def _phase(summary: dict[str, Any]) -> Lines:
    if lost := summary.get("orbit_lost_samples"):
        return {"orbit": f"LOST in {_counted(lost, 'sample')}, counted in the rate below"}
    if summary.get("orbit_lost"):
        return {"orbit": f"LOST, by up to {summary['max_baseline_distance_km']:,.0f} km"}
    if summary["max_phase_error_s"] is None:
        return {}
    return {"perilune": f"within {summary['max_phase_error_s'] / 60:.1f} min of the baseline's"}


def _drift_and_sun(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    lines = {}
    if summary["min_drift_range_km"] is not None:
        lines["drift range"] = (
            f"at least {summary['min_drift_range_km']:.2f} km, for "
            f"{scenario.guidance.drift_safe_s / DAY_S:.2f} days after any missed burn"
        )
    if groups := pairs_by_sun_bounds(scenario):
        bounds = " or ".join("{:g}° to {:g}°".format(*one) for one in groups)
        lines["Sun angle"] = (
            f"{summary['min_sun_angle_deg']:.2f}° to {summary['max_sun_angle_deg']:.2f}° "
            f"(bounds {bounds})"
        )
    return lines


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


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
