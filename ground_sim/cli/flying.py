"""The commands `run`, `campaign` and `paper`."""

import argparse
from typing import Any

from ground_sim.cli.output import print_result
from ground_sim.errors import RunError
from ground_sim.results.headlines import campaign_headlines, run_headlines
from ground_sim.scenario.model import Scenario
from ground_sim.studies.campaign.runner import run_campaign
from ground_sim.studies.single_run import run
from interfaces.support.interrupts import Uninterrupted

_APP_OPTIONS = ("connect", "keys", "controller", "skip_check")


def run_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    options = _options(arguments, "seed", "sample", "out", "export", *_APP_OPTIONS)
    result = run(scenario, progress=True, **options)
    print_result(run_headlines(scenario, result.summary), result.warnings, arguments.out)


def campaign_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    result = run_campaign(
        scenario,
        epochs=arguments.epoch,
        progress=True,
        **_options(arguments, *_APP_OPTIONS),
        **campaign_options(arguments),
    )
    print_result(campaign_headlines(scenario, result.summary), result.warnings, arguments.out)
    if result.summary["failed_samples"] == result.summary["samples"]:
        raise RunError("every sample failed")


def paper_command(arguments: argparse.Namespace, scenario: Scenario) -> None:
    with Uninterrupted():  # only here, as matplotlib takes a second to load
        from ground_sim.studies.paper_experiment import run_experiment

    lines = run_experiment(scenario, **campaign_options(arguments))
    print_result(lines, [], arguments.out)


def campaign_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return _options(arguments, "samples", "seed", "out", "workers", "scheduler", "overwrite")


def _options(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}
