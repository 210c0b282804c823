"""The commands for sizing a mission: `check` and `sweep`."""

import argparse
from typing import Any

from ground_sim.analysis.margins import Margin
from ground_sim.analysis.texts import flags_text, margin_text
from ground_sim.choices import CONTROLLER
from ground_sim.cli import flying
from ground_sim.cli.output import warn
from ground_sim.cli.scenarios import parse_vary
from ground_sim.errors import InputError
from ground_sim.results.cost_lines import cost_text, with_interval
from ground_sim.results.risk_lines import risk_line
from ground_sim.results.sweep_rows import sweep_table
from ground_sim.scenario.fleet import phase_names, vehicle_names
from ground_sim.scenario.model import Scenario
from ground_sim.studies.checking import check
from ground_sim.studies.sweeping import sweep


def check_command(arguments: argparse.Namespace, scenario: Scenario) -> int:
    result = check(scenario, samples=arguments.samples, progress=True)
    lines = [("verdict", f"{scenario.name} {'can' if result.flyable else 'CANNOT'} be flown")]
    lines += [("because", reason) for reason in result.reasons]
    lines.append(("flown", result.flown))
    if result.mission_risk:
        lines.append(("risk", risk_line(result.mission_risk)))
    lines += [("margin", margin_text(Margin(**row))) for row in result.margins]
    if result.cost:
        lines += _cost_lines(scenario, result.cost)
    lines += [
        ("or" if index else "try", flags_text(keys))
        for index, keys in enumerate(result.suggestions)
    ]
    print("\n".join(f"{name:<11} {text}" for name, text in lines), flush=True)
    warn(result.warnings)
    return 0 if result.flyable else 2


def _cost_lines(scenario: Scenario, cost: dict[str, Any]) -> list[tuple[str, str]]:
    total = with_interval(cost, "dv_total_m_s", 100)
    parts = {f"vehicle_{index}_": name for index, name in enumerate(vehicle_names(scenario))}
    parts |= {f"phase_{index}_": f"in {name}" for index, name in enumerate(phase_names(scenario))}
    return [("ΔV", f"mean {total} cm/s for all vehicles")] + [
        ("", f"{name}: {cost_text(cost, prefix)}") for prefix, name in parts.items()
    ]


def sweep_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    varied = [parse_vary(text) for text in arguments.vary]
    if len(arguments.controller) > 1 or (arguments.controller and not varied):
        varied.append((CONTROLLER, arguments.controller))
        arguments.controller = []
    if not varied:
        raise InputError("sweep: give --vary KEY=A,B,C, or --controller more than once")
    keys = [key for key, _ in varied]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"--vary {repeated[0]}: it is given twice; list its values once")
    result = sweep(
        scenario,
        vary=dict(varied),
        epochs=arguments.epoch,
        controller=next(iter(arguments.controller), None),
        progress=True,
        **flying.campaign_options(arguments),
    )
    table = sweep_table(keys, result.rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        print("  ".join(map(str.ljust, cells, widths)).rstrip())
    print(f"report  {arguments.out / 'report.html'}", flush=True)
    warn(result.warnings)
    if not any(row["flyable"] for row in result.rows):
        raise InputError("no setting can be flown")
