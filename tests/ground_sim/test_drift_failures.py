"""A drift that hits the Moon, or cannot be integrated, is a violation and is named."""

import re

import pytest

from ground_sim import RunError, load_scenario, propagate, run
from ground_sim.world import integrator
from ground_sim.world.epochs import to_et

DRIFT_S = 500000
KEYS = {
    "vehicles": [{"offset_km": [0, y, z]} for y, z in ((0, 0.87), (0.75, -0.43), (-0.75, -0.43))],
    "revolutions": 1,
    "thruster.max_burn_m_s": 100,
    "guidance": {
        "maneuver_anomaly_deg": [180, 182],
        "path_constraints": "none",
        "reference": "baseline",
        "drift_safe_s": DRIFT_S,
        "min_range_km": 0,
        "max_range_km": 1e5,
    },
}
# The first burn aims vehicle 1 at the Moon, and the second turns it away again.
DIVE = {
    "vehicles.1.burns": [{"node": 0, "dv_m_s": [20, 20, 0]}, {"node": 1, "dv_m_s": [-20, -20, 0]}]
}
DUMPS = {"errors.dump_3sigma_mm_s": 0.01, "truth.dump_anomalies_deg": [190, 100]}


def flown(keys, endpoint):
    return run(load_scenario("formation", KEYS | keys), connect=endpoint, skip_check=True)


def drift_km(result, first, second):
    (row,) = (
        row
        for row in result.ranges
        if (row["cycle"], row["first"], row["second"]) == (1, first, second)
    )
    return row["drift_range_km"]


@pytest.mark.parametrize("dumps", [{}, DUMPS])
def test_an_impact_is_a_violation_and_the_survivors_are_judged_to_the_end(dumps, endpoint):
    result, safe = flown(DIVE | dumps, endpoint), flown(dumps, endpoint)
    assert result.summary["drift_violated"] and not safe.summary["drift_violated"]
    assert not result.summary["range_violated"]
    (warning,) = (text for text in result.warnings if "Moon" in text)
    said = re.fullmatch(
        r"vehicle 1 would have hit the Moon at (\S+) UTC had it missed the burn \(cycle 1\)",
        warning,
    )
    (node,) = (row for row in result.cycles if (row["cycle"], row["vehicle"]) == (1, 1))
    state = [node[name] for name in ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")]
    with pytest.raises(RunError, match="hits the Moon") as alone:
        propagate(node["et_s"], state, DRIFT_S)
    assert to_et(said[1]) == pytest.approx(to_et(str(alone.value).split()[-2]), abs=120)
    assert drift_km(result, 0, 1) > 0
    # Vehicles 0 and 2 are closest days after the impact.
    assert drift_km(result, 0, 2) == pytest.approx(drift_km(safe, 0, 2), abs=0.01)


def test_a_drift_that_cannot_be_integrated_is_not_called_safe(endpoint, monkeypatch):
    integrate = integrator.integrate

    def stalling(forces, srp_km_s2, start_s, states, duration_s, thrusts):
        if len(srp_km_s2) == 6 and duration_s > 1e5:  # the drifts of three vehicles
            return integrator.STALLED, integrate(forces, srp_km_s2, start_s, states, 1e5, thrusts)[
                1
            ]
        return integrate(forces, srp_km_s2, start_s, states, duration_s, thrusts)

    monkeypatch.setattr(integrator, "integrate", stalling)
    result = flown({}, endpoint)
    assert result.summary["drift_violated"]
    assert sum("drifts cannot be integrated past 2027-01-" in text for text in result.warnings) == 1
