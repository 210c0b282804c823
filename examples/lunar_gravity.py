"""How far the Moon's shape moves a spacecraft in one revolution."""

import math

import ground_sim

EPOCH, PERIOD_S = "2027-01-07T15:30:00", 6.5625 * 86400

start = ground_sim.baseline_state(EPOCH)
point_mass = ground_sim.propagate(EPOCH, start, PERIOD_S)
for degree in (2, 4, 8):
    scenario = ground_sim.load_scenario(overrides={"truth.lunar_degree": degree})
    end = ground_sim.propagate(EPOCH, start, PERIOD_S, scenario)
    print(f"degree {degree}: {math.dist(end[:3], point_mass[:3]):.2f} km")
