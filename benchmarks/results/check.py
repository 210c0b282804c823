"""`check` against campaigns of 100 other samples, on random missions. NRHO_SEED draws others."""

import os
from typing import NamedTuple

from benchmarks.page import markdown
from benchmarks.results.random_missions import Keys, random_missions
from benchmarks.results.runner import Runner
from benchmarks.results.tables import Block
from ground_sim import Check, InputError, check, load_scenario, run_campaign
from ground_sim.results.risk_lines import with_risk_interval
from ground_sim.scenario.model import Scenario

_MISSIONS, _SAMPLES, _FIRST_SAMPLES = 60, 100, 8
_OTHER_SEED = 1  # than the check's


class Verdict(NamedTuple):
    passed: bool
    has_plan: bool
    has_suggestion: bool
    risk: str  # as the check gave it
    unsafe: int  # in the campaign; all, if a run is refused or the first few show that it fails
    cost_error: float | None


def verdicts(runner: Runner) -> list[Verdict]:
    """Draw missions until there are enough, and a third as many that do not fly."""
    found: list[Verdict] = []
    least, samples = runner.limited(_MISSIONS), runner.limited(_SAMPLES)
    missions = random_missions(int(os.environ.get("NRHO_SEED", "0")))
    while len(found) < least or sum(one.unsafe > 1 for one in found) < least // 3:
        found.append(Verdict(*runner.kept(_verdict, *next(missions), samples, runner.workers)))
    return found


def _verdict(name: str, keys: Keys, samples: int, workers: int) -> Verdict:
    scenario = load_scenario(name, keys)
    try:
        found = check(scenario, samples=None if samples == _SAMPLES else samples)
    except InputError as error:  # such as a lead that is longer than a leg
        found = Check(False, [str(error)])
    has_plan = found.flyable or not found.reasons[0].startswith("no plan")
    # Without a plan, a campaign's design would fail in the same way.
    flown = _campaign(scenario, found, samples, workers) if has_plan else (samples, None)
    risk = with_risk_interval(found.mission_risk) if found.mission_risk else ""
    verdict = Verdict(found.flyable, has_plan, bool(found.suggestions), risk, *flown)
    print(f"  {name} {keys}\n    {verdict} {found.reasons[:1]}", flush=True)
    return verdict


def _campaign(
    scenario: Scenario, found: Check, samples: int, workers: int
) -> tuple[int, float | None]:
    """Return the unsafe samples, and the check's relative error in cost. A no is flown too."""
    options = {"seed": _OTHER_SEED, "skip_check": not found}
    try:
        if not found:
            few = min(_FIRST_SAMPLES, samples)
            first = run_campaign(scenario, samples=few, workers=1, **options)
            if first.summary["unsafe_samples"] > 1:
                return samples, None
        summary = run_campaign(scenario, samples=samples, workers=workers, **options).summary
    except InputError:
        return samples, None
    cost_m_s, flown = found.cost.get("dv_total_m_s"), summary["dv_total_m_s"]
    return summary["unsafe_samples"], cost_m_s / flown["mean"] - 1 if cost_m_s and flown else None


def _tables(runner: Runner) -> str:
    found = verdicts(runner)
    passed, refused = ([one for one in found if one.passed is said] for said in (True, False))
    counts = markdown(
        ["`check` said", "Safe in every sample", "Unsafe in one", "Unsafe in more, or not flown"],
        (
            [said, *(sum(min(one.unsafe, 2) == unsafe for one in some) for unsafe in range(3))]
            for said, some in (("Yes", passed), ("No", refused))
        ),
    )
    errors = [abs(one.cost_error) for one in passed if one.cost_error is not None]
    doubted = [one.risk or "refused unflown" for one in refused if not one.unsafe]
    figures = {
        "Missions drawn": len(found),
        "Greatest error in the cost given with a yes": f"{max(errors):.0%}" if errors else "",
        "Noes with a suggestion that had flown": sum(one.has_suggestion for one in refused),
        "Noes for which no plan was found": sum(not one.has_plan for one in refused),
        "The risk given to each safe mission that got a no": "; ".join(doubted),
    }
    return f"{counts}\n\n{markdown(['Figure', 'Result'], figures.items())}"


BLOCKS = {"check": Block(_tables)}
