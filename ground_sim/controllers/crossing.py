"""X-axis crossing control with phase control, of the kind that CAPSTONE flies.

Each vehicle alone takes the least burn that brings vx, in the Earth-Moon frame at a later perilune,
near the baseline's, and that perilune's time part of the way to the baseline's.
"""

import math
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from ground_sim.controllers.briefing import Briefing, Situation
from ground_sim.errors import RunError
from ground_sim.world.arc import Arc
from interfaces.schema import Array

_NUDGE_M_S = 1e-5
_SETTLED_M_S = 5e-4
_ITERATIONS = 8
_MOST_GROWTH = 2000.0  # to the perilune that is aimed at; beyond it, the partials are no guide


class Settings(NamedTuple):
    """The cheapest that were found to keep `station`'s perilune within the phase tolerance."""

    perilunes: int = 6
    deadband: float = 0.18  # vx may be off by what this share of the usual burn would mend
    phase_gain: float = 0.6  # of the lateness that the burn for vx alone would leave
    phase_share: float = 0.42  # of the tolerance: how far the time may be from that aim


class Crossing:
    def __init__(self, briefing: Briefing, settings: Settings | None = None) -> None:
        self._briefing, self._settings = briefing, settings or Settings()

    def __call__(self, now: Situation) -> Array:
        return np.array(
            [self._burn_m_s(float(now.node_et_s[0]), *each) for each in enumerate(now.states)]
        )

    def _burn_m_s(self, et_s: float, vehicle: int, state: Array) -> Array:
        """A near perilune gives the start for the far one. If that fails, it aims nearer."""
        perilunes_et_s = self._briefing.perilunes_et_s[vehicle]
        reach = math.log(_MOST_GROWTH) / math.log(max(self._briefing.growth, 1.1))
        ahead = perilunes_et_s[perilunes_et_s > et_s + 3600][
            : min(self._settings.perilunes, max(int(reach), 1))
        ]
        start_m_s = np.zeros(3)
        with suppress(RunError):
            for target_et_s in ahead[len(ahead) // 2 : -1][:1]:
                start_m_s = self._aimed(et_s, vehicle, state, start_m_s, target_et_s, rough=True)
        for target_et_s in ahead[::-1]:
            with suppress(RunError):
                return self._aimed(et_s, vehicle, state, start_m_s, target_et_s, rough=False)
        raise RunError("no burn reaches any of the next perilunes")

    def _aimed(
        self,
        et_s: float,
        vehicle: int,
        state: Array,
        burn_m_s: Array,
        target_et_s: float,
        *,
        rough: bool,
    ) -> Array:
        briefing, settings = self._briefing, self._settings
        goal = np.array(
            [self._vx_m_s(briefing.baselines[vehicle], np.array([target_et_s]))[0], target_et_s]
        )
        period_s = np.diff(briefing.perilunes_et_s[vehicle]).mean()
        for _ in range(_ITERATIONS):
            states = np.tile(state, (4, 1))
            states[:, 3:] += (burn_m_s + _NUDGE_M_S * np.eye(4, 3, -1)) / 1e3
            duration_s, srp_km_s2 = (
                target_et_s + period_s / 8 - et_s,
                briefing.srp_km_s2[[vehicle] * 4],
            )
            arc = briefing.model.propagate(et_s, states, duration_s, srp_km_s2)
            epochs = _perilunes_et_s(arc, target_et_s - period_s / 8)
            reached = np.column_stack([self._vx_m_s(arc, epochs), epochs])
            partials = (reached[1:] - reached[0]).T / _NUDGE_M_S
            misses = reached[0] - goal - partials @ burn_m_s  # with no burn, to first order
            deadband_m_s = settings.deadband * briefing.usual_burns_m_s[vehicle]
            allowed = [
                deadband_m_s * float(np.linalg.norm(partials[0])),
                settings.phase_share * briefing.phase_tolerance_s,
            ]
            previous = burn_m_s
            burn_m_s = _least(partials[:1], misses[:1], [0.0 if rough else allowed[0]])
            if not rough:
                misses[1] -= (1 - settings.phase_gain) * (misses[1] + partials[1] @ burn_m_s)
                burn_m_s = _least(partials, misses, allowed)
            if rough or np.linalg.norm(burn_m_s - previous) < _SETTLED_M_S:
                return burn_m_s
        raise RunError("the targeting does not settle")

    def _vx_m_s(self, arc: Arc, et_s: Array) -> Array:
        """Of each of the arc's trajectories, at its own epoch."""
        states = arc.states(et_s)[range(len(et_s)), range(len(et_s))]
        axes, rates = self._briefing.model.ephemeris.earth_moon_frame(et_s)
        return 1e3 * (
            (axes[:, 0] * states[:, 3:]).sum(axis=1)
            + rates * (axes[:, 1] * states[:, :3]).sum(axis=1)
        )


def _perilunes_et_s(arc: Arc, after_et_s: float) -> Array:
    """Of each trajectory: from the least distance at a step, by the secant method on r · v."""
    late = np.flatnonzero(arc.et_s > after_et_s)
    nearest = late[np.linalg.norm(arc.points[late, 0, :3], axis=1).argmin()]
    if nearest in (late[0], late[-1]):
        raise RunError("there is no perilune near the baseline's")
    lanes = np.arange(arc.points.shape[1])
    et_s = np.full(len(lanes), arc.et_s[nearest])
    for _ in range(4):
        states = [arc.states(at)[lanes, lanes] for at in (et_s, et_s + 1.0)]
        now, soon = ((one[:, :3] * one[:, 3:]).sum(axis=1) for one in states)
        et_s = np.clip(et_s - now / (soon - now), after_et_s, arc.et_s[-1] - 1.0)
    return et_s


def _least(partials: Array, misses: Array, tolerances: list[float]) -> Array:
    """The least u with |miss + partials · u| within each tolerance, by trying each set of edges."""
    best, allowed = np.full(3, np.inf), np.array(tolerances)
    for sides in map(np.array, product((0, -1, 1), repeat=len(misses))):
        edges = sides != 0
        burn = np.linalg.pinv(partials[edges]) @ (sides * allowed - misses)[edges]
        within = (np.abs(misses + partials @ burn) <= allowed * (1 + 1e-6) + 1e-6).all()
        if within and np.linalg.norm(burn) < np.linalg.norm(best):
            best = burn
    if not np.isfinite(best).all():
        raise RunError("no burn meets both targets")
    return best
