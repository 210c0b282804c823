"""A command's scenario. It is read before the command is loaded, so a mistake is told at once."""

import argparse
from pathlib import Path
from typing import Any

from ground_sim.choices import DEFAULT_SCENARIO
from ground_sim.errors import InputError
from ground_sim.scenario.loader import load_scenario, parse_setting
from ground_sim.scenario.model import Scenario

_TRAJECTORY_SUFFIXES = (".csv", ".oem", ".bsp", ".e", ".npz", ".xml", ".zip", ".gz")


def as_given(arguments: argparse.Namespace, **overrides: Any) -> Scenario:
    """Load the scenario with its --set keys, and then those `overrides` that are not None."""
    given = {key: value for key, value in overrides.items() if value is not None}
    settings = dict(map(parse_setting, arguments.set)) | given
    return load_scenario(getattr(arguments, "scenario", DEFAULT_SCENARIO), settings)


def with_baseline(arguments: argparse.Namespace) -> Scenario:
    return as_given(arguments, baseline=arguments.file, baseline_body=arguments.body)


def before_files(arguments: argparse.Namespace) -> Scenario:
    if Path(arguments.scenario).suffix.lower() in _TRAJECTORY_SUFFIXES:
        raise InputError(
            f"the scenario comes before the files: judge SCENARIO {arguments.scenario} …"
        )
    return as_given(arguments)
