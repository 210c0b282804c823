"""The commands for someone else's simulator: `tables` and `judge`."""

import argparse

from ground_sim.cli.flags import table
from ground_sim.cli.output import print_result, warn
from ground_sim.results.cost_lines import counted
from ground_sim.results.headlines import as_text
from ground_sim.results.upload_files import MANIFEST
from ground_sim.scenario.model import Scenario
from ground_sim.studies.connecting import write_tables
from ground_sim.studies.judgement import judge
from ground_sim.world.time_scales import to_utc


def tables_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    mission, uploads, notes, _ = write_tables(
        scenario, arguments.out, skip_check=arguments.skip_check
    )
    first, last = map(to_utc, mission.node_et_s[[0, mission.cycles - 1]])
    lines = {
        "scenario": f"{scenario.name}: {counted(len(scenario.vehicles), 'vehicle')}",
        "nodes": f"{mission.cycles:,}, from {first} to {last}",
        "tables": f"{sum(map(len, uploads.values()))}, in {counted(len(uploads), 'upload')}",
        "manifest": str(arguments.out / MANIFEST),
    }
    print(as_text(lines), flush=True)
    warn(list(notes))


def judge_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    result = judge(
        scenario,
        arguments.files,
        out=arguments.out,
        start=arguments.start,
        end=arguments.end,
        bodies=arguments.body,
        **table.given(arguments),
    )
    print_result(result.headlines, result.warnings, arguments.out)
