"""The onboard filter and ground tracking: their cost, and whether their σ is honest."""

from benchmarks.results.campaigns import FILTERED, FILTERED_YEAR, built_in
from benchmarks.results.rows import Row
from benchmarks.results.runner import Summary
from benchmarks.results.tables import USUAL, campaign_block

_ROWS = [
    FILTERED,
    Row("filtered --samples 100 --set 'guidance.maneuver_anomaly_deg=[160,200]'"),
    FILTERED_YEAR,
    Row("gateway --samples 30 --set revolutions=56"),
    built_in("inspector"),
    built_in("smallsat"),
    Row("smallsat --samples 100 --set navigation.process_noise_mm_s=0.001"),
]


def _error_over_sigma(summary: Summary) -> str:
    ratios = [ratio for ratio in summary["error_over_sigma"].values() if ratio is not None]
    return f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else ""


BLOCKS = {"navigation": campaign_block(_ROWS, USUAL | {"Error over σ": _error_over_sigma})}
