"""A campaign's figures, gathered one sample at a time. Only 8 bytes are kept for each."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from ground_sim.loop.estimates import PARTS
from ground_sim.loop.mission import Mission
from ground_sim.loop.summary import pair_prefixes
from ground_sim.results.tables import FORECASTS
from ground_sim.studies.campaign.envelopes import Envelopes
from ground_sim.studies.campaign.record import Record
from interfaces.schema import Array

UNSAFE = ("range_violated", "drift_violated", "sun_violated", "orbit_lost")
_MOST_WARNINGS = 10
_PERCENTILES = {"p5": 5, "p50": 50, "p95": 95, "p99": 99, "max": 100}


class Histogram:
    """Counts on bins 2% wide, for each of several series."""

    _EDGES = np.geomspace(1e-3, 1e6, 1047)

    def __init__(self, series: int = 1) -> None:
        self._counts = np.zeros((series, len(self._EDGES) + 1), np.int64)

    def add(self, series: ArrayLike, values: Sequence[float]) -> None:
        np.add.at(self._counts, (np.asarray(series), np.searchsorted(self._EDGES, values)), 1)

    def percentiles(self, shares: ArrayLike) -> Array:
        """[share, series]."""
        middles = np.r_[0.0, np.sqrt(self._EDGES[:-1] * self._EDGES[1:]), self._EDGES[-1]]
        ranks = np.asarray(shares) / 100
        totals = self._counts.cumsum(axis=1)
        return middles[[np.searchsorted(one, np.maximum(ranks * one[-1], 1)) for one in totals]].T


class Statistics:
    def __init__(self, mission: Mission) -> None:
        self._pairs = [f"{prefix}_" for prefix in pair_prefixes(mission.scenario)]
        self.costs_m_s = array("d")
        self.iterations: Counter[int] = Counter()
        self.solve_ms = Histogram()
        self.envelopes = Envelopes(mission)
        self._burns_cm_s = Histogram(mission.cycles)
        self._counts: Counter[str] = Counter()
        self._squares = np.zeros(2 * len(FORECASTS))
        self._navigation_squares = np.zeros((len(PARTS), 2))
        self._extremes: dict[str, float] = {}
        self._warnings: list[str] = []
        self._solve_s = 0.0

    def add(self, record: Record) -> None:
        row = record.row
        self._counts.update(
            samples=1, failed=int(row["error"] != ""), warned=int(record.warning != "")
        )
        if record.warning and len(self._warnings) < _MOST_WARNINGS:
            self._warnings.append(f"sample {row['sample']}: {record.warning}")
        if row["error"]:
            return
        counted = [
            "arrival_missed",
            "converged_cycles",
            "infeasible_cycles",
            "navigation_diverged",
            "orbit_lost",
            "drift_violated",
            "sun_violated",
        ]
        extremes = {"arrival_miss_km": max, "max_phase_error_s": max, "min_drift_range_km": min}
        extremes |= {"min_sun_angle_deg": min, "max_sun_angle_deg": max}
        for pair in ("", *self._pairs):
            counted.append(f"{pair}range_violated")
            extremes |= {f"{pair}min_range_km": min, f"{pair}max_range_km": max}
        self._counts.update({name: int(row.get(name, 0)) for name in counted})
        for name, keep in extremes.items():
            if row.get(name) is not None:
                self._extremes[name] = keep(self._extremes.get(name, row[name]), row[name])
        self._counts["unsafe"] += any(row.get(name) for name in UNSAFE)
        self.costs_m_s.append(row["dv_total_m_s"])
        self.iterations.update(record.iterations)
        self.solve_ms.add(0, record.solve_ms)
        self._solve_s += sum(record.solve_ms) / 1e3
        self._burns_cm_s.add(np.arange(len(record.burns_cm_s)), record.burns_cm_s)
        self._squares[: len(record.squares_km2)] += record.squares_km2
        if record.navigation_squares:
            self._navigation_squares += np.reshape(record.navigation_squares, (-1, 2))
        self.envelopes.add(record)

    def burn_percentiles_cm_s(self) -> Array:
        return self._burns_cm_s.percentiles([5, 25, 50, 75, 95])

    def warnings(self) -> list[str]:
        unshown = self._counts["warned"] - len(self._warnings)
        return self._warnings + [f"and {unshown:,} more samples; see samples.csv"] * (unshown > 0)

    def summary(self) -> dict[str, Any]:
        counts, costs, shares = self._counts, self.costs_m_s, list(_PERCENTILES.values())
        solves, squares = self.iterations.total(), self._squares.reshape(-1, 2).tolist()
        cost = iterations = solve_ms = None
        if costs:
            cost = {"mean": math.fsum(costs) / len(costs), **_named(np.percentile(costs, shares))}
        if solves:
            values, weights = np.array(sorted(self.iterations.items())).T
            iterations = _named(
                np.percentile(values, shares, weights=weights, method="inverted_cdf")
            )
            solve_ms = _named(self.solve_ms.percentiles(shares)[:, 0])
        unsafe = counts["unsafe"] + counts["failed"]
        pairs: dict[str, Any] = {}
        for pair in self._pairs:
            for name in (f"{pair}min_range_km", f"{pair}max_range_km"):
                pairs[name] = self._extremes.get(name)
            pairs[f"{pair}violated_samples"] = counts[f"{pair}range_violated"]
        return {
            "samples": counts["samples"],
            "failed_samples": counts["failed"],
            "violated_samples": counts["range_violated"],
            "violation_rate_bound_95": upper_bound_95(unsafe, counts["samples"]),
            "dv_total_m_s": cost,
            "min_range_km": self._extremes.get("min_range_km"),
            "max_range_km": self._extremes.get("max_range_km"),
            **pairs,
            "min_drift_range_km": self._extremes.get("min_drift_range_km"),
            "drift_violated_samples": counts["drift_violated"],
            "min_sun_angle_deg": self._extremes.get("min_sun_angle_deg"),
            "max_sun_angle_deg": self._extremes.get("max_sun_angle_deg"),
            "sun_violated_samples": counts["sun_violated"],
            "arrival_missed_samples": counts["arrival_missed"],
            "max_arrival_miss_km": self._extremes.get("arrival_miss_km"),
            "max_phase_error_s": self._extremes.get("max_phase_error_s"),
            "orbit_lost_samples": counts["orbit_lost"],
            "navigation_diverged_samples": counts["navigation_diverged"],
            "error_over_sigma": {
                part: math.sqrt(total / count) if count else None
                for part, (total, count) in zip(
                    PARTS, self._navigation_squares.tolist(), strict=True
                )
            },
            "solves": solves,
            "converged_solves": counts["converged_cycles"],
            "infeasible_solves": counts["infeasible_cycles"],
            "iterations": iterations,
            "solve_ms": solve_ms,
            "solve_total_s": self._solve_s,
            "spread_over_sigma": {
                name: math.sqrt(error / variance) if variance else None
                for name, (error, variance) in zip(FORECASTS, squares, strict=True)
            },
        }


def upper_bound_95(events: int, trials: int) -> float:
    """Clopper and Pearson's, one-sided."""
    return float(betaincinv(events + 1, trials - events, 0.95)) if events < trials else 1.0


def _named(percentiles: Array) -> dict[str, float]:
    return dict(zip(_PERCENTILES, percentiles.tolist(), strict=True))
