"""Drift safety and the Sun angle, judged on the truth; and the truth, against SciPy with SPICE."""

import numpy as np
import pytest
import spiceypy

from benchmarks.researcher import dynamics
from benchmarks.researcher.kernels import kernel_pool
from ground_sim import InputError, load_scenario, run, run_campaign
from ground_sim.judging.violations import violations
from ground_sim.link.connection import Connection
from ground_sim.link.features import features_lacking
from ground_sim.studies.preparation import prepare
from interfaces import codec
from interfaces.constraints import Side
from interfaces.messages import Rung
from tests.support import DirectChannel, flown

SHORT = {"revolutions": 5, "design.starts": 4}
DRIFT_S = 567000


def scipy_path_km(et_s, state, times_s):
    return dynamics.integrate(et_s, state, times_s, 4.56e-6 * 1.15 * 0.002 / 1e3, 1e-12)[:, :3]


def test_the_true_drift_range_is_what_scipy_and_spice_find():
    ((_, cycles),) = flown("safe", SHORT)
    cycle, times_s = cycles[2], np.linspace(0, DRIFT_S, 60001)
    burnt = cycle.states + np.pad(cycle.executed_m_s / 1e3, ((0, 0), (3, 0)))
    (missed_0, missed_1), (burnt_0, burnt_1) = (
        [scipy_path_km(cycle.et_s, state, times_s) for state in states]
        for states in (cycle.states, burnt)
    )
    apart_km = [missed_0 - burnt_1, burnt_0 - missed_1, missed_0 - missed_1]
    least_km = np.linalg.norm(apart_km, axis=2).min()
    assert cycle.extrema[1][Side.LOWER].value == pytest.approx(least_km, abs=2e-3)
    assert not cycles[0].extrema[1]


def test_the_true_sun_angle_is_what_scipy_and_spice_find():
    ((_, cycles),) = flown("sunlit", SHORT)
    cycle, seconds = cycles[3], cycles[4].et_s - cycles[3].et_s
    times_s = np.linspace(0, seconds, 20001)
    burnt = cycle.states + np.pad(cycle.executed_m_s / 1e3, ((0, 0), (3, 0)))
    at_km, toward_km = (scipy_path_km(cycle.et_s, one, times_s) for one in burnt)
    with kernel_pool():
        sun_km = spiceypy.spkpos("SUN", cycle.et_s + times_s, "J2000", "NONE", "MOON")[0]
    angles_deg = np.degrees(list(map(spiceypy.vsep, toward_km - at_km, sun_km - at_km)))
    expected_deg = [angles_deg.min(), angles_deg.max()]
    true_deg = [extremum.value for extremum in cycle.extrema[1].values()]
    np.testing.assert_allclose(true_deg, expected_deg, atol=5e-3)


@pytest.mark.parametrize("solver", [{}, {"solver.clarabel_iterations": 1}])
def test_each_bound_holds_on_each_rung(solver):
    for summary, cycles in flown("safe", SHORT | solver, 2):
        assert summary["min_drift_range_km"] >= 10 and not summary["range_violated"]
        assert {one.command.rung for one in cycles} == {Rung.QP if solver else Rung.SCVX}
    for summary, _ in flown("sunlit", SHORT | solver, 2):
        assert summary["min_sun_angle_deg"] >= 20 and summary["max_sun_angle_deg"] <= 160
        assert not summary["range_violated"]


def test_without_the_bound_the_sun_gets_in():
    ((summary, _),) = flown("filtered", {"design.starts": 4})
    assert summary["min_sun_angle_deg"] < 20 or summary["max_sun_angle_deg"] > 160
    assert summary["min_drift_range_km"] is None


@pytest.mark.parametrize("cycle", [0, 1])
@pytest.mark.parametrize("who", [[0], [1], [0, 1]])
def test_a_missed_burn_never_breaks_the_keep_out(cycle, who):
    keys = SHORT | {"faults.burns": [{"cycle": cycle, "vehicle": one} for one in who]}
    ((summary, cycles),) = flown("safe", keys)
    assert summary["min_range_km"] >= 10
    mission = prepare(load_scenario("safe", keys)).mission
    assert not [one for one in violations(mission, cycles) if one.cycle >= cycle + 3]


@pytest.mark.parametrize(
    ("name", "keys"), [("safe", ["drift_range"]), ("sunlit", ["max_sun_angle"])]
)
def test_the_forecasts_sigma_is_the_spread(name, keys):
    summary = run_campaign(load_scenario(name, SHORT), samples=30, workers=1).summary
    assert summary["violation_rate_bound_95"] < 0.1
    for key in keys:
        assert summary["spread_over_sigma"][key] == pytest.approx(1, abs=0.2)


def test_a_pairs_angle_is_at_its_first_vehicle():
    pair = {"vehicles": [1, 0], "min_sun_angle_deg": 40}
    result = run(
        load_scenario("filtered", {"revolutions": 4, "design.starts": 4, "guidance.pairs": [pair]})
    )
    assert result.summary["min_sun_angle_deg"] >= 40
    for row in result.ranges:
        error_deg = row["min_sun_angle_deg"] - row["predicted_min_sun_deg"]
        assert abs(error_deg) < 5 * row["predicted_min_sun_sigma_deg"] + 0.1


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        (
            "safe",
            {"vehicles": [{"offset_km": [0, 0, z]} for z in (2, -2)]},
            "already unsafe.*2027-",
        ),
        ("safe", {"guidance.drift_safe_s": 5e6}, r"drift_safe_s: must be at most \d+.*2027-"),
        (
            "sunlit",
            {"vehicles": [{"offset_km": [0, 0, 0]}, {"offset_km": [5, -18, -8]}]},
            "already unsafe.*min_sun_angle_deg",
        ),
        (
            "sunlit",
            {
                "guidance": {"min_sun_angle_deg": 88, "max_sun_angle_deg": 92},
                "revolutions": 1,
                "design.starts": 1,
            },
            "sun_angle_deg.* at 2027-",
        ),
    ],
)
def test_what_cannot_be_safe_is_refused_with_its_bound_and_time(name, keys, said):
    with pytest.raises(InputError, match=said):
        prepare(load_scenario(name, keys))


class WithoutNewBounds(DirectChannel):
    def receive(self, timeout_s):
        reply = codec.unseal(super().receive(timeout_s))
        del reply["crc32"]
        reply["body"]["features"] = ["filter"]
        return codec.seal(reply)


@pytest.mark.parametrize(("name", "key"), [("safe", "drift_safe_s"), ("sunlit", "sun_angle_deg")])
def test_an_app_that_lacks_a_bound_is_refused_by_name(name, key):
    with pytest.raises(InputError, match=f"needs the feature.*{key}"):
        features_lacking(load_scenario(name), Connection(WithoutNewBounds()))
