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

_DIFFERENCE_STEP_M_S = 1e-5
_CONVERGED_M_S = 5e-4
_MAX_ITERATIONS = 8
_MAX_GROWTH = 2000.0  # of an error up to the target perilune; beyond it, linearisation fails


class Settings(NamedTuple):
    """The cheapest settings found that keep `station`'s perilune within the phase tolerance."""

    perilunes: int = 6
    deadband: float = 0.18  # the tolerance on vx is the effect of this share of the usual burn
    phase_gain: float = 0.6  # share removed of the timing error that targeting vx alone leaves
    phase_share: float = 0.42  # the tolerance on perilune time, as a share of the phase tolerance


class Crossing:
    def __init__(self, briefing: Briefing, settings: Settings | None = None) -> None:
        self._briefing, self._settings = briefing, settings or Settings()

    def __call__(self, situation: Situation) -> Array:
        et_s = float(situation.node_et_s[0])
        return np.array(
            [self._burn_m_s(et_s, vehicle, state) for vehicle, state in enumerate(situation.states)]
        )

    def _burn_m_s(self, et_s: float, vehicle: int, state: Array) -> Array:
        """Target the farthest perilune that converges, starting from the burn for a nearer one."""
        perilunes_et_s = self._briefing.perilunes_et_s[vehicle]
        max_revolutions = math.log(_MAX_GROWTH) / math.log(max(self._briefing.growth, 1.1))
        targets_et_s = perilunes_et_s[perilunes_et_s > et_s + 3600][
            : min(self._settings.perilunes, max(int(max_revolutions), 1))
        ]
        start_m_s = np.zeros(3)
        with suppress(RunError):
            for target_et_s in targets_et_s[len(targets_et_s) // 2 : -1][:1]:
                start_m_s = self._target_perilune(
                    et_s, vehicle, state, start_m_s, target_et_s, vx_only=True
                )
        for target_et_s in targets_et_s[::-1]:
            with suppress(RunError):
                return self._target_perilune(
                    et_s, vehicle, state, start_m_s, target_et_s, vx_only=False
                )
        raise RunError("no burn reaches any of the next perilunes")

    def _target_perilune(
        self,
        et_s: float,
        vehicle: int,
        state: Array,
        burn_m_s: Array,
        target_et_s: float,
        *,
        vx_only: bool,
    ) -> Array:
        """Return the burn [3] in m/s by differential correction; one step if `vx_only`."""
        briefing, settings = self._briefing, self._settings
        goal = np.array(
            [self._vx_m_s(briefing.baselines[vehicle], np.array([target_et_s]))[0], target_et_s]
        )
        period_s = np.diff(briefing.perilunes_et_s[vehicle]).mean()
        for _ in range(_MAX_ITERATIONS):
            states = np.tile(state, (4, 1))
            states[:, 3:] += (burn_m_s + _DIFFERENCE_STEP_M_S * np.eye(4, 3, -1)) / 1e3
            duration_s = target_et_s + period_s / 8 - et_s
            srp_km_s2 = briefing.srp_km_s2[[vehicle] * 4]
            arc = briefing.model.propagate(et_s, states, duration_s, srp_km_s2)
            epochs = _perilunes_et_s(arc, target_et_s - period_s / 8)
            reached = np.column_stack([self._vx_m_s(arc, epochs), epochs])
            partials = (reached[1:] - reached[0]).T / _DIFFERENCE_STEP_M_S
            misses = reached[0] - goal - partials @ burn_m_s  # with no burn, to first order
            deadband_m_s = settings.deadband * briefing.typical_burns_m_s[vehicle]
            allowed = [
                deadband_m_s * float(np.linalg.norm(partials[0])),
                settings.phase_share * briefing.phase_tolerance_s,
            ]
            previous = burn_m_s
            burn_m_s = _minimum_norm_burn(
                partials[:1], misses[:1], [0.0 if vx_only else allowed[0]]
            )
            if not vx_only:
                misses[1] -= (1 - settings.phase_gain) * (misses[1] + partials[1] @ burn_m_s)
                burn_m_s = _minimum_norm_burn(partials, misses, allowed)
            if vx_only or np.linalg.norm(burn_m_s - previous) < _CONVERGED_M_S:
                return burn_m_s
        raise RunError("the targeting does not settle")

    def _vx_m_s(self, arc: Arc, et_s: Array) -> Array:
        """Return the Earth-Moon frame's vx [trajectory], each at its own epoch in `et_s`."""
        states = arc.states(et_s)[range(len(et_s)), range(len(et_s))]
        axes, rates = self._briefing.model.ephemeris.earth_moon_frame(et_s)
        return 1e3 * (
            (axes[:, 0] * states[:, 3:]).sum(axis=1)
            + rates * (axes[:, 1] * states[:, :3]).sum(axis=1)
        )


def _perilunes_et_s(arc: Arc, after_et_s: float) -> Array:
    """Return each trajectory's perilune epoch, by the secant method on r · v."""
    late = np.flatnonzero(arc.et_s > after_et_s)
    nearest = late[np.linalg.norm(arc.points[late, 0, :3], axis=1).argmin()]
    if nearest in (late[0], late[-1]):
        raise RunError("there is no perilune near the baseline's")
    trajectories = np.arange(arc.points.shape[1])
    et_s = np.full(len(trajectories), arc.et_s[nearest])
    for _ in range(4):
        states = [arc.states(epochs)[trajectories, trajectories] for epochs in (et_s, et_s + 1.0)]
        r_dot_v, next_r_dot_v = ((state[:, :3] * state[:, 3:]).sum(axis=1) for state in states)
        et_s = np.clip(et_s - r_dot_v / (next_r_dot_v - r_dot_v), after_et_s, arc.et_s[-1] - 1.0)
    return et_s


def _minimum_norm_burn(partials: Array, misses: Array, tolerances: list[float]) -> Array:
    """Return the least u with |misses + partials · u| ≤ tolerances, by trying each active set."""
    best, allowed = np.full(3, np.inf), np.array(tolerances)
    for sides in map(np.array, product((0, -1, 1), repeat=len(misses))):
        active = sides != 0
        burn = np.linalg.pinv(partials[active]) @ (sides * allowed - misses)[active]
        within = (np.abs(misses + partials @ burn) <= allowed * (1 + 1e-6) + 1e-6).all()
        if within and np.linalg.norm(burn) < np.linalg.norm(best):
            best = burn
    if not np.isfinite(best).all():
        raise RunError("no burn meets both targets")
    return best
