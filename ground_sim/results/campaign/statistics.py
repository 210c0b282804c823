"""A campaign's figures, gathered one sample at a time. Only each one's costs are kept."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ground_sim.constraints.registry import KINDS
from ground_sim.judging.budget import budget_keys
from ground_sim.judging.estimates import PARTS
from ground_sim.judging.summary import (
    SOLVER_KEYS,
    Scope,
    kept_orbit,
    pair_scopes,
    phase_cost_keys,
    phase_scopes,
)
from ground_sim.mission.mission import Mission
from ground_sim.results.campaign import estimators
from ground_sim.results.campaign.envelopes import Envelopes
from ground_sim.results.campaign.estimators import Histogram
from ground_sim.results.campaign.mission_risk import mission_risk
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.results.campaign.worst import Worst
from ground_sim.results.tables import FORECASTS
from ground_sim.scenario.fleet import phase_names
from interfaces.constraints import Side

_MOST_WARNINGS = 10
_ARRIVAL_KEYS = ("arrival_miss_km", "arrival_speed_m_s")
_TOTALS = {  # a key of a sample's summary, and that of its sum
    **{kind.violated_key: kind.violated_samples_key for kind in KINDS},
    "arrival_missed": "arrival_missed_samples",
    "orbit_lost": "orbit_lost_samples",
    "orbit_strayed": "orbit_strayed_samples",
    "navigation_diverged": "navigation_diverged_samples",
    "live_violated": "live_violated_samples",
    "converged_cycles": "converged_solves",
    "infeasible_cycles": "infeasible_solves",
    **{name: name for name in ("outage_cycles", *SOLVER_KEYS, "rejected_outliers", "burn_count")},
    **{name: name for name in ("resumed_cycles", "withdrawn_cycles")},
}


class Statistics:
    def __init__(self, mission: Mission, records: Callable[[], Iterable[SampleRecord]]) -> None:
        """`records` gives them all, in order, each time that it is called."""
        scenario, phases = mission.scenario, range(len(mission.scenario.phases))
        scopes = pair_scopes(scenario) + phase_scopes(scenario)
        prefixes = ["", *(f"phase_{phase}_" for phase in phases)]
        by_phase = [key for phase in phases for key in phase_cost_keys(scenario, phase)]
        self.costs = {
            key: array("d") for key in ("dv_total_m_s", *budget_keys(scenario), *by_phase)
        }
        self._cycles, self._names = mission.cycles, phase_names(scenario)
        self.iterations: Counter[int] = Counter()
        self.solve_ms, self.burns_cm_s = Histogram(), Histogram(mission.cycles)
        self.envelopes, self.worst = Envelopes(mission), Worst(mission.constraints)
        self._totals = _TOTALS | {
            **{one.violated_key: one.prefix + one.kind.violated_samples_key for one in scopes},
            **{f"{one}arrival_missed": f"{one}arrival_missed_samples" for one in prefixes},
        }
        self._sides = {
            **_sides_by_key(map(Scope, KINDS)),
            "max_baseline_distance_km": Side.UPPER,
            "max_phase_error_s": Side.UPPER,
            "max_integration_error_km": Side.UPPER,
            "longest_burn_s": Side.UPPER,
            "failed_min_range_km": Side.LOWER,
            **_sides_by_key(scopes),
            **{prefix + name: Side.UPPER for prefix in prefixes for name in _ARRIVAL_KEYS},
        }
        self._extremes: dict[str, Any] = dict.fromkeys(self._sides)
        self._counts: Counter[str] = Counter()
        self._forecast_squares = {columns.label: np.zeros(2) for columns in FORECASTS}
        self._navigation_squares = np.zeros((len(PARTS), 2))
        self._warnings: list[tuple[bool, int, str]] = []
        self._solve_s = 0.0
        for record in records():
            self._add(record)
        self._mission_risk = mission_risk(records, self._names)

    def _add(self, record: SampleRecord) -> None:
        row, counts = record.row, self._counts
        unsafe = record.is_unsafe
        counts.update(
            samples=1,
            failed=int(bool(row["error"])),
            unsafe=int(unsafe),
            warned=int(bool(record.warning)),
        )
        counts.update({name: int(row.get(name, 0)) for name in self._totals})
        if record.warning:  # those of unsafe samples come first
            entry = (not unsafe, row["sample"], f"sample {row['sample']}: {record.warning}")
            self._warnings = sorted([*self._warnings, entry])[:_MOST_WARNINGS]
        for name, side in self._sides.items():
            if (value := row.get(name)) is not None:
                known, extreme = self._extremes[name], min if side is Side.LOWER else max
                self._extremes[name] = value if known is None else extreme(known, value)
        self.worst.add(row, record.warning if unsafe else "")
        self.iterations.update(record.iterations)
        self.solve_ms.add(0, record.solve_ms)
        self._solve_s += sum(record.solve_ms) / 1e3
        self.envelopes.add(record)
        if not kept_orbit(row):
            return
        for name, values in self.costs.items():
            if row.get(name) is not None:
                values.append(row[name])
        burns_cm_s = record.burns_cm_s[: self._cycles]  # at another epoch, phases may have more
        self.burns_cm_s.add(np.arange(len(burns_cm_s)), burns_cm_s)
        for label, sums in self._forecast_squares.items():
            sums += record.forecast_squares.get(label, 0.0)
        if record.navigation_squares:
            self._navigation_squares += np.reshape(record.navigation_squares, (-1, 2))

    def warnings(self, most: int = _MOST_WARNINGS, where: str = "; see samples.csv") -> list[str]:
        lines = [text for *_, text in self._warnings[:most]]
        if unshown := self._counts["warned"] - len(lines):
            lines.append(f"and {unshown:,} more samples{where}")
        return lines

    def summary(self) -> dict[str, Any]:
        counts, samples, extremes = self._counts, self._counts["samples"], dict(self._extremes)
        navigation = zip(PARTS, self._navigation_squares.tolist(), strict=True)
        forecasts = ((label, sums.tolist()) for label, sums in self._forecast_squares.items())
        return {
            "samples": samples,
            "failed_samples": counts["failed"],
            "unsafe_samples": counts["unsafe"],
            "costed_samples": len(self.costs["dv_total_m_s"]),
            "violation_rate_bound_95": estimators.upper_bound_95(counts["unsafe"], samples),
            "mission_risk": self._mission_risk,
            **{total: counts[name] for name, total in self._totals.items()},
            **{key.replace("arrival_", "max_arrival_"): value for key, value in extremes.items()},
            **{f"phase_{index}_name": name for index, name in enumerate(self._names)},
            **{
                name: estimators.sample_statistics(costs, samples)
                for name, costs in self.costs.items()
            },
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
            "iterations": estimators.named_percentiles(iterations, solves),
            "solve_ms": estimators.named_percentiles(
                self.solve_ms.percentiles(shares)[:, 0], solves
            ),
        }


def _sides_by_key(scopes: Iterable[Scope]) -> dict[str, Side]:
    return {key: side for scope in scopes for side, key in scope.extremum_keys.items()}


def _root_of_ratio(numerator: float, denominator: float) -> float | None:
    return math.sqrt(numerator / denominator) if denominator else None
