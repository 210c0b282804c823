"""`check` against campaigns of 100 other samples, on random missions. NRHO_SEED draws others."""

import os
import time
from typing import Any, NamedTuple

from benchmarks.results.random_missions import random_missions
from ground_sim import Check, InputError, check, load_scenario, run_campaign

_MISSIONS, _SAMPLES, _FIRST_SAMPLES = 60, 100, 8
_NOT_FLYING = _MISSIONS // 3  # more missions are drawn until this many do not fly
_OTHER_SEED = 1  # than the check's


class _Result(NamedTuple):
    found: Check
    unsafe: int  # of `_SAMPLES`; all, if a run is refused or the first few show that it fails
    cost_error: float | None


def measure() -> dict[str, str]:
    results: list[_Result] = []
    for name, keys in random_missions(int(os.environ.get("NRHO_SEED", "0"))):
        if len(results) >= _MISSIONS and sum(one.unsafe > 1 for one in results) >= _NOT_FLYING:
            break
        scenario, started = load_scenario(name, keys), time.perf_counter()
        try:
            found = check(scenario)
        except InputError as error:  # such as a lead that is longer than a leg
            found = Check(False, [str(error)])
        seconds = time.perf_counter() - started
        results.append(result := _held_against_campaign(scenario, found))
        print(
            f"    {name} {keys}\n      {found.flyable} in {seconds:.0f} s and {found.samples} "
            f"samples, risk {found.mission_risk.get('mean')}, {len(found.suggestions)} suggested; "
            f"{result.unsafe} unsafe, cost off by {result.cost_error}; {found.reasons[:1]}",
            flush=True,
        )
    passed = [one for one in results if one.found]
    refused = [one for one in results if not one.found]
    errors = [abs(one.cost_error) for one in passed if one.cost_error is not None]
    return {
        "missions that do not fly": f"{sum(one.unsafe > 1 for one in results)} of {len(results)}",
        "passed": f"{len(passed)}, of which {sum(one.unsafe > 1 for one in passed)} were unsafe "
        f"in more than 1 sample of {_SAMPLES}",
        "refused": f"{len(refused)}, of which {sum(not one.unsafe for one in refused)} were safe "
        f"in all; {sum(bool(one.found.suggestions) for one in refused)} got a suggestion",
        "cost": f"given for {len(errors)}, within 20% for {sum(one <= 0.2 for one in errors)}, "
        f"and at worst {max(errors):.1%} off",
    }


def _held_against_campaign(scenario: Any, found: Check) -> _Result:
    """What the check refuses is flown without the refusal, wherever a design can be found."""
    options: dict[str, Any] = {"seed": _OTHER_SEED, "skip_check": not found}
    if not found and found.reasons[0].startswith("no plan"):  # the same design would fail again
        return _Result(found, _SAMPLES, None)
    try:
        if not found:
            first = run_campaign(scenario, samples=_FIRST_SAMPLES, workers=1, **options)
            if first.summary["unsafe_samples"] > 1:
                return _Result(found, _SAMPLES, None)
        summary = run_campaign(scenario, samples=_SAMPLES, **options).summary
    except InputError:
        return _Result(found, _SAMPLES, None)
    cost_m_s, flown = found.cost.get("dv_total_m_s"), summary["dv_total_m_s"]
    error = cost_m_s / flown["mean"] - 1 if cost_m_s and flown else None
    return _Result(found, summary["unsafe_samples"], error)
