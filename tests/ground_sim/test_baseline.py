import math

import numpy as np
import pytest
import spiceypy

from ground_sim import InputError, baseline_info, baseline_state, load_scenario
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.sources import open_baseline
from ground_sim.choices import BUILT_IN_BASELINES
from ground_sim.mission.mission import lay_out
from ground_sim.world.constants import GM_MOON_KM3_S2, NRHO_PERIOD_S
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


def perilunes_et_s(name, first_et_s=-math.inf, last_et_s=math.inf):
    return Shape.of(open_baseline(name).arc(first_et_s, last_et_s)).perilunes_et_s


@pytest.mark.parametrize(
    ("start", "end", "lag_s", "scatter_s"),
    [
        ("2026-12-01", "2027-02-01", 0, 0.01),
        ("2026-12-01", "2027-02-01", 600, 60),
        ("2031-03-01", "2031-05-01", -283_000, 28_300),
        ("2035-06-01", "2035-08-01", 3600, 900),  # past the default baseline's end
    ],
)
def test_the_lag_is_from_the_default_baseline(sim, start, end, lag_s, scatter_s):
    flags = [f"--start={start}", f"--end={end}", f"--lag={lag_s}", "--out=new.npz"]
    assert sim("baseline", "build", *flags)[0] == 0
    first_et_s, last_et_s = open_baseline("new.npz").span_et_s
    assert first_et_s <= to_et(start) and last_et_s >= to_et(end)
    assert baseline_info(load_scenario(overrides={"baseline": "new.npz"})).largest_gap_km < 1e-4
    default_et_s = perilunes_et_s("default", first_et_s - lag_s, last_et_s - lag_s)
    lags_s = perilunes_et_s("new.npz")[: len(default_et_s)] - default_et_s
    assert lags_s.mean() == pytest.approx(lag_s, abs=1)
    assert np.abs(lags_s - lag_s).max() < scatter_s


def test_beyond_the_default_baseline_the_lag_is_from_its_mean_phase(sim):
    flags = ["--start=2040-01-01", "--end=2040-03-01", "--lag=600", "--out=new.npz"]
    assert sim("baseline", "build", *flags)[0] == 0
    default_s, built_s = (
        (perilunes_et_s(name) - to_et(NASA_EPOCH)) % NRHO_PERIOD_S
        for name in ("default", "new.npz")
    )
    assert built_s.mean() - default_s.mean() == pytest.approx(600, abs=1)


@pytest.mark.parametrize("degrees", [180, 160, 200, -170])
def test_nodes_are_at_the_maneuver_anomaly(degrees):
    mission = lay_out(load_scenario("paper", {"guidance.maneuver_anomaly_deg": degrees}))
    for et_s, state in zip(mission.node_et_s, mission.reference_states[0], strict=True):
        anomaly = spiceypy.oscltx(state.copy(), et_s, GM_MOON_KM3_S2)[8]
        assert math.remainder(math.degrees(anomaly) - degrees, 360) == pytest.approx(0, abs=1e-4)
    assert 0 <= mission.node_et_s[0] - to_et(mission.scenario.start_epoch) < 7.5 * 86400
    assert np.abs(np.diff(mission.node_et_s) / 86400 - 6.56).max() < 1.5


def test_a_damaged_baseline_is_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(BUILT_IN_BASELINES["default"].read_bytes()[:9999])
    with pytest.raises(InputError, match="damaged"):
        baseline_info(load_scenario(overrides={"baseline": tmp_path / "cut.npz"}))
