"""How early a command comes and how long its burn may be, and whether the legs have room for it."""

import math
from typing import NamedTuple

import numpy as np

from ground_sim.errors import InputError
from ground_sim.scenario.derived import accelerations_m_s2, has_finite_burns
from ground_sim.scenario.fleet import key_of, vehicle_thrusters
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from ground_sim.world.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2, HOUR_S
from interfaces.parameters import IMPULSE_ERROR
from interfaces.schema import Array

_EARTH_DISTANCE_KM = 384400.0  # flight takes the true one, which moves its limit by a few percent
_GAP_S = 60.0  # from the end of one burn to the next estimate
_LEAST_LEAD_S = 1.0
_INSTANT_S = 0.01  # with a lead of a whole leg, from an impulse to the next estimate


class Timing(NamedTuple):
    lead_s: float = 0.0
    longest_burn_s: float = math.inf  # that the lead and the legs leave room for
    fair_burn_s: float = math.inf  # at the best node, the longest that an impulse can stand for
    best_lead_s: float = 0.0  # that leaves room for the longest burn

    @classmethod
    def of(cls, scenario: Scenario, node_et_s: Array, baseline: Arc) -> "Timing":
        """Raises `InputError` for a lead, a slip or a given burn that has no room."""
        lead_hours, room_s = scenario.guidance.lead_hours, np.diff(node_et_s).min() - _GAP_S
        longest_lead_s = room_s - _LEAST_LEAD_S
        if not has_finite_burns(scenario):  # an impulse is over at once
            longest_lead_s = room_s + _GAP_S + _INSTANT_S
        if lead_hours and lead_hours * HOUR_S > longest_lead_s:
            raise InputError(
                f"guidance.lead_hours: an estimate must come after the burn before it, and the "
                f"shortest leg is {(room_s + _GAP_S) / HOUR_S:.2f} hours; it can be at most "
                f"{_hours_text(longest_lead_s)}, got {lead_hours:g}"
            )
        asked_s = max(lead_hours * HOUR_S, _LEAST_LEAD_S) if lead_hours else 0.0
        timing = cls(min(asked_s, float(room_s) + _GAP_S - _INSTANT_S))
        if has_finite_burns(scenario):
            fair_s = _fair_burns_s(baseline, node_et_s)
            most_m_s = np.array([thruster.max_burn_m_s for thruster in vehicle_thrusters(scenario)])
            wanted_s = min((most_m_s / accelerations_m_s2(scenario)).max(), fair_s.max(), room_s)
            wanted_lead_s = max(float(wanted_s) / 2, _LEAST_LEAD_S)
            if lead_hours == 0:
                raise InputError(
                    "guidance.lead_hours: with thruster.thrust_n a burn starts before its node, so "
                    f"its command cannot come at the node; leave it out, or give "
                    f"{wanted_lead_s / HOUR_S:.2g}"
                )
            lead_s = timing.lead_s or wanted_lead_s
            longest_s = 2 * max(min(lead_s, float(room_s) - lead_s), _LEAST_LEAD_S)
            timing = cls(lead_s, longest_s, float(fair_s.max()), float(room_s) / 2)
        _require_slips_fit(scenario, timing, node_et_s)
        fair_s = _fair_burns_s(baseline, with_slips(scenario, node_et_s))
        _require_burns_fit(scenario, np.minimum(fair_s, timing.longest_burn_s))
        return timing

    @property
    def burn_limit_s(self) -> float:
        return min(self.longest_burn_s, self.fair_burn_s)

    def longest_slip_s(self, leg_s: float) -> float:
        """Return how much later a node can come, if its burn is to end before the next estimate."""
        burn_s = self.burn_limit_s if self.burn_limit_s < math.inf else 0.0
        return leg_s - self.lead_s - burn_s / 2 - _GAP_S

    def max_burns_m_s(self, scenario: Scenario) -> Array:
        """Return the most that each vehicle can be commanded at any node."""
        most_m_s = [thruster.max_burn_m_s for thruster in vehicle_thrusters(scenario)]
        return np.minimum(most_m_s, accelerations_m_s2(scenario) * self.burn_limit_s)

    def max_burn_text(self, scenario: Scenario, vehicle: int) -> str:
        """Return the key that limits a vehicle's burns, with its value."""
        thruster, most_m_s = vehicle_thrusters(scenario)[vehicle], self.max_burns_m_s(scenario)
        if most_m_s[vehicle] == thruster.max_burn_m_s:
            key = key_of(scenario, vehicle, "thruster", "max_burn_m_s")
            return f"{key} ({thruster.max_burn_m_s:g})"
        limit = "an impulse can stand for"
        if self.longest_burn_s < self.fair_burn_s:
            more = f"guidance.lead_hours gives more, as far as {self.best_lead_s / HOUR_S:.3g}"
            if math.isclose(self.lead_s, self.best_lead_s, rel_tol=0.05):
                limit = "fit in the shortest leg"
            elif self.lead_s < self.best_lead_s:
                limit = f"fit after the command; a longer {more}"
            else:
                limit = f"fit before the next estimate; a shorter {more}"
        return (
            f"{key_of(scenario, vehicle, 'thruster', 'thrust_n')} ({thruster.thrust_n:g}, so "
            f"{most_m_s[vehicle]:.2g} m/s in the {self.burn_limit_s / HOUR_S:#.3g} hours that "
            f"{limit})"
        )

    def thrust_for_n(self, scenario: Scenario, vehicle: int, burn_m_s: float) -> float:
        """Return the thrust that makes a burn in the time allowed."""
        return (scenario.vehicles[vehicle].mass_kg or 0.0) * burn_m_s / self.burn_limit_s


def with_slips(scenario: Scenario, node_et_s: Array) -> Array:
    et_s = node_et_s.copy()
    for slip in scenario.faults.slips:
        et_s[slip.cycle] += slip.hours * HOUR_S
    return et_s


def _fair_burns_s(baseline: Arc, node_et_s: Array) -> Array:
    """Return by node the length T at which an impulse's error, T² G / 24, is `IMPULSE_ERROR`."""
    distances_km = np.linalg.norm(baseline.states(node_et_s)[:, 0, :3], axis=1)
    gradients_s2 = 2 * (GM_MOON_KM3_S2 / distances_km**3 + GM_EARTH_KM3_S2 / _EARTH_DISTANCE_KM**3)
    return np.sqrt(24 * IMPULSE_ERROR / gradients_s2)


def _require_burns_fit(scenario: Scenario, longest_s: Array) -> None:
    """Each given burn must fit in the time [node] that its node allows."""
    for index, acceleration_m_s2 in enumerate(accelerations_m_s2(scenario).tolist()):
        for burn in scenario.vehicles[index].burns:
            duration_s = math.hypot(*burn.dv_m_s) / acceleration_m_s2
            if burn.node < len(longest_s) and duration_s > longest_s[burn.node]:
                raise InputError(
                    f"vehicles.{index}.burns: the burn at node {burn.node} would take "
                    f"{duration_s / HOUR_S:.3g} hours, and that node, with any slip, and the lead "
                    f"allow {longest_s[burn.node] / HOUR_S:.3g}; with this thrust it can be "
                    f"at most {0.99 * acceleration_m_s2 * longest_s[burn.node]:.3g} m/s"
                )


def _require_slips_fit(scenario: Scenario, timing: Timing, node_et_s: Array) -> None:
    for slip in scenario.faults.slips:
        most_s = timing.longest_slip_s(node_et_s[slip.cycle + 1] - node_et_s[slip.cycle])
        if slip.hours * HOUR_S > most_s:
            passed = "the next node's estimate" if timing.lead_s else "the next node"
            raise InputError(
                f"faults.slips.hours: the burn of cycle {slip.cycle} must end before {passed}, so "
                f"it can slip at most {_hours_text(max(most_s, 0.0))} hours; got {slip.hours:g}"
            )


def _hours_text(most_s: float) -> str:
    """Round down, so that the value shown is allowed."""
    return f"{math.floor(100 * most_s / HOUR_S) / 100:g}"
