"""Whether a scenario can be flown, and at what cost and risk: prepare, fly, and explain."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ground_sim.analysis.causes import LinearAnalysis
from ground_sim.analysis.remedies import remedies, wider_arrivals
from ground_sim.analysis.suggestions import Overrides
from ground_sim.choices import DEFAULT_SCENARIO, MAX_CHECK_SAMPLES
from ground_sim.errors import InfeasibleError, InputError, RunError, whole_number
from ground_sim.results.campaign.statistics import Statistics
from ground_sim.results.cost_lines import counted
from ground_sim.results.headlines import campaign_outcome, mission_text
from ground_sim.results.risk_lines import chance_text, greatest_part_text, with_risk_interval
from ground_sim.scenario.loader import load_scenario, with_keys
from ground_sim.scenario.model import Scenario
from ground_sim.studies.campaign.short import SEED, ShortCampaigns, work_allowed_ops
from ground_sim.studies.preparation import lay_out_checked, prepare

MOST_RISK = 0.01
_MOST_TRIED, _MOST_SUGGESTED = 3, 2
_SUGGESTION_WORK = 0.2  # of the scenario's own
_MOST_EXAMPLES = 2


@dataclass(frozen=True)
class Check:
    """The result of `check`. It is true if the scenario can be flown.

    Attributes:
        flyable: Whether the scenario can be flown, at a risk within the limit.
        reasons: Why it cannot.
        margins: A row for each bound, with its margin and σ in km.
        cost: The mean ΔV in m/s and propellant in kg, under a run's summary keys. Each with `_low`
            or `_high` added is an end of its 95% interval. It is empty unless `flyable`.
        suggestions: Sets of scenario overrides, each of which has been flown and passed.
        warnings: What to know before relying on the result.
        mission_risk: As in a campaign's summary. It is empty if nothing was flown.
        samples: How many were flown: the first of a campaign with the default seed.
        flown: What was flown, in words.
    """

    flyable: bool
    reasons: list[str]
    margins: list[dict[str, Any]] = field(default_factory=list)
    cost: dict[str, float | None] = field(default_factory=dict)
    suggestions: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    mission_risk: dict[str, Any] = field(default_factory=dict)
    samples: int = 0
    flown: str = ""

    def __bool__(self) -> bool:
        return self.flyable


class _Verdict(NamedTuple):
    reasons: list[str]  # none if it can be flown
    summary: dict[str, Any]  # of its campaign; empty if it was refused first
    warnings: list[str]


def check(
    scenario: str | Path | Scenario = DEFAULT_SCENARIO,
    *,
    samples: int | None = None,
    progress: bool = False,
) -> Check:
    """Prepare a scenario as `run` does, fly a short campaign, and explain the result.

    It fails if a sample is unsafe, or the mission's risk is over 1% or `guidance.mission_risk`.
    Without `samples`, it flies from 16 to 100, by the work that one takes.
    """
    scenario = load_scenario(scenario)
    if samples is not None:
        samples = whole_number("samples", samples, 2, MAX_CHECK_SAMPLES)
    with closing(ShortCampaigns(scenario, progress=progress)) as campaigns:
        reasons, summary, warnings = _verdict(scenario, campaigns, samples)
        linear, suggestions = _linear_analysis(scenario), []
        if reasons:
            tried = remedies(scenario, linear, summary)
            passed = _passing(scenario, tried, campaigns, samples)
            suggestions = list(islice(passed, 1 if summary else _MOST_SUGGESTED))
    if reasons and linear:
        reasons += [cause for cause in linear.causes() if cause not in "".join(reasons)]
    count = summary.get("samples", 0)
    flown = f"{counted(count, 'sample')} of {mission_text(scenario)}, with seed {SEED}"
    return Check(
        flyable=not reasons,
        reasons=reasons,
        margins=linear.margin_rows() if linear else [],
        cost={} if reasons else _cost(summary),
        suggestions=suggestions,
        warnings=[warning for warning in warnings if warning not in reasons],
        mission_risk=summary.get("mission_risk", {}),
        samples=count,
        flown=flown if count else "nothing, as a run would be refused",
    )


def _verdict(
    scenario: Scenario, campaigns: ShortCampaigns, samples: int | None, work_share: float = 1.0
) -> _Verdict:
    try:
        prepared = prepare(scenario, progress=campaigns.progress)
    except InfeasibleError as error:
        return _Verdict([error.reason], {}, [])
    if samples is None:
        work_ops = work_share * work_allowed_ops(prepared.mission)
        records = campaigns.fly_for_verdict(prepared, work_ops, _most_risk(scenario))
    else:
        records = campaigns.fly(prepared, samples)
    if not any("cycles" in record.row for record in records):  # which is no verdict on the mission
        raise RunError(f"no sample could be flown: {records[0].row['error']}")
    statistics = Statistics(prepared.mission, lambda: records)
    summary = statistics.summary()
    warnings = statistics.warnings(_MOST_EXAMPLES, " have warnings, which a campaign lists")
    examples = warnings[: min(summary["unsafe_samples"], _MOST_EXAMPLES)]
    reasons, most = _reasons(scenario, summary), _most_risk(scenario)
    if not reasons and summary["mission_risk"]["high"] > most:
        room = f"so few samples leave room for a risk over {chance_text(most)}"
        warnings.insert(0, f"{room}; fly more with --samples")
    return _Verdict(reasons + examples if reasons else [], summary, [*prepared.notes, *warnings])


def _most_risk(scenario: Scenario) -> float:
    return min(scenario.guidance.mission_risk or MOST_RISK, MOST_RISK)


def _reasons(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    risk, given, reasons = summary["mission_risk"], scenario.guidance.mission_risk, []
    if risk["mean"] > (most := _most_risk(scenario)):
        limit = f"guidance.mission_risk ({given:g})" if most == given else chance_text(most)
        if given and given > most:
            limit += ", the most that a check allows whatever guidance.mission_risk is"
        reasons.append(
            f"the mission's risk is {with_risk_interval(risk)}, which is over {limit}; "
            f"{greatest_part_text(risk)}"
        )
    # Among many samples, one that is unsafe need not mean a risk over the limit.
    if summary["unsafe_samples"] >= most * summary["samples"]:
        reasons.append(campaign_outcome(summary))
    return reasons


def _linear_analysis(scenario: Scenario) -> LinearAnalysis | None:
    try:
        return None if scenario.phases else LinearAnalysis.of(lay_out_checked(scenario))
    except InfeasibleError:
        return None


def _passing(
    scenario: Scenario, tried: Iterator[Overrides], campaigns: ShortCampaigns, samples: int | None
) -> Iterator[Overrides]:
    """Yield the overrides with which the scenario passes a shorter check."""
    wider = Overrides()
    for _ in range(_MOST_TRIED):
        keys, wider = wider or next(tried, {}), {}
        if not keys:
            return
        with suppress(InputError, RunError):
            changed = with_keys(scenario, keys)
            reasons, summary, _ = _verdict(changed, campaigns, samples, _SUGGESTION_WORK)
            if not reasons:
                yield keys
            elif summary and (arrivals := wider_arrivals(changed, summary)):
                wider = keys | arrivals  # these samples show a worse miss than the first few did


def _cost(summary: dict[str, Any]) -> dict[str, float | None]:
    keys = [key for key in summary if key.endswith(("dv_total_m_s", "dv_m_s", "propellant_kg"))]
    return {
        key + end: (summary[key] or {}).get(f"mean{end}")
        for key in keys
        for end in ("", "_low", "_high")
    }
