"""The true drifts from one node: what would follow if some vehicles missed their burns there."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ground_sim.constraints.leg import Failure, Propagator
from ground_sim.world.propagation_error import PropagationError
from interfaces.schema import Array

if TYPE_CHECKING:
    from ground_sim.world.arc import Arc

_STALLED = "the drifts cannot be integrated past {when}, so they are not shown to be safe"


class ClosestApproach(NamedTuple):
    """A pair's least range, over every choice of vehicles that miss their burns."""

    range_km: float
    et_s: float
    missed: tuple[int, ...]  # of the two; empty if it takes only another vehicle's miss


class Drifts:
    """Each vehicle has two tracks: the first `count` are with the burn, and the rest without."""

    def __init__(
        self, propagate: Propagator, states: Array, burns_m_s: Array, et_s: float, duration_s: float
    ) -> None:
        """Fly them from the `states` [vehicle, 6] before the burns.

        After an impact the other tracks are flown again without that one, as they share steps.
        """
        self._count = len(states)
        self._propagations: list[tuple[list[int], Arc]] = []  # tracks and arc, the longest last
        self._stops: dict[int, tuple[float, bool]] = {}  # by track: when, and whether by impact
        starts, burns_m_s = np.tile(states, (2, 1)), np.vstack([burns_m_s, 0 * burns_m_s])
        while tracks := [track for track in range(len(starts)) if track not in self._stops]:
            vehicles = [track % self._count for track in tracks]
            try:
                arc = propagate(
                    vehicles, starts[tracks], burns_m_s[tracks], et_s, et_s + duration_s
                )
            except PropagationError as error:
                if len(error.arc.times_s) < 2:  # it cannot start, so there is nothing to judge
                    raise
                self._propagations.append((tracks, error.arc))
                stopped = tracks if error.impact is None else [tracks[error.impact]]
                stop = float(error.arc.et_s[-1]), error.impact is not None
                self._stops |= dict.fromkeys(stopped, stop)
            else:
                self._propagations.append((tracks, arc))
                break

    def failures(self, vehicles: tuple[int, ...]) -> tuple[Failure, ...]:
        """Return how each vehicle's drift stopped short: without its burn, or else with it."""
        failures = []
        for vehicle in vehicles:
            missed = vehicle + self._count in self._stops
            if stop := self._stops.get(vehicle + self._count if missed else vehicle):
                et_s, has_hit = stop
                condition = "had it missed the burn" if missed else "had it made no later burn"
                impact = f"{{{vehicle}}} would have hit the Moon at {{when}} {condition}"
                failures.append(Failure(impact if has_hit else _STALLED, et_s))
        return tuple(failures)

    def closest_approach(self, pair: tuple[int, ...]) -> ClosestApproach:
        approaches = []
        for missed, arc in self.arcs(pair).items():
            range_km, et_s = arc.range_extremes(0, 1)[:, 0].tolist()
            approaches.append(ClosestApproach(range_km, et_s, missed))
        return min(approaches)

    def arcs(self, pair: tuple[int, ...]) -> dict[tuple[int, ...], Arc]:
        """Return the pair's drifts, by those of the two that miss their burns."""
        cases = [pair[:1], pair[1:], pair]
        if self._count > 2:
            cases.append(())
        return {missed: self._arc(pair, missed) for missed in cases}

    def _arc(self, pair: tuple[int, ...], missed: tuple[int, ...]) -> Arc:
        tracks = [vehicle + self._count if vehicle in missed else vehicle for vehicle in pair]
        arc_tracks, arc = next(
            propagation
            for propagation in self._propagations[::-1]
            if {*tracks} <= {*propagation[0]}
        )
        return arc.of_vehicles(list(map(arc_tracks.index, tracks)))
