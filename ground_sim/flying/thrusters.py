"""One sample's thrusters: what they make of a command, and how long that takes."""

import math
from collections.abc import Callable

import numpy as np

from ground_sim.judging.budget import propellant_kg
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import accelerations_m_s2, failed_vehicles
from ground_sim.scenario.fleet import vehicle_thrusters
from ground_sim.world.burn import Burn
from ground_sim.world.constants import STANDARD_GRAVITY_M_S2
from interfaces.schema import Array


class Thrusters:
    def __init__(self, mission: Mission, with_errors: Callable[[int, int, Array], Array]) -> None:
        """`with_errors` gives what is executed, of a cycle, a vehicle and its commanded burn."""
        self._scenario, self._lead_s = mission.scenario, mission.timing.lead_s
        self._with_errors = with_errors
        self._thrusters = vehicle_thrusters(mission.scenario)
        in_time_m_s = accelerations_m_s2(mission.scenario) * mission.timing.longest_burn_s
        self._most_m_s = np.minimum([one.max_burn_m_s for one in self._thrusters], in_time_m_s)
        self._spent_m_s = np.zeros(len(self._thrusters))
        self._free_et_s = np.full(len(self._thrusters), -math.inf)  # when its last burn ends

    def within_limits(self, commanded_m_s: Array) -> Array:
        """Nothing fires below the least burn, and the most saturates."""
        burns_m_s = np.zeros(commanded_m_s.shape)
        for vehicle, thruster in enumerate(self._thrusters):
            size_m_s = math.hypot(*commanded_m_s[vehicle].tolist())
            if size_m_s > 0.0 and size_m_s >= thruster.min_burn_m_s:
                share = min(1.0, self._most_m_s[vehicle] / size_m_s)
                burns_m_s[vehicle] = commanded_m_s[vehicle] * share
        return burns_m_s

    def executed_m_s(self, cycle: int, burns_m_s: Array) -> Array:
        """Apply the Gates errors and the scripted faults."""
        executed_m_s = np.zeros(burns_m_s.shape)
        for vehicle, burn_m_s in enumerate(burns_m_s.tolist()):
            if any(burn_m_s):
                executed_m_s[vehicle] = self._with_errors(cycle, vehicle, burns_m_s[vehicle])
        for fault in self._scenario.faults.burns:
            if fault.cycle == cycle:
                executed_m_s[fault.vehicle] *= fault.share
        for vehicle in failed_vehicles(self._scenario, cycle):
            executed_m_s[vehicle] = 0.0
        return executed_m_s

    def fire(self, node_et_s: float, executed_m_s: Array) -> dict[int, Burn]:
        """Return the burns of the vehicles that have a thrust, and take their propellant.

        A burn is centred on its node, unless it would then start before its command.
        """
        burns = {}
        for index, (thruster, dv_m_s) in enumerate(zip(self._thrusters, executed_m_s, strict=True)):
            if thruster.thrust_n and (size_m_s := math.hypot(*dv_m_s)):
                vehicle = self._scenario.vehicles[index]
                exhaust_m_s = vehicle.isp_s * STANDARD_GRAVITY_M_S2
                used_kg = propellant_kg(vehicle, size_m_s, self._spent_m_s[index]) or 0.0
                duration_s = used_kg * exhaust_m_s / thruster.thrust_n
                ignition_et_s = node_et_s - min(duration_s / 2, self._lead_s)
                ignition_et_s = max(ignition_et_s, float(self._free_et_s[index]))
                burns[index] = Burn(dv_m_s, ignition_et_s, duration_s, exhaust_m_s)
                self._spent_m_s[index] += size_m_s
                self._free_et_s[index] = burns[index].cutoff_et_s
        return burns
