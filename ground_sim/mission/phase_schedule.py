"""When the nodes of a mission in phases fall."""

import math
from typing import NamedTuple

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.transitions import OrbitProperties
from ground_sim.errors import InputError
from ground_sim.mission.schedule import SAME_EPOCH_S, SPANS_PER_REVOLUTION_S, Schedule, nodes_on
from ground_sim.scenario.constraints import outlasts_mission
from ground_sim.scenario.fleet import phase_text
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.phases import SHORTEST_LEG_HOURS
from ground_sim.world.arc import Arc
from ground_sim.world.constants import HOUR_S
from ground_sim.world.epochs import to_et
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

_SHORTEST_LEG_S = SHORTEST_LEG_HOURS * HOUR_S - 2 * SAME_EPOCH_S
_LONGEST_LEG = 1.5  # revolutions
_AFTERWARDS = Schedule(None, 3, "")  # past a last phase that cannot go on; it suits any orbit


class PhaseNodes(NamedTuple):
    node_et_s: Array  # to the end of the last horizon
    ends: list[int]  # the node that ends each phase
    orbit_properties: OrbitProperties
    perilunes_et_s: Array
    apolunes_et_s: Array


class _OutOfOrbitError(Exception):
    """The arc ends too soon."""


def phase_nodes(scenario: Scenario, baseline: Baseline) -> PhaseNodes:
    start_et_s = to_et(scenario.start_epoch)
    baseline.require_epoch(start_et_s, "start_epoch")
    # Measure the orbit from the first node, so that all epochs that lead to it give one mission.
    first_et_s = float(_nodes_from(scenario, baseline, start_et_s).node_et_s[0])
    return _nodes_from(scenario, baseline, first_et_s)


def _nodes_from(scenario: Scenario, baseline: Baseline, start_et_s: float) -> PhaseNodes:
    hours = sum(phase.hours or 0.0 for phase in scenario.phases)
    revolutions = sum(phase.revolutions or 0 for phase in scenario.phases)
    revolutions += scenario.guidance.horizon_nodes + 3
    for span_s in SPANS_PER_REVOLUTION_S:
        end_et_s = start_et_s + hours * HOUR_S + revolutions * span_s
        arc = baseline.arc(start_et_s - 2 * span_s, end_et_s)
        shape = Shape.of(arc)
        try:
            node_et_s, ends = _Orbit(scenario, arc, shape.apolunes_et_s).nodes(start_et_s)
        except _OutOfOrbitError:
            continue
        properties = OrbitProperties.of(arc, shape)
        _require_short_legs(scenario, node_et_s, ends, properties.period_s)
        return PhaseNodes(node_et_s, ends, properties, shape.perilunes_et_s, shape.apolunes_et_s)
    raise InputError(
        f"phases: from start_epoch {to_utc(start_et_s)}, they and their last horizon outlast the "
        f"baseline, which covers {baseline.span_text()}. `nrho-sim baseline import FILE "
        "--extend N` makes a longer one"
    )


class _Orbit:
    """Lays phases out on an arc of the baseline."""

    def __init__(self, scenario: Scenario, arc: Arc, apolunes_et_s: Array) -> None:
        if len(apolunes_et_s) < 2:
            raise _OutOfOrbitError
        self._scenario, self._arc = scenario, arc
        # A baseline may start after the apolune that its first nodes count from.
        self._apolunes_et_s = np.r_[2 * apolunes_et_s[0] - apolunes_et_s[1], apolunes_et_s]

    def nodes(self, earliest_et_s: float) -> tuple[Array, list[int]]:
        """Return all nodes, and the one that ends each phase."""
        scenario = self._scenario
        firsts_et_s = self._apolunes_et_s + scenario.start_offset_hours * HOUR_S
        firsts_et_s = firsts_et_s[firsts_et_s >= earliest_et_s - 2 * SAME_EPOCH_S]
        if not firsts_et_s.size:
            raise _OutOfOrbitError
        node_et_s, ends = [round(float(firsts_et_s[0]), 3)], []
        for index, phase in enumerate(scenario.phases):
            start_et_s = node_et_s[-1]
            end_et_s = start_et_s + (phase.hours or 0.0) * HOUR_S
            if phase.revolutions:
                end_et_s = self._later(start_et_s, phase.revolutions)
            node_et_s += _after_start(self._due(index, start_et_s), start_et_s, end_et_s)
            ends.append(len(node_et_s) - 1)
        needed = ends[-1] + scenario.guidance.horizon_nodes - 1
        while len(node_et_s) < max(needed, ends[-1] + 2):
            node_et_s += self._afterwards(node_et_s[-1])
        if node_et_s[needed - 1] > self._arc.et_s[-1]:
            raise _OutOfOrbitError
        return np.array(node_et_s[: max(needed, ends[-1] + 2)]), ends

    def _afterwards(self, start_et_s: float) -> list[float]:
        """Return more nodes for the last horizons: the last phase again, or one revolution."""
        phases = self._scenario.phases
        if not outlasts_mission(self._scenario):
            due_et_s = nodes_on(self._arc, self._apolunes_et_s, _AFTERWARDS, -math.inf)
            due_et_s = due_et_s[due_et_s > start_et_s + _SHORTEST_LEG_S]
            if not due_et_s.size:
                raise _OutOfOrbitError
            return [float(due_et_s[0])]
        listed = self._lists_whole_phase(len(phases) - 1)
        revolutions = math.ceil(max(phases[-1].nodes_hours or [0]) * HOUR_S / self._period_s)
        end_et_s = self._later(start_et_s, revolutions if listed else 1)
        return _after_start(self._due(len(phases) - 1, start_et_s, 1), start_et_s, end_et_s)

    @property
    def _period_s(self) -> float:
        return float(np.diff(self._apolunes_et_s).mean())

    def _later(self, et_s: float, revolutions: int) -> float:
        """Return the epoch that is as far from its apolune, some revolutions on."""
        nearest = int(np.abs(self._apolunes_et_s - et_s).argmin())
        if nearest + revolutions >= len(self._apolunes_et_s):
            raise _OutOfOrbitError
        moved_s = self._apolunes_et_s[nearest + revolutions] - self._apolunes_et_s[nearest]
        return round(float(et_s + moved_s), 3)

    def _lists_whole_phase(self, index: int) -> bool:
        """Tell whether a phase's `nodes_hours` run past its first revolution."""
        return max(self._scenario.phases[index].nodes_hours or [0]) * HOUR_S >= self._period_s

    def _due(self, index: int, start_et_s: float, revolutions: int | None = None) -> Array:
        """Return the epochs at which a phase's keys put nodes, and perhaps some outside it."""
        phase, where = self._scenario.phases[index], phase_text(self._scenario, index)
        if phase.nodes_hours is None:
            schedule = self._schedule(index)
            # Anomalies are counted against the apolunes that are on the arc.
            apolunes_et_s = self._apolunes_et_s[0 if schedule.anomalies_deg is None else 1 :]
            due_et_s = nodes_on(self._arc, apolunes_et_s, schedule, -math.inf)
            if (leg_s := np.diff(due_et_s).min()) < _SHORTEST_LEG_S:
                raise InputError(
                    f"{where}: {schedule.text} makes a leg of {leg_s / HOUR_S:.2f} hours; each "
                    f"must be at least {SHORTEST_LEG_HOURS:g}"
                )
            return due_et_s
        after_s = HOUR_S * np.array(phase.nodes_hours)
        if phase.revolutions is None:
            return start_et_s + after_s
        if self._lists_whole_phase(index):
            if revolutions is None and after_s[-1] > phase.revolutions * self._period_s:
                raise InputError(
                    f"{where}: nodes_hours must end within its "
                    f"{phase.revolutions * self._period_s / HOUR_S:.0f} hours, got "
                    f"{after_s[-1] / HOUR_S:g}"
                )
            return start_et_s + after_s
        due: list[float] = []
        for revolution in range(revolutions or phase.revolutions):
            from_et_s, until_et_s = (self._later(start_et_s, revolution + more) for more in (0, 1))
            due += _after_start(from_et_s + after_s, from_et_s, until_et_s)
        return np.array(due)

    def _schedule(self, index: int) -> Schedule:
        phase = self._scenario.phases[index]
        if count := phase.nodes_per_revolution:
            return Schedule(None, count, f"phases.{index}.nodes_per_revolution = {count}")
        if (anomalies_deg := phase.maneuver_anomaly_deg) is not None:
            return Schedule(
                anomalies_deg, 0, f"phases.{index}.maneuver_anomaly_deg = {anomalies_deg}"
            )
        return Schedule.of(self._scenario)


def _after_start(due_et_s: Array, start_et_s: float, end_et_s: float) -> list[float]:
    """Return the nodes of a span but its first: those that leave room at its ends, and its end."""
    inside = (start_et_s + _SHORTEST_LEG_S <= due_et_s) & (due_et_s <= end_et_s - _SHORTEST_LEG_S)
    return [round(et_s, 3) for et_s in (*due_et_s[inside].tolist(), end_et_s)]


def _require_short_legs(
    scenario: Scenario, node_et_s: Array, ends: list[int], period_s: float
) -> None:
    legs_s = np.diff(node_et_s[: ends[-1] + 1])
    if legs_s.max() > _LONGEST_LEG * period_s:
        phase = int(np.searchsorted(ends, legs_s.argmax(), "right"))
        raise InputError(
            f"{phase_text(scenario, phase)}: it has a leg of {legs_s.max() / HOUR_S:.0f} hours, "
            f"and on this orbit one may last {_LONGEST_LEG * period_s / HOUR_S:.0f}; add nodes"
        )
