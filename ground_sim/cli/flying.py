"""The commands `run`, `campaign`, `paper` and `scenario`."""

import argparse
from pathlib import Path
from typing import Any

from ground_sim.cli import common
from ground_sim.errors import InputError, RunError
from ground_sim.results.exports import FORMATS
from ground_sim.results.folder import require_writable, write_files
from ground_sim.results.headlines import campaign_headlines, run_headlines
from ground_sim.scenario.loader import DEFAULT, built_in_names
from ground_sim.scenario.template import commented_scenario
from ground_sim.studies.campaign.runner import run_campaign
from ground_sim.studies.single_run import run
from interfaces.support.files import path_exists

_APP_OPTIONS = ("connect", "keys", "controller", "skip_check")


def add_commands(commands: common.Commands) -> None:
    parser = common.add_command(commands, "run", _run)
    common.add_scenario(parser)
    parser.add_argument(
        "--sample", type=int, default=0, metavar="N", help="a campaign's sample to fly"
    )
    _add_app_options(parser)
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        choices=FORMATS,
        help="also write each vehicle's true trajectory (oem for OEM 1.0, oem2 for 2.0, spk), its "
        "burns (opm), or its predicted OEM from the last command (forecast); may be repeated",
    )
    common.add_out(parser, "out/run")

    parser = common.add_command(commands, "campaign", _campaign)
    common.add_scenario(parser)
    add_samples(parser)
    _add_app_options(parser)
    common.add_out(parser, "out/campaign")

    parser = common.add_command(commands, "paper", _paper)
    parser.set_defaults(scenario="paper")
    common.add_settings(parser)
    common.add_seed(parser)
    parser.add_argument(
        "--samples", type=int, default=100, metavar="N", help="of each case (default: 100)"
    )
    _add_engine_options(parser)
    common.add_out(parser, "out/paper")

    parser = common.add_command(commands, "scenario", _scenario)
    parser.add_argument(
        "base", nargs="?", default=DEFAULT, choices=built_in_names(), help="to start from"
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


def _run(arguments: argparse.Namespace) -> None:
    """fly one scenario in a closed loop"""
    scenario = common.scenario_from(arguments)
    options = _options(arguments, "seed", "sample", "out", "export", *_APP_OPTIONS)
    result = run(scenario, progress=True, **options)
    common.print_result(run_headlines(scenario, result.summary), result.warnings, arguments.out)


def _campaign(arguments: argparse.Namespace) -> None:
    """fly many samples of a scenario; the same command resumes an interrupted campaign"""
    scenario = common.scenario_from(arguments)
    result = run_campaign(
        scenario,
        epochs=arguments.epoch,
        progress=True,
        **_options(arguments, *_APP_OPTIONS),
        **campaign_options(arguments),
    )
    common.print_result(
        campaign_headlines(scenario, result.summary), result.warnings, arguments.out
    )
    if result.summary["failed_samples"] == result.summary["samples"]:
        raise RunError("every sample failed")


def _paper(arguments: argparse.Namespace) -> None:
    """run the paper's experiment and draw its four figures"""
    # Imported here, as matplotlib takes a second to load.
    from ground_sim.studies.paper_experiment import run_experiment

    lines = run_experiment(common.scenario_from(arguments), **campaign_options(arguments))
    common.print_result(lines, [], arguments.out)


def _scenario(arguments: argparse.Namespace) -> None:
    """write a commented scenario, with every key, to start from"""
    text = commented_scenario(arguments.base)
    if arguments.out is None:
        print(text, end="")
    elif path_exists(arguments.out):
        raise InputError(f"--out {arguments.out} exists; name a new file")
    else:
        require_writable(arguments.out.parent)
        write_files(arguments.out.parent, {arguments.out.name: text.encode()})


def campaign_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return _options(arguments, "samples", "seed", "out", "workers", "scheduler", "overwrite")


def _options(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}
