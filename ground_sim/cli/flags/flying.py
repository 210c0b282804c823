"""The flags of `run`, `campaign`, `paper` and `scenario`."""

import argparse
from pathlib import Path

from ground_sim.choices import DEFAULT_SCENARIO, EXPORT_FORMATS, built_in_names
from ground_sim.cli.flags import common

_HANDLERS = "ground_sim.cli.flying"


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(
        commands, "run", f"{_HANDLERS}:run_command", "fly one scenario in a closed loop"
    )
    common.add_scenario(parser)
    parser.add_argument(
        "--sample", type=int, default=0, metavar="N", help="a campaign's sample to fly"
    )
    _add_app_options(parser)
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        choices=EXPORT_FORMATS,
        help="also write each vehicle's true trajectory (oem for OEM 1.0, oem2 for 2.0, spk), its "
        "burns (opm), or its predicted OEM from the last command (forecast); may be repeated",
    )
    common.add_out(parser, "out/run")

    parser = common.add_command(
        commands,
        "campaign",
        f"{_HANDLERS}:campaign_command",
        "fly many samples of a scenario; the same command resumes an interrupted campaign",
    )
    common.add_scenario(parser)
    add_samples(parser)
    _add_app_options(parser)
    common.add_out(parser, "out/campaign")

    parser = common.add_command(
        commands,
        "paper",
        f"{_HANDLERS}:paper_command",
        "run the paper's experiment and draw its four figures",
    )
    parser.set_defaults(scenario="paper")
    common.add_settings(parser)
    common.add_seed(parser)
    parser.add_argument(
        "--samples", type=int, default=100, metavar="N", help="of each case (default: 100)"
    )
    _add_engine_options(parser)
    common.add_out(parser, "out/paper")

    parser = common.add_command(
        commands,
        "scenario",
        "ground_sim.cli.template:scenario_command",
        "write a commented scenario, with every key, to start from",
    )
    parser.add_argument(
        "base", nargs="?", default=DEFAULT_SCENARIO, choices=built_in_names(), help="to start from"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="a new file (default: print it)")


def add_samples(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--samples", type=int, required=True, metavar="N", help="how many to fly")
    parser.add_argument(
        "--epoch",
        action="append",
        default=[],
        help=f"a start epoch: {common.EPOCH_HELP}; repeat it to spread the samples over several",
    )
    _add_engine_options(parser)


def _add_app_options(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(starts_flight=True)
    parser.add_argument("--connect", metavar="ENDPOINT", help="use this flight app, and start none")
    common.add_keys(parser)
    common.add_skip_check(parser)
    parser.add_argument(
        "--controller",
        metavar="NAME",
        help="in flight's place: crossing (x-axis crossing control), or your own MODULE:NAME",
    )


def _add_engine_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: all cores)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="fly on this Dask cluster instead")
    parser.add_argument(
        "--overwrite", action="store_true", help="start again, whatever --out holds"
    )
