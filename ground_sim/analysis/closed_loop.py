"""Each vehicle's errors in a closed loop, with the linear regulator in flight's place.

A burn's own error grows with the burn, so a schedule that magnifies errors enough diverges.
"""

from typing import NamedTuple

import numpy as np

from ground_sim.analysis.regulator import BURN, Linear, Regulator
from ground_sim.analysis.tracking import Known, known_by_tracking
from ground_sim.baseline.transitions import SCALE
from ground_sim.covariance import measurement_update, time_update, transform
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import filter_noise, nodes_per_revolution, nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.sigmas import Sigmas
from interfaces.schema import Array

_REVOLUTIONS = 10
_LOST = 1e20  # a variance is held here, so that a loop that diverges does not overflow
_LEAST_BURN_CM_S = 0.01
_SCALES = np.outer(SCALE, SCALE)


class Loop(NamedTuple):
    """All that takes time to find, so that other errors can be tried in it."""

    cycles: int
    linear: Linear
    known: Known | None
    gains: Array

    @classmethod
    def of(
        cls, mission: Mission, revolutions: int = _REVOLUTIONS, known: Known | None = None
    ) -> "Loop":
        scenario = mission.scenario
        cycles = min(mission.cycles, revolutions * nodes_per_revolution(scenario))
        linear = Linear.of(mission, cycles + scenario.guidance.horizon_nodes - 2)
        if mission.network and known is None:
            known = known_by_tracking(mission, cycles)
        return cls(cycles, linear, known, Regulator.of(linear, 1.0, np.inf).gains)


class Dispersions(NamedTuple):
    """Over a mission's first revolutions."""

    burns_cm2_s2: Array  # [vehicle, cycle, 3, 3]
    strays_km2: Array  # [vehicle, cycle, grid point, 3, 3]: of the truth from the cycle's plan
    apart_km2: Array  # the same without errors that all vehicles share
    arrivals: Array  # [vehicle, cycle, 6, 6]: those at the leg's end, in km and cm/s
    loop: Loop

    @classmethod
    def of(cls, mission: Mission, loop: Loop | None = None) -> "Dispersions":
        loop = loop or Loop.of(mission)
        each = [
            _closed_loop(mission, vehicle, loop.linear.along[: loop.cycles], loop.gains, loop.known)
            for vehicle in range(len(mission.scenario.vehicles))
        ]
        burns, strays, apart, arrivals = map(np.array, zip(*each, strict=True))
        return cls(burns, strays, apart, arrivals, loop)

    @property
    def burns_cm_s(self) -> Array:
        """[vehicle, cycle], RMS."""
        return np.sqrt(np.trace(self.burns_cm2_s2, axis1=2, axis2=3))

    @property
    def relative_sigmas(self) -> Array | None:
        return self.loop.known.relative_sigmas if self.loop.known else None

    def usual_burns_cm_s(self) -> Array:
        """[vehicle], once the insertion has been dealt with."""
        settled = self.burns_cm_s[:, self.burns_cm_s.shape[1] // 3 :]
        return np.maximum(np.sqrt((settled**2).mean(axis=1)), _LEAST_BURN_CM_S)


def widest_km(covariances_km2: Array) -> float:
    """The greatest 1σ among them, in any direction."""
    return float(np.sqrt(np.linalg.eigvalsh(covariances_km2).max()))


def _closed_loop(
    mission: Mission, vehicle: int, legs: Array, gains: Array, known: Known | None
) -> tuple[Array, ...]:
    scenario = mission.scenario
    sigmas = Sigmas.of([vehicle_errors(scenario)[vehicle]])
    measured = navigation = own = np.diag((sigmas.navigation[0] * SCALE) ** 2)
    spread = np.diag((sigmas.insertion[0] * SCALE) ** 2)
    filter_floor = np.diag((np.repeat(filter_noise(scenario), 3) * np.repeat([1, 100], 3)) ** 2)
    burns, strays_km2, apart_km2, arrivals = [], [], [], []
    for cycle, (along, gain) in enumerate(zip(legs, gains, strict=False)):
        if known is not None:
            navigation = known.at(vehicle, cycle) * _SCALES
            own = np.diag((known.relative_sigmas[vehicle].repeat(3) * SCALE) ** 2)
        burn = transform(gain, spread + navigation)
        execution = transform(BURN, 1e4 * sigmas.gates_m2_s2(burn[None] / 1e4)[0])
        disturbed = execution + _on_the_coast(mission, vehicle, cycle, along, sigmas)
        kept, fed = np.eye(6) - BURN @ gain, BURN @ gain
        spread = time_update(
            along[-1], transform(kept, spread) + transform(fed, navigation) + disturbed[-1]
        )
        spread *= _LOST / max(np.abs(spread).max(), _LOST)
        burns.append(burn)
        strays_km2.append(time_update(along[:, :3], navigation + disturbed))
        apart_km2.append(time_update(along[:, :3], own + disturbed))
        arrivals.append(time_update(along[-1], own + disturbed[-1]))
        if scenario.guidance.filter:
            predicted = time_update(along[-1], navigation + disturbed[-1], filter_floor)
            navigation = own = measurement_update(predicted, measured)
    return tuple(map(np.array, (burns, strays_km2, apart_km2, arrivals)))


def _on_the_coast(mission: Mission, vehicle: int, leg: int, along: Array, sigmas: Sigmas) -> Array:
    """[grid point, 6, 6]: the dumps and the SRP error so far, carried back to the leg's start."""
    scenario, grid_s = mission.scenario, mission.grid_s[leg]
    back = np.linalg.inv(along) @ BURN
    srp_share = vehicle_errors(scenario)[vehicle].srp_3sigma_percent / 300
    push_cm_s2 = 1e5 * srp_share * nominal_srp_km_s2(scenario)[vehicle] / np.sqrt(3)  # on one axis
    pushed = push_cm_s2 * np.cumsum(back * np.gradient(grid_s)[:, None, None], axis=0)
    covariances, start_et_s = transform(pushed, np.eye(3)), mission.node_et_s[leg]
    for et_s in mission.dumps.et_s[mission.dumps.between(start_et_s, mission.node_et_s[leg + 1])]:
        point = np.abs(start_et_s + grid_s - et_s).argmin()
        covariances[point:] += transform(back[point], (100 * sigmas.dump_m_s[0]) ** 2 * np.eye(3))
    return covariances
