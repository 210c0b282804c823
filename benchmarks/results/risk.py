"""`mission_risk` from 60 samples against a count in many others, with margins made thin."""

from benchmarks.page import markdown
from benchmarks.results.rows import Row
from benchmarks.results.runner import Flown, Runner
from benchmarks.results.tables import Block
from ground_sim.results.campaign.mission_risk import mission_risk
from ground_sim.results.risk_lines import chance_text, with_risk_interval

_FEW = 60
_THIN = "--seed 2 --epoch 2029-11-20 --set guidance.kappa=0"  # ζ would be a margin too
_ROWS = [
    Row(f"{name} --samples {samples} {_THIN} --set guidance.risk={risk}", label)
    for label, name, samples, risk in (
        ("White navigation", "formation", 1560, 0.1),
        ("The onboard filter", "filtered", 1560, 0.05),
        ("Tracking", "inspector", 1020, 0.05),
        ("Phases", "approach", 540, 0.02),
    )
]
_HEADINGS = [
    "Case",
    "From the first set",
    "Counted in the rest",
    "The other sets, over the count",
    "Their intervals that hold the count",
    "Samples in which flight withdrew",
    "Arguments",
]


def _line(flown: Flown) -> list[object]:
    records = list(flown.records())
    few = min(_FEW, len(records) // 2)
    unsafe, others = sum(record.is_unsafe for record in records[few:]), len(records) - few
    counted = unsafe / others
    first, *rest = (
        mission_risk(records[start : start + few].__iter__, [])
        for start in range(0, len(records) - few + 1, few)
    )
    ratios = sorted(one["mean"] / counted for one in rest) if counted else []
    return [
        flown.row.label,
        with_risk_interval(first),
        f"{chance_text(counted)} ({unsafe} of {others:,})",
        f"{ratios[0]:.2f} to {ratios[-1]:.2f}" if ratios else "",
        f"{sum(one['low'] <= counted <= one['high'] for one in rest)} of {len(rest)}",
        sum(bool(record.row.get("withdrawn_cycles")) for record in records),
        f"`{flown.row.arguments}`",
    ]


def _table(runner: Runner) -> str:
    return markdown(_HEADINGS, (_line(runner.campaign(row)) for row in _ROWS))


BLOCKS = {"risk_against_counts": Block(_table, _ROWS)}
