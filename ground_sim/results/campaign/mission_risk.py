"""The chance that one mission breaks any bound, from the risks that a campaign's samples ran.

A sample's sum of its legs' chances, up to its first violation, has that chance as its mean.
docs/safety.md gives the method.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from ground_sim.results.campaign.estimators import rate_interval
from ground_sim.results.campaign.feedback import WEIGHTS, Feedback
from ground_sim.results.campaign.leg_risks import ORBIT, UNKNOWN
from ground_sim.results.campaign.record import SampleRecord

MODELLED, COUNTED = "modelled", "counted"
_ENOUGH_TO_COUNT = 20  # unsafe samples; the count is then the better figure
_SURPRISE = 0.005  # a count that the model gives less chance than this overrules it
_MODEL_FACTOR = 2.0  # by which the interval allows the model to be wrong

Shares = dict[tuple[str, int], float]  # by bound and phase


def mission_risk(
    records: Callable[[], Iterable[SampleRecord]], phase_names: list[str]
) -> dict[str, Any]:
    """Return a summary's `mission_risk`. The records are read twice, so that none is kept."""
    feedback, counts, samples, is_modelled = Feedback(), Counter[tuple[str, int]](), 0, True
    for record in records():
        samples, risks = samples + 1, record.leg_risks
        if risks is None:  # an earlier release flew it
            is_modelled = False
            counts[UNKNOWN, 0] += record.is_unsafe
            continue
        feedback.add(record.row["start_et_s"], risks)
        if risks.first_broken:
            counts[risks.first_broken] += 1
    unsafe = counts.total()
    if is_modelled and unsafe < _ENOUGH_TO_COUNT:
        shares, (mean, low, high) = _modelled(records(), feedback)
        least, most = rate_interval(unsafe, samples, _SURPRISE)
        if least < mean < most:
            return _figures(mean, low, high, MODELLED, shares, phase_names)
    shares = {part: count / samples for part, count in counts.items()}
    names = phase_names if is_modelled else []
    return _figures(unsafe / samples, *rate_interval(unsafe, samples), COUNTED, shares, names)


def _modelled(
    records: Iterable[SampleRecord], feedback: Feedback
) -> tuple[Shares, tuple[float, float, float]]:
    """Return the mean chance of each part, and that of their sum with its 95% interval."""
    sums: Shares = defaultdict(float)
    samples, squares, totals = 0, 0.0, np.zeros(len(WEIGHTS))  # by `Feedback`'s correlations
    for record in records:
        risks = record.leg_risks
        assert risks is not None
        margins, table = feedback.margins(record.row["start_et_s"], risks), risks.table
        chances = table["weight"][:, None] * ndtr(-margins)
        parts = zip(table["bound"].tolist(), table["phase"].tolist(), strict=True)
        for (bound, phase), chance in zip(parts, (chances @ WEIGHTS).tolist(), strict=True):
            sums[risks.bounds[bound], phase] += chance
        own = chances.sum(axis=0)
        if risks.first_broken and risks.first_broken[0] == ORBIT:  # no model foresees it
            sums[risks.first_broken] += 1.0
            own += 1.0
        samples, squares, totals = samples + 1, squares + (own @ WEIGHTS) ** 2, totals + own
    total = float(totals @ WEIGHTS)
    shares = {part: chance / max(samples, total) for part, chance in sums.items()}
    if samples == 1 or not total:
        return shares, (min(total, 1.0), 0.0, 1.0)
    # The interval's parts are logarithms of factors, and add in squares.
    error = math.sqrt(max(samples * squares / total**2 - 1, 0.0) / (samples - 1))
    common = math.hypot(stdtrit(samples - 1, 0.975) * error, math.log(_MODEL_FACTOR))
    down, up = (
        math.hypot(common, math.log(max(one / total, 1e-30)))
        for one in (totals.min(), totals.max())
    )
    mean = min(total / samples, 1.0)
    return shares, (mean, mean * math.exp(-down), min(mean * math.exp(up), 1.0))


def _figures(
    mean: float, low: float, high: float, method: str, shares: Shares, phase_names: list[str]
) -> dict[str, Any]:
    def by_bound(phase: int | None) -> dict[str, float]:
        sums: dict[str, float] = defaultdict(float)
        for (bound, own_phase), chance in shares.items():
            if chance and phase in (None, own_phase):
                sums[bound] += chance
        return dict(sorted(sums.items(), key=lambda item: -item[1]))

    by_phase = [
        {"name": name, "mean": math.fsum(by_bound(index).values()), "by_bound": by_bound(index)}
        for index, name in enumerate(phase_names)
    ]
    figures = {"mean": mean, "low": low, "high": high, "method": method}
    return figures | {"by_bound": by_bound(None), "by_phase": by_phase}
