"""Starting flight while the ground still loads, as a first run waits for flight's compiling."""

import argparse
from contextlib import ExitStack

from ground_sim.link.flight_process import start_ahead, without_options
from ground_sim.mission.features import features_unused
from ground_sim.scenario.model import Scenario


def start(stack: ExitStack, arguments: argparse.Namespace, scenario: Scenario) -> None:
    """Start the app that the command will ask for, if that is our own as it usually runs.

    A campaign's workers start their own, which then find its kernels in the cache.
    """
    others = ("connect", "keys", "controller", "scheduler")
    if not (scenario.faults.restarts or any(getattr(arguments, name, None) for name in others)):
        start_ahead(stack, *without_options(features_unused(scenario)))
