"""The few lines that sum up a run or a campaign, for the terminal and for the report."""

from typing import Any

from ground_sim.constraints.registry import KINDS, bounded
from ground_sim.judging.summary import SOLVERS, Scope, pair_scopes
from ground_sim.results.cost_lines import campaign_costs, counted, run_costs
from ground_sim.results.phase_lines import phase_lines
from ground_sim.results.risk_lines import risk_line
from ground_sim.scenario.constraints import constraints_of
from ground_sim.scenario.derived import cycle_count, failed_vehicles, nodes_per_revolution
from ground_sim.scenario.fleet import subject_name, vehicle_names, vehicle_thrusters
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.risk import instant_risk, margin_sigmas, risk_text
from ground_sim.world.constants import HOUR_S
from ground_sim.world.time_scales import to_utc

Lines = dict[str, str]
_FAILURES = {
    "orbit_lost": "ORBIT LOST",
    "orbit_strayed": "ORBIT NOT HELD",
    **{kind.violated_key: kind.outcome for kind in KINDS},
    "arrival_missed": "HOLD POINT MISSED",
    "navigation_diverged": "NAVIGATION DIVERGED",
}


def run_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    lines = {
        "scenario": f"{mission_text(scenario)} from {to_utc(summary['start_et_s'])}",
        "seed": f"{summary['seed']}, sample {summary['sample']}",
        **_truth_lines(scenario, summary),
        **_burn_lines(scenario, summary, 1),
        "solves": _solves_text(summary, summary["cycles"], summary["converged_cycles"]),
        **_solver_lines(summary),
    }
    if scenario.guidance.filter and not summary["controller"]:
        lines["filter"] = counted(summary["filter_restarts"], "restart")
    return lines | _arrival_lines(scenario, summary) | {"digest": summary["command_digest"]}


def judgement_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    span = " to ".join(to_utc(summary[key]) for key in ("first_et_s", "last_et_s"))
    least_mm_s = 1e3 * summary["least_visible_burn_m_s"]
    return {
        "scenario": f"{scenario.name}: {counted(len(scenario.vehicles), 'vehicle')}, {span}",
        **_truth_lines(scenario, summary),
        "burns": f"{summary['burn_count']:,} found; most rows would show one of "
        f"{least_mm_s:.2g} mm/s",
        **_arrival_lines(scenario, summary),
    }


def _truth_lines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    failures = [words for name, words in _FAILURES.items() if summary[name]]
    if summary["error"]:
        planned = "" if scenario.phases else f" of {cycle_count(scenario)}"
        failures.append(f"STOPPED after {summary['cycles']}{planned} cycles")
    if summary["orbit_lost"] and summary["orbit_strayed"]:
        failures.remove(_FAILURES["orbit_strayed"])
    if summary.get("rows_too_sparse"):
        failures.append("ROWS TOO SPARSE to judge by")
    outcome = "; ".join(failures) or _success_text(scenario)
    if unreached := summary.get("arrivals_not_judged"):
        outcome += f"; {counted(unreached, 'arrival')} NOT JUDGED, as the trajectories end early"
    return {
        "outcome": outcome,
        "orbit": _orbit_text(summary),
        **_constraint_lines(scenario, summary),
        **_failure_lines(summary),
        **run_costs(scenario, summary),
        **phase_lines(scenario, summary),
    }


def _arrival_lines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    if scenario.rendezvous is None or summary["arrival_miss_km"] is None:
        return {}
    return {
        "arrival": f"{summary['arrival_miss_km']:.2f} km from the hold point "
        f"(tolerance {scenario.rendezvous.tolerance_km:g} km)"
    }


def campaign_headlines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    epochs = counted(len(summary["start_epochs"]), "epoch")
    lines = {
        "scenario": mission_text(scenario),
        "samples": f"{summary['samples']:,} at {epochs}, seed {summary['seed']}",
        "outcome": campaign_outcome(summary) or f"every sample {_success_text(scenario)}",
        "risk": risk_line(summary["mission_risk"]),
        "confidence": "by the count alone, the rate of violation or failure is below "
        f"{summary['violation_rate_bound_95']:.2%} with 95% confidence",
    }
    if scenario.guidance.risk is None:
        lines["margins"] = (
            f"{margin_sigmas(scenario):.1f}σ, for a risk of {instant_risk(scenario):.2g} at one "
            f"instant, from {risk_text(scenario)}"
        )
    if summary["max_baseline_distance_km"] is not None:
        lines["orbit"] = _orbit_text(summary)
    lines |= _constraint_lines(scenario, summary) | _failure_lines(summary)
    lines |= campaign_costs(scenario, summary) | _burn_lines(scenario, summary, summary["samples"])
    lines |= phase_lines(scenario, summary)
    if scenario.rendezvous and summary["max_arrival_miss_km"] is not None:
        lines["arrival"] = f"at most {summary['max_arrival_miss_km']:.2f} km from the hold point"
    if cycles := summary["solves"] + summary["outage_cycles"]:
        lines["solves"] = _solves_text(summary, cycles, summary["converged_solves"])
    lines |= _solver_lines(summary)
    if summary["solves"] > 1 and not summary["controller"]:
        iterations, solve_ms = summary["iterations"], summary["solve_ms"]
        lines["solve time"] = (
            f"median {solve_ms['p50']:.1f} ms and {iterations['p50']:g} iterations"
        )
        if solve_ms["p99"] is not None:
            lines["solve time"] += f"; 99th percentile {solve_ms['p99']:.1f} ms"
    if ratios := _ratios_text(summary["spread_over_sigma"]):
        lines["forecasts"] = f"true spread over predicted σ: {ratios}"
    filtered = scenario.guidance.filter or scenario.navigation.model == "tracking"
    if filtered and (ratios := _ratios_text(summary["error_over_sigma"])):
        lines["navigation"] = f"true error over claimed σ: {ratios}"
    return lines


def campaign_outcome(summary: dict[str, Any]) -> str:
    """Return what went wrong in how many samples, or ""."""
    counts = {words: summary.get(f"{name}_samples") for name, words in _FAILURES.items()}
    counts |= {kind.outcome: summary[kind.violated_samples_key] for kind in KINDS}
    counts[_FAILURES["orbit_strayed"]] -= min(
        summary["orbit_lost_samples"], summary["orbit_strayed_samples"]
    )
    counts["FAILED"] = summary["failed_samples"]
    of = f"of {counted(summary['samples'], 'sample')}"
    return "; ".join(f"{words} in {count:,} {of}" for words, count in counts.items() if count)


def as_text(lines: Lines) -> str:
    return "\n".join(f"{name:<11} {value}" for name, value in lines.items())


def mission_text(scenario: Scenario) -> str:
    fleet, nodes = counted(len(scenario.vehicles), "vehicle"), nodes_per_revolution(scenario)
    if scenario.phases:
        return f"{scenario.name}: {fleet}, {counted(len(scenario.phases), 'phase')}"
    text = f"{scenario.name}: {fleet}, {counted(scenario.revolutions, 'revolution')}"
    return f"{text} of {nodes} nodes" if nodes > 1 else text


def _success_text(scenario: Scenario) -> str:
    has_bounds = bounded(constraints_of(scenario))
    text = "kept the orbit and every bound" if has_bounds else "kept the orbit"
    if not scenario.faults.failures:
        return text
    for cycle in sorted(failure.cycle for failure in scenario.faults.failures):
        if len(failed_vehicles(scenario, cycle)) == len(scenario.vehicles):
            return f"had NO LIVE VEHICLE in cycle {cycle}"
    names = vehicle_names(scenario)
    failed = dict.fromkeys(names[failure.vehicle] for failure in scenario.faults.failures)
    return f"{text} that held after the failure of {' and '.join(failed)}"


def _orbit_text(summary: dict[str, Any]) -> str:
    text = f"up to {summary['max_baseline_distance_km']:,.0f} km from the baseline at the nodes"
    if (phase_s := summary["max_phase_error_s"]) is not None:
        text += f", and {phase_s / 60:,.1f} min from its perilunes"
    return text


def _solves_text(summary: dict[str, Any], cycles: int, converged: int) -> str:
    how = f"by the controller {summary['controller']}" if summary["controller"] else "converged"
    text = f"{converged:,} of {cycles:,} {how}"
    for name, verb in (
        ("resumed_cycles", "resumed after an upset"),
        ("withdrawn_cycles", "withdrew"),
    ):
        if count := summary.get(name):
            text += f"; {count:,} {verb}"
    if outages := summary["outage_cycles"]:
        text += f"; {outages:,} had no navigation estimate, and so no burn"
    return text


def _failure_lines(summary: dict[str, Any]) -> Lines:
    if (least_km := summary["failed_min_range_km"]) is None:
        return {}
    return {"failure": f"a failed vehicle came within {least_km:,.2f} km of another"}


def _burn_lines(scenario: Scenario, summary: dict[str, Any], samples: int) -> Lines:
    """Count the burns where a vehicle need not make one at every node, or they take time."""
    if not any(one.min_burn_m_s or one.thrust_n for one in vehicle_thrusters(scenario)):
        return {}
    count = summary["burn_count"] / samples
    text = f"{count:,.0f}" if samples == 1 else f"mean {count:,.1f}"
    if not scenario.phases:
        text += f" of a possible {cycle_count(scenario) * len(scenario.vehicles):,}"
    if longest_s := summary["longest_burn_s"]:
        text += "; the longest took "
        text += f"{longest_s / HOUR_S:.1f} hours" if longest_s > HOUR_S else f"{longest_s:,.1f} s"
    return {"burns": text}


def _solver_lines(summary: dict[str, Any]) -> Lines:
    texts = [
        f"{solver} solved {calls - summary[f'{solver}_failures']:,} of {calls:,} subproblems"
        for solver in SOLVERS
        if (calls := summary.get(f"{solver}_calls"))
    ]
    return {"solver": "; ".join(texts)} if texts else {}


def _ratios_text(ratios: dict[str, float | None]) -> str:
    return ", ".join(
        f"{ratio:.2f} in {name.replace('_', ' ')}" for name, ratio in ratios.items() if ratio
    )


def _constraint_lines(scenario: Scenario, summary: dict[str, Any]) -> Lines:
    """Return a line for each bounded kind, or for each of its pairs if they have figures."""
    records, lines = bounded(constraints_of(scenario)), {}
    for kind in KINDS:
        by_pair = [scope for scope in pair_scopes(scenario) if scope.kind is kind]
        for scope in by_pair or [Scope(kind)]:
            covered = list(filter(scope.covers, records))
            extremes = tuple(summary[key] for key in scope.extremum_keys.values())
            if not covered or None in extremes:
                continue
            label, text = kind.headline(covered, extremes)
            if scope.pair:
                label = "{} {}-{}".format(kind.quantity, *scope.pair)
                text += f", {subject_name(scenario, scope.pair)}"
            lines[label] = text
    return lines
