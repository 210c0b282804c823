"""An impulse between two rows: where the coast from the first meets the coast to the second."""

from typing import NamedTuple

import numpy as np

from ground_sim.trajectories.coasts import JUMP_S, Coasts
from ground_sim.world.arc import Arc
from ground_sim.world.propagation_error import PropagationError
from interfaces.schema import Array

_MEETS = 0.02  # of how far the Δv moves the path while the orbit turns through a radian
_MEETS_IF_CENTRAL, _CENTRAL_SHARE = 0.002, 0.2  # a steady force too looks like an impulse there
_NUDGES_KM_S = 1e-6 * np.vstack([np.zeros(6), np.eye(6)[3:]])


class Impulse(NamedTuple):
    before: Arc
    after: Arc

    @classmethod
    def within(cls, coasts: Coasts, interval: int) -> "Impulse":
        """Return the one at the time when the two coasts are nearest."""
        (first_et_s, last_et_s), (start, end) = (
            rows[interval : interval + 2] for rows in (coasts.et_s, coasts.states)
        )
        try:
            earliest_et_s, unburnt = (
                first_et_s,
                _coast(coasts, last_et_s, end, first_et_s).end_states,
            )
        except PropagationError as error:  # traced back, it comes out of the Moon
            earliest_et_s, unburnt = error.arc.et_s[-2], error.arc.points[-2, :, :6]
        starts = np.vstack([_coast(coasts, first_et_s, start, earliest_et_s).end_states, unburnt])
        both = _coast(coasts, earliest_et_s, starts, last_et_s)
        return cls.at(coasts, interval, both.range_extremes(0, 1)[1, 0])

    @classmethod
    def at(cls, coasts: Coasts, interval: int, et_s: float) -> "Impulse":
        first_et_s, last_et_s = coasts.et_s[interval : interval + 2]
        et_s = float(np.clip(et_s, first_et_s + JUMP_S / 2, last_et_s - JUMP_S / 2))
        after = _coast(coasts, last_et_s, coasts.states[interval + 1], et_s).end_states
        return cls(
            _coast(coasts, first_et_s, coasts.states[interval], et_s),
            _coast(coasts, et_s, after, last_et_s),
        )

    @property
    def et_s(self) -> float:
        return self.after.start_et_s

    @property
    def defect(self) -> Array:
        return (self.after.start_states - self.before.end_states)[0]

    @property
    def miss_km(self) -> float:
        """How far apart the two coasts pass."""
        return float(np.linalg.norm(self.defect[:3]))

    @property
    def dv_km_s(self) -> float:
        return float(np.linalg.norm(self.defect[3:]))

    def spread_s(self, coasts: Coasts) -> float:
        """Return how far it would move, in km, for an error of 1 km/s in the velocity of a row."""
        spreads_s = []
        for et_s, states in (
            (self.before.start_et_s, self.before.start_states),
            (self.after.et_s[-1], self.after.end_states),
        ):
            ends = _coast(coasts, et_s, states + _NUDGES_KM_S, self.et_s).end_states[:, :3]
            spreads_s.append(np.linalg.norm(ends[1:] - ends[0], 2) / _NUDGES_KM_S.max())
        return float(max(spreads_s))

    @property
    def is_whole_cause(self) -> bool:
        """Whether the coasts meet, as they would not if a force acted all along a curved path."""
        points = np.concatenate([arc.points[:, 0, :6] for arc in self])
        radii_km, speeds_km_s = np.linalg.norm(points.reshape(-1, 2, 3), axis=2).T
        span_s = self.after.et_s[-1] - self.before.start_et_s
        is_central = abs((self.et_s - self.before.start_et_s) / span_s - 0.5) < _CENTRAL_SHARE
        share = _MEETS_IF_CENTRAL if is_central else _MEETS
        return self.miss_km < share * self.dv_km_s * min(span_s, (radii_km / speeds_km_s).min())


def _coast(coasts: Coasts, et_s: float, states: Array, until_et_s: float) -> Arc:
    states = np.atleast_2d(states)
    srp_km_s2 = coasts.srp_km_s2.repeat(len(states))
    return coasts.truth.propagate(et_s, states, until_et_s - et_s, srp_km_s2)
