"""From a scenario to what each of its samples needs."""

import hashlib
from pathlib import Path

from ground_sim.analysis.closed_loop import Dispersions
from ground_sim.analysis.schedules import Strain, advice, crowding_text, fault_of
from ground_sim.analysis.start import (
    first_burn_notes,
    require_drift_within_limit,
    require_safe_start,
)
from ground_sim.analysis.tuning import tuned
from ground_sim.controllers.briefing import brief
from ground_sim.design.cache import accepted
from ground_sim.design.cost import cost_note
from ground_sim.errors import InputError, NoDesignError
from ground_sim.loop.closed_loop import Prepared
from ground_sim.loop.features import notes_on
from ground_sim.loop.mission import lay_out
from ground_sim.loop.schedule import UnreachedAnomalyError
from ground_sim.loop.uploads import upload_schedule
from ground_sim.scenario.derived import drift_safe_s
from ground_sim.scenario.fleet import has_sun_bounds
from ground_sim.scenario.model import Scenario
from interfaces.features import Feature


def prepare(
    scenario: Scenario,
    lacking: frozenset[Feature] = frozenset(),
    *,
    controller: str | None = None,
    progress: bool = False,
) -> Prepared:
    """For an app that is `lacking` some features, or for another `controller` in its place."""
    try:
        mission = lay_out(scenario)
    except UnreachedAnomalyError as error:
        raise InputError(f"{error}. {advice(scenario)}") from None
    require_drift_within_limit(mission)
    dispersions = Dispersions.of(mission)
    if controller is not None:
        briefing = brief(controller, mission, dispersions.usual_burns_cm_s() / 100)
        unused = ["guidance.filter is flight's, so the controller gets the estimates as they are"]
        return Prepared(mission, {}, tuple(unused * scenario.guidance.filter), briefing)
    require_safe_start(mission)
    strain, notes = Strain.of(mission, dispersions), notes_on(lacking) + first_burn_notes(mission)
    fault = fault_of(strain)
    if fault and strain.is_hopeless:
        raise InputError(f"{scenario.name} is infeasible: {fault}")
    mission = tuned(mission, dispersions, lacking)
    designed = scenario.guidance.reference == "designed"
    on_trial = bool(fault) or (designed and not strain.is_easy)
    if scenario.guidance.path_constraints != "none" and not designed:  # nothing else would tell
        on_trial |= has_sun_bounds(scenario) or drift_safe_s(scenario) > 0
    try:
        mission = accepted(mission, doubted=bool(fault), on_trial=on_trial, progress=progress)
    except NoDesignError as error:
        cause = fault or f"{error}{crowding_text(strain)}"
        raise InputError(f"{scenario.name} is infeasible: {cause}") from None
    costly = cost_note(mission)
    if costly and fault:  # it presses on both bounds at once, and one large error breaks it
        raise InputError(f"{scenario.name} is infeasible: {costly}, as {fault}")
    notes += filter(None, [costly, None if designed else fault])
    return Prepared(mission, upload_schedule(mission), tuple(notes))


def input_digests(scenario: Scenario) -> list[str]:
    """Of each file that the scenario names, to tell whether one has changed."""
    truth, digests = scenario.truth, []
    baselines = [vehicle.baseline for vehicle in scenario.vehicles]
    for name in (scenario.baseline, *baselines, truth.gravity_file, *truth.kernels):
        if name is not None and Path(name).is_absolute() and Path(name).is_file():
            with Path(name).open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digests
