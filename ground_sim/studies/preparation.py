"""Preparing a scenario for flight: feasibility, tuning, the reference design and the uploads."""

import hashlib
from pathlib import Path

from ground_sim.analysis.closed_loop import Dispersions
from ground_sim.analysis.feasibility import Finding, feasibility_findings
from ground_sim.analysis.margins import bound_margins
from ground_sim.analysis.phase_advice import fragile_phase_notes, phase_advice
from ground_sim.analysis.phases import narrow_phase_text, require_possible_phases
from ground_sim.analysis.schedules import (
    ErrorAmplification,
    error_growth_text,
    schedule_advice,
    schedule_fault,
)
from ground_sim.analysis.start import (
    baselines_apart_text,
    drift_notes,
    perilune_start_notes,
    require_drift_within_limit,
    require_safe_start,
)
from ground_sim.analysis.suggestions import (
    Overrides,
    lead_text,
    suggested_overrides,
    thrust_overrides,
)
from ground_sim.analysis.texts import flags_text, margin_text
from ground_sim.analysis.tuning import with_tuning
from ground_sim.constraints.range import Range
from ground_sim.constraints.registry import bounded
from ground_sim.design.cache import with_design
from ground_sim.design.cost import cost_note
from ground_sim.errors import InfeasibleError, NoDesignError
from ground_sim.link.features import missing_feature_notes
from ground_sim.mission.mission import Mission, lay_out
from ground_sim.mission.own_baselines import import_notes
from ground_sim.mission.prepared import Prepared, brief
from ground_sim.mission.schedule import UnreachedAnomalyError
from ground_sim.mission.uploads import upload_schedule
from ground_sim.results.campaign.estimators import upper_bound_95
from ground_sim.results.risk_lines import chance_text
from ground_sim.scenario.fleet import pair_limits
from ground_sim.scenario.model import Scenario
from interfaces.features import Feature

# The other kinds come from a deliberate experiment of the user's, and need no warning.
_WARNED_KINDS = ("thruster", "errors", "narrow_bounds")
# On a poor schedule a solve fails now and then, which only a count can show. It takes 300 flights
# without one to put that under 1%, with 95% confidence.
_TRIALS, _PAIR_TRIALS = 4, 300
_PHASE_TRIAL_CYCLES = 300


def prepare(
    scenario: Scenario,
    lacking: frozenset[Feature] = frozenset(),
    *,
    controller: str | None = None,
    progress: bool = False,
    skip_check: bool = False,
) -> Prepared:
    """Prepare a mission for an app that is `lacking` some features, or for another `controller`.

    Raises `InfeasibleError` for a mission that cannot be flown.
    """
    mission = lay_out_checked(scenario)
    prepared = _prepare(mission, lacking, controller, progress, skip_check)
    return prepared._replace(notes=(*import_notes(scenario), *prepared.notes))


def _prepare(
    mission: Mission,
    lacking: frozenset[Feature],
    controller: str | None,
    progress: bool,
    skip_check: bool,
) -> Prepared:
    scenario, dispersions = mission.scenario, Dispersions.of(mission)
    if controller is not None:
        briefing = brief(controller, mission, dispersions.usual_burns_cm_s() / 100)
        note = "guidance.filter is flight's, so the controller gets the estimates as they are"
        return Prepared(mission, {}, (note,) if scenario.guidance.filter else (), briefing)
    if scenario.phases:
        return _prepare_phases(mission, dispersions, lacking, progress, skip_check)
    require_safe_start(mission)
    amplification = ErrorAmplification.of(mission, dispersions)
    notes = missing_feature_notes(lacking) + drift_notes(mission) + perilune_start_notes(mission)
    for finding in feasibility_findings(mission, dispersions, amplification):
        if finding.is_fatal and not skip_check:
            reason = _explain(finding, mission, dispersions) + lead_text(mission, amplification)
            untried = (
                [] if finding.kind == "schedule" else suggested_overrides(mission, dispersions)
            )
            raise _refusal(scenario, reason, untried)
        if finding.kind in _WARNED_KINDS:
            notes.append(finding.reason)
    fault = schedule_fault(amplification)
    mission = with_tuning(mission, dispersions, lacking)
    designed = scenario.guidance.reference == "designed"
    on_trial = bool(fault) or (designed and not amplification.is_easy)
    if scenario.guidance.path_constraints != "none" and not designed:  # nothing else would tell
        on_trial |= any(record.kind != Range.name for record in bounded(mission.constraints))
    trials = _TRIALS if on_trial and not skip_check else 0
    if trials and fault and designed:
        trials = max(trials, _PAIR_TRIALS // max(len(pair_limits(scenario)), 1))
    try:
        is_marginal = bool(fault) or amplification.is_tight
        mission = with_design(mission, is_marginal=is_marginal, trials=trials, progress=progress)
    except NoDesignError as error:
        cause = (
            baselines_apart_text(mission) or fault or f"{error}{error_growth_text(amplification)}"
        )
        stronger = thrust_overrides(mission, dispersions) if "thrust_n" in cause else {}
        reason = cause + lead_text(mission, amplification)
        raise _refusal(scenario, reason, [stronger] if stronger else []) from None
    require_drift_within_limit(mission)  # the design may have added steps
    cost_warning = cost_note(mission, mission.reference_burns_m_s)
    if cost_warning and fault and not skip_check:
        # Such a design rides both bounds at once, and one large error breaks it.
        raise _refusal(
            scenario, f"{cost_warning}, as {fault}{lead_text(mission, amplification)}", []
        )
    notes += filter(None, [cost_warning, fault and fault + _trials_text(trials)])
    return Prepared(mission, upload_schedule(mission), tuple(notes))


def _trials_text(trials: int) -> str:
    if not trials:
        return ""
    most = chance_text(upper_bound_95(0, trials))
    return f". It passed {trials} trial flights, which shows only that under {most} of flights fail"


def _prepare_phases(
    mission: Mission,
    dispersions: Dispersions,
    lacking: frozenset[Feature],
    progress: bool,
    skip_check: bool,
) -> Prepared:
    """No revolution of phases stands for the rest, so the design and its trial flights decide."""
    if not skip_check and (cause := narrow_phase_text(mission, dispersions)):
        raise _refusal(mission.scenario, cause, [])
    mission = with_tuning(mission, dispersions, lacking)
    trials = 0 if skip_check else min(max(_PHASE_TRIAL_CYCLES // mission.cycles, 1), _TRIALS)
    try:
        mission = with_design(mission, is_marginal=False, trials=trials, progress=progress)
    except NoDesignError as error:
        advice = phase_advice(mission, dispersions, error.phase)
        raise _refusal(mission.scenario, f"{error}{advice}", []) from None
    require_possible_phases(mission)  # the design may have added steps
    notes = missing_feature_notes(lacking) + drift_notes(mission) + fragile_phase_notes(mission)
    return Prepared(mission, upload_schedule(mission), tuple(notes))


def lay_out_checked(scenario: Scenario) -> Mission:
    try:
        mission = lay_out(scenario)
    except UnreachedAnomalyError as error:
        advice = (
            "Set nodes_per_revolution instead" if scenario.phases else schedule_advice(scenario)
        )
        raise InfeasibleError(f"{error}. {advice}") from None
    if scenario.phases:
        require_possible_phases(mission)
    else:
        require_drift_within_limit(mission)
    return mission


def _explain(finding: Finding, mission: Mission, dispersions: Dispersions) -> str:
    sentences = [finding.reason]
    if finding.kind == "narrow_bounds":
        sentences.append(
            margin_text(max(bound_margins(mission, dispersions), key=lambda one: one.margin_km))
        )
    return ". ".join(sentences)


def _refusal(scenario: Scenario, reason: str, untried: list[Overrides]) -> InfeasibleError:
    """`untried` overrides are the linear analysis's. A check offers only those that it flies."""
    message = f"{scenario.name} is infeasible: {reason}"
    if untried:
        message += f". Try {', or '.join(map(flags_text, untried))}"
    return InfeasibleError(message, reason)


def input_files(scenario: Scenario) -> list[Path]:
    truth, baselines = scenario.truth, [vehicle.baseline for vehicle in scenario.vehicles]
    names = filter(None, (scenario.baseline, *baselines, truth.gravity_file, *truth.kernels))
    return [path for path in map(Path, names) if path.is_absolute() and path.is_file()]


def input_digests(scenario: Scenario) -> list[str]:
    """Return the SHA-256 of each file that the scenario names, to detect a change."""
    digests = []
    for path in input_files(scenario):
        with path.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digests
