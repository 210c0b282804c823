import math

import numpy as np
import pytest
import spiceypy

from ground_sim import InputError, baseline_info, baseline_state, load_scenario
from ground_sim.baseline.store import BUILT_IN
from ground_sim.mission.mission import lay_out
from ground_sim.world.constants import GM_MOON_KM3_S2
from ground_sim.world.epochs import to_et
from tests.support import NASA_EPOCH, NASA_STATE


@pytest.mark.parametrize("name", ["default", "degree8"])
def test_a_built_in_baseline_is_the_gateways_orbit_for_15_years(name):
    scenario = load_scenario(overrides={"baseline": name})
    info = baseline_info(scenario)
    assert info.span_et_s[0] <= to_et("2020-01-01") and info.span_et_s[1] >= to_et("2035-01-01")
    assert info.largest_gap_km < 1e-3
    assert info.perilunes_km.min() >= 3100 and info.perilunes_km.max() <= 3650
    assert info.periods_days.mean() == pytest.approx(6.562, abs=0.002)
    assert math.dist(baseline_state(NASA_EPOCH, scenario)[:3], NASA_STATE[:3]) < 500
    assert (np.median(info.onboard_misses_km) < 1e-3) == (name == "default")


def test_a_built_baseline_is_ballistic_and_in_phase(sim):
    assert (
        sim("baseline", "build", "--start=2026-12-01", "--end=2027-02-01", "--out=new.npz")[0] == 0
    )
    assert (
        baseline_info(load_scenario(overrides={"baseline": "new.npz"})).onboard_misses_km.max()
        < 1e-3
    )
    out = sim("baseline", "state", "new.npz", "--epoch", NASA_EPOCH)[1]
    assert math.dist(map(float, out.split()[:3]), NASA_STATE[:3]) < 500


@pytest.mark.parametrize("degrees", [180, 160, 200, -170])
def test_nodes_are_at_the_maneuver_anomaly(degrees):
    mission = lay_out(load_scenario("paper", {"guidance.maneuver_anomaly_deg": degrees}))
    for et_s, state in zip(mission.node_et_s, mission.reference_states[0], strict=True):
        anomaly = spiceypy.oscltx(state.copy(), et_s, GM_MOON_KM3_S2)[8]
        assert math.remainder(math.degrees(anomaly) - degrees, 360) == pytest.approx(0, abs=1e-4)
    assert 0 <= mission.node_et_s[0] - to_et(mission.scenario.start_epoch) < 7.5 * 86400
    assert np.abs(np.diff(mission.node_et_s) / 86400 - 6.56).max() < 1.5


def test_a_damaged_baseline_is_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(BUILT_IN["default"].read_bytes()[:9999])
    with pytest.raises(InputError, match="damaged"):
        baseline_info(load_scenario(overrides={"baseline": tmp_path / "cut.npz"}))
