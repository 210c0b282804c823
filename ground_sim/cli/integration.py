"""The commands for someone else's simulator: `tables` and `judge`."""

import argparse
from pathlib import Path

from ground_sim.cli import common, table_flags
from ground_sim.errors import InputError
from ground_sim.results.cost_lines import counted
from ground_sim.results.headlines import as_text
from ground_sim.results.upload_files import MANIFEST
from ground_sim.studies.connecting import write_tables
from ground_sim.studies.judgement import judge
from ground_sim.world.time_scales import to_utc

_TRAJECTORY_SUFFIXES = (".csv", ".oem", ".bsp", ".e", ".npz", ".xml", ".zip", ".gz")


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(commands, "tables", _tables)
    common.add_scenario(parser, seeded=False)
    common.add_skip_check(parser)
    common.add_out(parser, "out/tables")

    parser = common.add_command(commands, "judge", _judge)
    common.add_scenario(parser, seeded=False, required=True)
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="one for each vehicle, in the scenario's order: an OEM, an SPK, an STK .e, a Horizons "
        "table, a GMAT report, a baseline, or a table such as CSV with et_s, x_km, y_km, z_km, "
        "vx_km_s, vy_km_s and vz_km_s; or a zip or gzip of one",
    )
    for flag, where in (("--start", "from"), ("--end", "up to")):
        parser.add_argument(flag, metavar="EPOCH", help=f"judge {where} here: {common.EPOCH_HELP}")
    parser.add_argument(
        "--body",
        action="append",
        default=[],
        type=int,
        metavar="ID",
        help="the NAIF ID to take from each file in turn, if they are SPKs with several",
    )
    table_flags.add_flags(parser)
    common.add_out(parser, "out/judge")


def _tables(arguments: argparse.Namespace) -> None:
    """write what flight must be sent, for a client in any language"""
    scenario = common.scenario_from(arguments)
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
    common.warn(list(notes))


def _judge(arguments: argparse.Namespace) -> None:
    """judge trajectory files, from any simulator, against a scenario's bounds"""
    if Path(arguments.scenario).suffix.lower() in _TRAJECTORY_SUFFIXES:
        raise InputError(
            f"the scenario comes before the files: judge SCENARIO {arguments.scenario} …"
        )
    result = judge(
        common.scenario_from(arguments),
        arguments.files,
        out=arguments.out,
        start=arguments.start,
        end=arguments.end,
        bodies=arguments.body,
        **table_flags.given(arguments),
    )
    common.print_result(result.headlines, result.warnings, arguments.out)
