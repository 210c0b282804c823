"""From a scenario to what each of its samples needs."""

import hashlib
from pathlib import Path

from ground_sim.design.cache import designed
from ground_sim.loop.closed_loop import Prepared
from ground_sim.loop.mission import lay_out
from ground_sim.loop.uploads import upload_schedule
from ground_sim.scenario.model import Scenario


def prepare(scenario: Scenario, *, progress: bool = False) -> Prepared:
    mission = lay_out(scenario)
    if scenario.guidance.reference == "designed":
        mission = designed(mission, progress=progress)
    return Prepared(mission, upload_schedule(mission))


def input_digests(scenario: Scenario) -> list[str]:
    """Of each file that the scenario names, to tell whether one has changed."""
    truth, digests = scenario.truth, []
    baselines = [vehicle.baseline for vehicle in scenario.vehicles]
    for name in (scenario.baseline, *baselines, truth.gravity_file, *truth.kernels):
        if name is not None and Path(name).is_absolute() and Path(name).is_file():
            with Path(name).open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digests
