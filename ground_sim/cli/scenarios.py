"""A command's scenario. It is read before the command is loaded, so a mistake is told at once."""

import argparse
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ground_sim.choices import CONTROLLER, DEFAULT_SCENARIO
from ground_sim.errors import InconsistentError, InputError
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


def before_varying(arguments: argparse.Namespace) -> Scenario:
    """Load a sweep's scenario, and try its first setting, which names every key that is varied."""
    scenario, varied = as_given(arguments), map(parse_vary, arguments.vary)
    with suppress(InconsistentError):  # such a setting is a row of the sweep, and no mistake
        load_scenario(scenario, {key: values[0] for key, values in varied if key != CONTROLLER})
    return scenario


def parse_vary(text: str) -> tuple[str, list[Any]]:
    """Parse KEY=A,B,C. A comma inside brackets, braces or quotes belongs to its value."""
    key, _, listed = (part.strip() for part in text.partition("="))
    values, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", listed, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if not (key and all(map(str.strip, values))) or depth:
        raise InputError(f"--vary {text}: expected KEY=A,B,C, such as revolutions=10,20")
    return key, [parse_setting(f"{key}={value}")[1] for value in values]
