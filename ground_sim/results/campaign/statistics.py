"""A campaign's figures, gathered one sample at a time. Only each one's costs are kept."""

import math
from array import array
from collections import Counter
from typing import Any

import numpy as np

from ground_sim.judging.budget import budget_keys
from ground_sim.judging.estimates import PARTS
from ground_sim.judging.summary import pair_prefixes
from ground_sim.mission.mission import Mission
from ground_sim.results.campaign import estimators
from ground_sim.results.campaign.envelopes import Envelopes
from ground_sim.results.campaign.estimators import Histogram
from ground_sim.results.campaign.record import Record
from ground_sim.results.campaign.worst import Worst
from ground_sim.results.tables import FORECASTS
from ground_sim.scenario.fleet import has_sun_bounds

_MOST_WARNINGS = 10
_OFF_ORBIT = ("error", "orbit_lost", "orbit_strayed")  # such a sample's cost is no budget
_UNSAFE = (*_OFF_ORBIT, "range_violated", "drift_violated", "sun_violated", "arrival_missed")
_COUNTED = {  # a figure of a row, and the name of its sum
    "range_violated": "violated_samples",
    "drift_violated": "drift_violated_samples",
    "sun_violated": "sun_violated_samples",
    "arrival_missed": "arrival_missed_samples",
    "orbit_lost": "orbit_lost_samples",
    "orbit_strayed": "orbit_strayed_samples",
    "navigation_diverged": "navigation_diverged_samples",
    "converged_cycles": "converged_solves",
    "infeasible_cycles": "infeasible_solves",
    "outage_cycles": "outage_cycles",
}
_EXTREMES = (  # each is the least or the greatest of all, as its name begins
    "min_range_km", "max_range_km", "min_drift_range_km", "min_sun_angle_deg", "max_sun_angle_deg",
    "max_baseline_distance_km", "max_phase_error_s",
)  # fmt: skip


class Statistics:
    def __init__(self, mission: Mission) -> None:
        scenario, pairs = mission.scenario, pair_prefixes(mission.scenario)
        self.costs = {name: array("d") for name in ("dv_total_m_s", *budget_keys(scenario))}
        self.iterations: Counter[int] = Counter()
        self.solve_ms, self.burns_cm_s = Histogram(), Histogram(mission.cycles)
        self.envelopes, self.worst = Envelopes(mission), Worst(sun_bounded=has_sun_bounds(scenario))
        self._counted = _COUNTED | {
            f"{pair}_range_violated": f"{pair}_violated_samples" for pair in pairs
        }
        own = [f"{pair}_{name}" for pair in pairs for name in _EXTREMES[:2]]
        self._extremes: dict[str, Any] = dict.fromkeys((*_EXTREMES, *own, "arrival_miss_km"))
        self._counts: Counter[str] = Counter()
        self._squares = np.zeros(2 * len(FORECASTS))
        self._navigation_squares = np.zeros((len(PARTS), 2))
        self._warnings: list[tuple[bool, int, str]] = []
        self._solve_s = 0.0

    def add(self, record: Record) -> None:
        row, counts = record.row, self._counts
        unsafe = any(row.get(name) for name in _UNSAFE)
        kinds = {
            "samples": True,
            "failed": row["error"],
            "unsafe": unsafe,
            "warned": record.warning,
        }
        counts.update(kind for kind, is_one in kinds.items() if is_one)
        counts.update({name: int(row.get(name, 0)) for name in self._counted})
        if record.warning:
            told = (not unsafe, row["sample"], f"sample {row['sample']}: {record.warning}")
            self._warnings = sorted([*self._warnings, told])[:_MOST_WARNINGS]
        for name, so_far in self._extremes.items():
            both = [one for one in (so_far, row.get(name)) if one is not None]
            self._extremes[name] = (min if "min_" in name else max)(both, default=None)
        self.worst.add(row, record.warning * unsafe)
        self.iterations.update(record.iterations)
        self.solve_ms.add(0, record.solve_ms)
        self._solve_s += sum(record.solve_ms) / 1e3
        self.envelopes.add(record)
        if any(row.get(name) for name in _OFF_ORBIT):
            return
        for name, values in self.costs.items():
            if row.get(name) is not None:
                values.append(row[name])
        self.burns_cm_s.add(np.arange(len(record.burns_cm_s)), record.burns_cm_s)
        self._squares[: len(record.squares_km2)] += record.squares_km2
        if record.navigation_squares:
            self._navigation_squares += np.reshape(record.navigation_squares, (-1, 2))

    def warnings(self) -> list[str]:
        unshown = self._counts["warned"] - len(self._warnings)
        more = [f"and {unshown:,} more samples; see samples.csv"] * (unshown > 0)
        return [told for *_, told in self._warnings] + more

    def summary(self) -> dict[str, Any]:
        counts, samples, extremes = self._counts, self._counts["samples"], dict(self._extremes)
        navigation = zip(PARTS, self._navigation_squares.tolist(), strict=True)
        forecasts = zip(FORECASTS, self._squares.reshape(-1, 2).tolist(), strict=True)
        return {
            "samples": samples,
            "failed_samples": counts["failed"],
            "unsafe_samples": counts["unsafe"],
            "costed_samples": len(self.costs["dv_total_m_s"]),
            "violation_rate_bound_95": estimators.upper_bound_95(counts["unsafe"], samples),
            **{total: counts[name] for name, total in self._counted.items()},
            "max_arrival_miss_km": extremes.pop("arrival_miss_km"),
            **extremes,
            **{name: estimators.described(each, samples) for name, each in self.costs.items()},
            "error_over_sigma": {name: _root_of_ratio(*sums) for name, sums in navigation},
            "spread_over_sigma": {name: _root_of_ratio(*sums) for name, sums in forecasts},
            **self._solves(),
        }

    def _solves(self) -> dict[str, Any]:
        solves, shares = self.iterations.total(), list(estimators.PERCENTILES.values())
        figures = {"solves": solves, "solve_total_s": self._solve_s}
        if not solves:
            return figures | {"iterations": None, "solve_ms": None}
        values, weights = np.array(sorted(self.iterations.items())).T
        iterations = np.percentile(values, shares, weights=weights, method="inverted_cdf")
        return figures | {
            "iterations": estimators.named(iterations, solves),
            "solve_ms": estimators.named(self.solve_ms.percentiles(shares)[:, 0], solves),
        }


def _root_of_ratio(above: float, below: float) -> float | None:
    return math.sqrt(above / below) if below else None
