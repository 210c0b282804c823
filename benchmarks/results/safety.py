"""Drift safety and the Sun angle, each beside the same mission without that bound."""

from benchmarks.results.campaigns import FILTERED, SAFE, built_in
from benchmarks.results.rows import Row
from benchmarks.results.runner import Summary
from benchmarks.results.tables import (
    COST,
    RANGE,
    RATE,
    UNSAFE,
    Columns,
    campaign_block,
    extreme,
    span,
)

_DRIFT_SAFE = "--set guidance.drift_safe_s=567000"
_ON_OSQP = "--samples 20 --set solver.clarabel_iterations=1"
_GATEWAY = Row(f"gateway --samples 100 {_DRIFT_SAFE}")
_BOUNDS = [
    FILTERED,
    SAFE,
    Row("filtered --samples 100 --set vehicles=3"),
    Row("safe --samples 100 --set vehicles=3"),
    built_in("gateway"),
    _GATEWAY,
    built_in("sunlit"),
    Row(f"sunlit --samples 100 {_DRIFT_SAFE}"),
    Row(f"safe {_ON_OSQP}"),
    Row(f"sunlit {_ON_OSQP}"),
]
_EXTREMES: Columns = {
    "Closest drift, km": lambda summary: extreme(summary["min_drift_range_km"]),
    "Sun angle, °": lambda summary: span(summary, "sun_angle_deg"),
}
_PREDICTED = {
    "Least range": "min_range",
    "Greatest range": "max_range",
    "Closest drift": "drift_range",
    "Least Sun angle": "min_sun_angle",
    "Greatest Sun angle": "max_sun_angle",
}


def _spread(summary: Summary, key: str) -> str:
    ratio = summary["spread_over_sigma"][key]
    return "" if ratio is None else f"{ratio:.2f}"


BLOCKS = {
    "safety": campaign_block(_BOUNDS, COST | RANGE | _EXTREMES | UNSAFE | RATE),
    "predictions": campaign_block(
        [built_in("formation"), SAFE, built_in("sunlit"), _GATEWAY],
        {name: lambda one, key=key: _spread(one, key) for name, key in _PREDICTED.items()},
    ),
}
