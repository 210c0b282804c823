"""The figures that sum up one sample. None of them depends on a clock."""

import hashlib
import math
from collections import Counter
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np

from ground_sim.constraints.kind import Kind
from ground_sim.constraints.registry import KINDS
from ground_sim.judging import orbit
from ground_sim.judging.arrivals import Arrived, arrived, cycles_with, worst_arrival
from ground_sim.judging.budget import ONE_OFF, RELEASED_PARTS, budget, budget_keys
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.divergence import divergence_text
from ground_sim.judging.estimates import rejected_outliers
from ground_sim.judging.violations import Violation, violations
from ground_sim.mission.mission import Mission
from ground_sim.scenario.model import Scenario
from ground_sim.trajectories.burns import FoundBurn
from ground_sim.trajectories.filled import Filled
from interfaces.constraints import Constraint, Side
from interfaces.messages import Command, CommandEventKind, Status

RESULT_VERSION = 1
SOLVERS = ("banded", "clarabel", "osqp")
SOLVER_KEYS = [f"{solver}_{count}" for solver in SOLVERS for count in ("calls", "failures")]
_OF_OUR_LOOP = (
    "seed", "sample", "converged_cycles", "fallback_cycles", "infeasible_cycles", "iterations",
    "command_digest", "filter_restarts", "navigation_diverged", "outage_cycles",
    "rejected_outliers", "resumed_cycles", "withdrawn_cycles", *SOLVER_KEYS,
)  # fmt: skip


class Scope(NamedTuple):
    """The records that one set of a summary's figures covers: a kind's, in a pair or a phase."""

    kind: Kind
    pair: tuple[int, ...] = ()
    phase: int | None = None

    @property
    def prefix(self) -> str:
        if self.phase is not None:
            return f"phase_{self.phase}_"
        return "pair_{}_{}_".format(*self.pair) if self.pair else ""

    @property
    def extremum_keys(self) -> dict[Side, str]:
        return {side: self.prefix + self.kind.summary_key(side) for side in self.kind.bound_keys}

    @property
    def violated_key(self) -> str:
        return self.prefix + self.kind.violated_key

    @property
    def keys(self) -> list[str]:
        return [*self.extremum_keys.values(), self.violated_key]

    def covers(self, record: Constraint) -> bool:
        return record.kind == self.kind.name and self.pair in ((), tuple(sorted(record.vehicles)))


def pair_scopes(scenario: Scenario) -> list[Scope]:
    """Return the pairs that have figures of their own: all if any has a table, and else none."""
    has_tables = scenario.guidance.pairs or any(phase.pairs for phase in scenario.phases)
    pairs = combinations(range(len(scenario.vehicles)), 2) if has_tables else ()
    return [Scope(kind, pair) for pair in pairs for kind in KINDS if kind.summarised_by_pair]


def phase_scopes(scenario: Scenario) -> list[Scope]:
    return [Scope(kind, (), phase) for phase in range(len(scenario.phases)) for kind in KINDS]


def phase_cost_keys(scenario: Scenario, phase: int) -> list[str]:
    """Return the keys of a phase's ΔV: of all vehicles, and then of each."""
    parts = ("", *(f"vehicle_{vehicle}_" for vehicle in range(len(scenario.vehicles))))
    return [f"phase_{phase}_{part}dv_m_s" for part in parts]


def _phase_keys(scenario: Scenario, phase: int) -> list[str]:
    return [
        f"phase_{phase}_name",
        *phase_cost_keys(scenario, phase),
        *(key for kind in KINDS for key in Scope(kind, (), phase).keys),
        *(f"phase_{phase}_{name}" for name in Arrived._fields),
    ]


def summary_keys(scenario: Scenario) -> list[str]:
    """Return the keys of summary.json, in their released order."""
    first_kind, *other_kinds = (Scope(kind).keys for kind in KINDS)
    return [
        "version", "seed", "sample", "start_et_s", "cycles", "dv_total_m_s",
        *first_kind,
        "arrival_miss_km", "arrival_missed",
        "converged_cycles", "fallback_cycles", "infeasible_cycles", "iterations",
        "command_digest", "controller",
        "max_baseline_distance_km", "max_phase_error_s", "orbit_lost",
        "filter_restarts", "navigation_diverged",
        *chain(*other_kinds),
        "orbit_strayed", "outage_cycles",
        *(key for scope in pair_scopes(scenario) for key in scope.keys),
        *budget_keys(scenario, RELEASED_PARTS),
        *SOLVER_KEYS, "max_integration_error_km", "rejected_outliers",
        "burn_count", "longest_burn_s", "failed_min_range_km", "live_violated",
        "arrival_speed_m_s", "resumed_cycles", "withdrawn_cycles",
        *(key for phase in range(len(scenario.phases)) for key in _phase_keys(scenario, phase)),
        *budget_keys(scenario, [ONE_OFF]),
        "error",
    ]  # fmt: skip


def summarise(
    mission: Mission,
    cycles: list[Cycle],
    seed: int,
    sample: int,
    controller: str | None = None,
    error: str = "",
) -> dict[str, Any]:
    """Return a sample's summary; with an `error`, that of the cycles flown before it."""
    scenario = mission.scenario
    farthest_km = float(np.nanmax(orbit.baseline_distances_km(mission, cycles)))
    commands = [cycle.command for cycle in cycles if cycle.command is not None]
    statuses = [command.status for command in commands]
    executed_m_s = np.array([cycle.executed_m_s for cycle in cycles])
    figures: dict[str, Any] = {
        "version": RESULT_VERSION,
        "seed": seed,
        "sample": sample,
        "start_et_s": cycles[0].et_s,
        "cycles": len(cycles),
        "dv_total_m_s": math.fsum(np.linalg.norm(executed_m_s, axis=2).flat),
        **worst_arrival(mission, cycles)._asdict(),
        "resumed_cycles": len(cycles_with(cycles, CommandEventKind.RESUMED)),
        "withdrawn_cycles": len(cycles_with(cycles, CommandEventKind.WITHDREW)),
        "converged_cycles": statuses.count(Status.CONVERGED),
        "fallback_cycles": len(commands) - statuses.count(Status.CONVERGED),
        "infeasible_cycles": statuses.count(Status.INFEASIBLE),
        "iterations": sum(command.iterations for command in commands),
        "command_digest": command_digest(commands),
        "controller": controller,
        "max_baseline_distance_km": farthest_km,
        "max_phase_error_s": orbit.max_phase_error_s(mission, cycles),
        "orbit_lost": farthest_km > orbit.LOST_KM,
        "filter_restarts": sum(len(one.blend.restarted) for one in commands if one.blend),
        "navigation_diverged": divergence_text(mission, cycles) is not None,
        "orbit_strayed": farthest_km > orbit.expected_distance_km(mission),
        "outage_cycles": len(cycles) - len(commands),
        "error": error,
        "max_integration_error_km": max(
            (km for command in commands if (km := command.integration_error_km) is not None),
            default=None,
        ),
        "rejected_outliers": sum(rejected_outliers(cycles).values()),
        "burn_count": int(executed_m_s.any(axis=2).sum()),
        "longest_burn_s": max(
            (burn.duration_s for cycle in cycles for burn in cycle.burns.values()), default=0.0
        ),
    }
    broken = violations(mission, cycles)
    figures |= _failure_figures(cycles, broken)
    figures |= _solver_figures(commands)
    figures |= _constraint_figures(mission, cycles, broken)
    figures |= _phase_figures(mission, cycles)
    figures |= budget(scenario, cycles, kept_orbit=kept_orbit(figures))
    return {key: figures[key] for key in summary_keys(scenario)}


def summarise_recorded(
    mission: Mission,
    cycles: list[Cycle],
    paths: list[Filled],
    burns: list[list[FoundBurn]],
    *,
    is_sparse: bool,
) -> dict[str, Any]:
    """Return the summary of trajectory files: a run's keys, and how well the rows show them."""
    durations_s = [burn.last_et_s - burn.first_et_s for burn in chain(*burns)]
    return (
        summarise(mission, cycles, 0, 0)
        | dict.fromkeys(_OF_OUR_LOOP)
        | {
            "burn_count": len(durations_s),
            "longest_burn_s": float(max(durations_s, default=0.0)),
            "first_et_s": float(cycles[0].arc.start_et_s),
            "last_et_s": float(cycles[-1].arc.et_s[-1]),
            "rows_too_sparse": is_sparse,
            "interpolation_error_km": max(float(path.errors_km.max()) for path in paths),
            "least_visible_burn_m_s": max(path.least_burn_m_s for path in paths),
        }
    )


def kept_orbit(summary: dict[str, Any]) -> bool:
    """Tell whether a sample flew its whole mission on the orbit, so that its cost is a budget."""
    return not any(summary.get(key) for key in ("error", "orbit_lost", "orbit_strayed"))


def is_unsafe(summary: dict[str, Any]) -> bool:
    """Tell whether a sample failed, left the orbit, broke any bound or missed a hold point."""
    keys = ("arrival_missed", *(kind.violated_key for kind in KINDS))
    return not kept_orbit(summary) or any(summary.get(key) for key in keys)


def command_digest(commands: list[Command]) -> str:
    """Return the SHA-256 of each cycle's epoch and burns, as big-endian doubles."""
    rows = [[command.et_s, *command.burns_m_s.ravel().tolist()] for command in commands]
    return hashlib.sha256(np.array(rows, dtype=">f8").tobytes()).hexdigest()


def _constraint_figures(
    mission: Mission, cycles: list[Cycle], broken: list[Violation]
) -> dict[str, Any]:
    """A scope's extrema are over its bounded records, or over all if none is bounded."""
    scenario, records, figures = mission.scenario, mission.constraints, dict[str, Any]()
    for scope in (*map(Scope, KINDS), *pair_scopes(scenario), *phase_scopes(scenario)):
        first, end = 0, len(cycles)
        if scope.phase is not None:
            _, first, end, _ = mission.phases[scope.phase]
        own, violated = (
            cycles[first:end],
            [one.constraint for one in broken if first <= one.cycle < end],
        )
        covered = [
            index
            for index, record in enumerate(records)
            if scope.covers(record) and any(record.holds_from(cycle.et_s) for cycle in own)
        ]
        covered = [index for index in covered if records[index].bounds()] or covered
        measured = [one for cycle in own for index in covered if (one := cycle.extrema[index])]
        for side, key in scope.extremum_keys.items():
            extreme = min if side is Side.LOWER else max
            figures[key] = extreme(
                (one[side].value for one in measured if side in one), default=None
            )
        figures[scope.violated_key] = any(map(scope.covers, violated))
    return figures


def _phase_figures(mission: Mission, cycles: list[Cycle]) -> dict[str, Any]:
    """A phase has the burns at the starts of its legs, so an arrival's own is the next phase's."""
    figures = dict[str, Any]()
    burns_m_s = np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2)
    for index, phase in enumerate(mission.phases if mission.scenario.phases else ()):
        by_vehicle = list(map(math.fsum, burns_m_s[phase.first : phase.end].T.tolist()))
        costs = [math.fsum(by_vehicle), *by_vehicle]
        for key, dv_m_s in zip(phase_cost_keys(mission.scenario, index), costs, strict=True):
            figures[key] = dv_m_s if phase.first < len(cycles) else None
        own = {"name": phase.name, **arrived(mission, cycles, phase)._asdict()}
        figures |= {f"phase_{index}_{name}": value for name, value in own.items()}
    return figures


def _failure_figures(cycles: list[Cycle], broken: list[Violation]) -> dict[str, Any]:
    """Return how near a failed vehicle came to another, and whether the live ones broke a bound."""
    ranges_km = [
        cycle.arc.range_extremes(*pair)[0, 0]
        for cycle in cycles
        for pair in combinations(range(len(cycle.states)), 2)
        if set(pair) & set(cycle.failed)
    ]
    return {
        "failed_min_range_km": float(min(ranges_km)) if ranges_km else None,
        "live_violated": any(
            not set(one.constraint.vehicles) & set(cycles[one.cycle].failed) for one in broken
        ),
    }


def _solver_figures(commands: list[Command]) -> dict[str, int]:
    """Return each solver's calls and failures, which are 0 if the app reports none."""
    counts = Counter[str]()
    for used in chain(*(command.solver_calls for command in commands)):
        counts.update(
            {f"{used.solver}_calls": used.calls, f"{used.solver}_failures": used.failures}
        )
    return {key: counts[key] for key in SOLVER_KEYS}
