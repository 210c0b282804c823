"""Initial guesses for a mission in phases, pieced together from a guess for each.

A phase that lasts most of a revolution is guessed as a free motion. A shorter one is a transfer:
its nodes lie between where it must start and end, moved to where its bounds allow.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flight.planning import SCALE, Plan
from ground_sim.constraints.registry import bounded, kind_named
from ground_sim.design import free_motions
from ground_sim.design.window import Window
from ground_sim.mission.mission import Mission
from ground_sim.scenario.constraints import outlasts_mission
from ground_sim.scenario.fleet import approach_pair
from interfaces.constraints import Constraint, Side
from interfaces.schema import Array

_TRANSFER_REVOLUTIONS = 0.6  # a phase that is no longer is a transfer
_USUAL_RANGE_KM = 10.0  # for which a transfer has its usual price
_SMALLEST_KM = 0.05
_CANDIDATES = 3000
_ROOM = {Side.LOWER: 1.3, Side.UPPER: 0.7}  # times a bound: where a guess leaves room for margins
_VIOLATION_PRICE = 100.0  # against the distance from where a node was wanted, over its range


class _Span(NamedTuple):
    """The part of a phase that is in a window. Its nodes count from the window's first."""

    phase: int
    first: int
    end: int
    motions: free_motions.FreeMotions | None  # None for a transfer
    bounds: Array  # as `free_motions.pair_bounds` gives them


def phase_starts(window: Window, start_states: Array) -> Iterator[Plan]:
    reference, transitions = window.problem.reference, window.problem.transitions()
    spans = list(_spans(window, transitions))
    for index in range(window.starts):
        guess = _Guess(window, np.random.default_rng([free_motions.SEED, index]))
        guess.fix(0, (start_states - reference.states[:, 0]) * SCALE)
        for span in spans:
            guess.add_free_motion(span)
        for span in spans:
            guess.add_waypoints(span, [span.end])
        for span in spans:
            guess.add_waypoints(span, range(span.first + 1, span.end))
        offsets, burns_cm_s = guess.joined(spans, transitions[:, -1] * SCALE[:, None] / SCALE)
        # Rounding keeps the start the same whatever BLAS found it.
        states = reference.states + np.round(offsets, 4) / SCALE
        states[:, 0] = start_states
        yield Plan(states, np.round(burns_cm_s, 4))


def _spans(window: Window, transitions: Array) -> Iterator[_Span]:
    mission, legs, sun_km = window.mission, len(transitions), window.problem.sun_km()
    edges = [0, *(phase.end for phase in mission.phases), len(mission.node_et_s) - 1]
    goes_on = outlasts_mission(mission.scenario)
    if goes_on:
        del edges[-2]
    for index, (first, end) in enumerate(pairwise(edges)):
        phase, is_past = min(index, len(mission.phases) - 1), index == len(mission.phases)
        length_s = mission.node_et_s[end] - mission.node_et_s[first]
        first, end = max(first - window.first_node, 0), min(end - window.first_node, legs)
        if first >= end:
            continue
        bounds, motions = free_motions.pair_bounds(window, phase, _SMALLEST_KM), None
        if is_past:  # only the keep-out holds
            bounds[..., 1:] = np.stack(np.broadcast_arrays(30 * bounds[..., 0], 0.0, np.pi), axis=2)
        if length_s > _TRANSFER_REVOLUTIONS * mission.orbit_properties.period_s:
            per_revolution = round(mission.legs_per_revolution[window.first_node + first])
            own = slice(first, end)
            motions = free_motions.free_motions(
                transitions[own], sun_km[own], 0, per_revolution + 1
            )
        yield _Span(phase, first, end, motions, bounds)


class _Guess:
    """The vehicles' offsets from their baselines, in km and cm/s, filled in node by node."""

    def __init__(self, window: Window, rng: np.random.Generator) -> None:
        self._mission: Mission = window.mission
        self._first, self._rng = window.first_node, rng
        self._reference = window.problem.reference.states
        self._offsets = np.zeros(self._reference.shape)
        self._departures = np.zeros(self._reference.shape)  # after the burns, in a free motion
        self._is_set = np.zeros(self._reference.shape[:2], np.bool_)
        leads = [vehicle.leads for vehicle in window.parameters.vehicles]
        self._anchor = leads.index(True) if any(leads) else 0
        self._is_set[self._anchor] = True

    def fix(self, node: int, offsets: Array) -> None:
        self._offsets[:, node], self._is_set[:, node] = offsets, True

    def add_free_motion(self, span: _Span) -> None:
        """Fill a span that is one, from where the vehicles were last set; and its hold point."""
        if span.motions is not None:
            last = [np.flatnonzero(is_set[: span.first + 1])[-1] for is_set in self._is_set]
            start = self._offsets[range(len(last)), last]
            start[np.array(last) < span.first, 3:] = 0.0
            price = free_motions.TRANSFER_PRICE * max(
                _USUAL_RANGE_KM / span.bounds[..., 0].max(), 1
            )
            is_known = self._is_set[:, span.first].all()
            _, amplitudes = free_motions.random_descent(
                span.motions, start, span.bounds, self._rng, price if is_known else 0.0
            )
            motion = np.tensordot(amplitudes - amplitudes[self._anchor], span.motions.offsets, 1)
            nodes = slice(span.first, span.end + 1)
            is_set = self._is_set[:, nodes, None]
            self._offsets[:, nodes] = np.where(is_set, self._offsets[:, nodes], motion)
            self._departures[:, nodes], self._is_set[:, nodes] = motion, True
        phase = self._mission.phases[span.phase]
        if phase.arrival is not None and phase.end == self._first + span.end:
            target, chaser = phase.arrival.target, phase.arrival.chaser
            self._offsets[chaser, span.end] = self._offsets[target, span.end]
            self._offsets[chaser, span.end, :3] += self._mission.hold_point_km(phase)
            self._is_set[chaser, span.end] = True

    def add_waypoints(self, span: _Span, nodes: range | list[int]) -> None:
        """Set the nodes that are still free: between those that are set, and within the bounds."""
        et_s = self._mission.node_et_s[self._first :][: len(self._is_set[0])]
        for node in nodes:
            free = np.flatnonzero(~self._is_set[:, node]).tolist()
            for vehicle in free:
                known = self._is_set[vehicle]
                self._offsets[vehicle, node, :3] = [
                    np.interp(et_s[node], et_s[known], axis[known])
                    for axis in self._offsets[vehicle, :, :3].T
                ]
            for vehicle in free:
                self._offsets[vehicle, node, :3] = self._allowed_near(span, vehicle, node)
            self._is_set[:, node] = True

    def _allowed_near(self, span: _Span, vehicle: int, node: int) -> Array:
        """Return, of many random points, one that keeps the bounds and is near the present one."""
        mission, wanted_km = self._mission, self._offsets[vehicle, node, :3]
        centre = approach_pair(mission.scenario, span.phase)[0]
        centre_km = self._offsets[self._anchor if centre == vehicle else centre, node, :3]
        range_km = max(float(np.linalg.norm(wanted_km - centre_km)), _SMALLEST_KM)
        directions = self._rng.standard_normal((_CANDIDATES, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        ranges_km = range_km * np.exp(self._rng.uniform(-4.0, 3.0, (_CANDIDATES, 1)))
        points_km = np.vstack([wanted_km, centre_km + ranges_km * directions])
        states = np.tile(self._reference[:, node], (len(points_km), 1, 1))
        states[..., :3] += self._offsets[:, node, :3]
        states[:, vehicle, :3] += points_km - wanted_km
        penalties = np.linalg.norm(points_km - wanted_km, axis=1) / range_km
        et_s = np.full(len(states), mission.node_et_s[self._first + node])
        for record in self._records_at(node):
            if vehicle in record.vehicles:
                kind, ephemeris = kind_named(record.kind), mission.truth.ephemeris
                values = kind.values(record, et_s, states[:, record.vehicles], ephemeris)
                for side, bound in record.bounds():
                    past = values / max(_ROOM[side] * bound.value, 1e-9) - 1
                    penalties += _VIOLATION_PRICE * np.maximum(
                        -past if side is Side.LOWER else past, 0
                    )
        return points_km[penalties.argmin()]

    def _records_at(self, node: int) -> list[Constraint]:
        """Return the bounds on the path itself, of the legs on both sides of a node."""
        starts_et_s = self._mission.node_et_s[self._first + node - 1 :][:2].tolist()
        return [
            record
            for record in bounded(self._mission.constraints)
            if not kind_named(record.kind).by_leg_before
            and any(map(record.holds_from, starts_et_s))
        ]

    def joined(self, spans: list[_Span], transitions: Array) -> tuple[Array, Array]:
        """Return the offsets and burns, with each leg of a transfer aimed at its next node."""
        offsets, burns_cm_s = self._offsets.copy(), np.zeros((*self._is_set.shape, 3))
        for index, span in enumerate(spans):
            if span.motions is not None:
                if index and spans[index - 1].motions is None:
                    taken_up = self._departures[:, span.first, 3:] - offsets[:, span.first, 3:]
                    burns_cm_s[:, span.first] = taken_up
                continue
            for leg in range(span.first, span.end):
                stm, departures = transitions[leg], offsets[:, leg].copy()
                coast_km = offsets[:, leg + 1, :3] - departures[:, :3] @ stm[:3, :3].T
                departures[:, 3:] = coast_km @ np.linalg.pinv(stm[:3, 3:]).T
                burns_cm_s[:, leg] = departures[:, 3:] - offsets[:, leg, 3:]
                offsets[:, leg + 1, 3:] = departures @ stm[3:].T
        return offsets, burns_cm_s
