"""`mission_risk` from 60 samples against a count in 2,000 others, with margins made thin."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from ground_sim import load_scenario, run_campaign
from ground_sim.results.campaign.mission_risk import mission_risk
from ground_sim.studies.campaign.journal import read_records

_FEW, _MANY, _SEED = 60, 2000, 2
_THIN = {"guidance.kappa": 0, "start_epoch": "2029-11-20"}  # ζ would be a margin too
_CASES = {
    "white navigation": ("formation", 0.1),
    "the onboard filter": ("filtered", 0.05),
    "tracking": ("inspector", 0.05),
    "phases": ("approach", 0.02),
}


def measure() -> Iterator[tuple[str, str]]:
    for label, (name, risk) in _CASES.items():
        scenario = load_scenario(name, _THIN | {"guidance.risk": risk})
        with tempfile.TemporaryDirectory() as folder:
            summary = run_campaign(scenario, samples=_FEW + _MANY, seed=_SEED, out=folder).summary
            records = list(read_records(Path(folder)))
        counted = sum(record.is_unsafe for record in records[_FEW:]) / _MANY
        first, *others = (
            mission_risk(records[start : start + _FEW].__iter__, [])
            for start in range(0, len(records) - _FEW + 1, _FEW)
        )
        ratios = sorted(one["mean"] / counted for one in others)
        yield (
            f"{label}, {name} at guidance.risk = {risk}",
            f"{first['mean']:.2%} ({first['low']:.2%} to {first['high']:.2%}) against "
            f"{counted:.2%}; {len(others)} more sets of {_FEW} give {ratios[0]:.2f} to "
            f"{ratios[-1]:.2f} times the count, and the intervals of "
            f"{sum(one['low'] <= counted <= one['high'] for one in others)} hold it; "
            f"{summary['navigation_diverged_samples']} samples diverged",
        )
