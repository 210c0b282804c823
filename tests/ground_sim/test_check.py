import shlex

import pytest

from ground_sim import InputError, RunError, check, load_scenario, run_campaign
from ground_sim.analysis.causes import LinearAnalysis
from ground_sim.choices import LEAST_SAMPLES
from ground_sim.design import cache
from ground_sim.mission.mission import lay_out
from ground_sim.studies import checking
from ground_sim.studies.campaign import worker
from tests.support import QUICK, QUICK_FLAGS

NARROW = {"guidance.min_range_km": 2, "guidance.max_range_km": 25}
NAVIGATION = "errors.navigation_velocity_3sigma_cm_s"


def flown(scenario, samples, seed=0):
    return run_campaign(scenario, samples=samples, seed=seed, workers=1).summary


def test_it_flies_the_samples_of_a_campaign():
    scenario = load_scenario("formation", QUICK | {"vehicles.1.mass_kg": 20})
    found, summary = check(scenario, samples=5), flown(scenario, 5)
    assert found and found.flown.startswith("5 samples of formation") and not found.suggestions
    assert found.mission_risk == summary["mission_risk"]
    for key in ("dv_total_m_s", "vehicle_1_propellant_kg"):
        given = [found.cost[key + end] for end in ("_low", "", "_high")]
        assert given == [summary[key][name] for name in ("mean_low", "mean", "mean_high")]
    assert found.cost["vehicle_0_propellant_kg"] is None


@pytest.mark.parametrize(
    ("keys", "driver"),
    [
        ({}, NAVIGATION),
        ({"errors.burn_absolute_3sigma_mm_s": 30}, "errors.burn_absolute_3sigma_mm_s"),
        ({"vehicles.1.errors.dump_3sigma_mm_s": 60}, "vehicles.1.errors.dump_3sigma_mm_s"),
    ],
)
def test_each_margin_names_the_error_that_drives_it(keys, driver):
    margins = LinearAnalysis.of(lay_out(load_scenario("formation", NARROW | keys))).margin_rows()
    assert [(one["key"], one["driver"]) for one in margins] == [(key, driver) for key in NARROW]


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("formation", {"guidance.path_constraints": "nodes", "revolutions": 6}, "nothing keeps"),
        ("formation", {"guidance.risk": 0.3, "guidance.kappa": 0}, "too little margin"),
        ("rendezvous", {"rendezvous.tolerance_km": 0.02, "revolutions": 6}, "HOLD POINT MISSED"),
        ("single", {"thruster.max_burn_m_s": 0.004, "revolutions": 20}, "too little to keep"),
    ],
)
def test_what_cannot_be_flown_gets_keys_that_can(name, keys, reason):
    scenario = load_scenario(name, QUICK | keys)
    found = check(scenario, samples=4)
    assert not found and reason in " ".join(found.reasons) and found.suggestions and not found.cost
    assert not flown(load_scenario(scenario, found.suggestions[0]), 3, seed=1)["unsafe_samples"]


def test_a_remedy_that_fails_in_flight_is_not_offered(monkeypatch):
    useless, useful = {"guidance.max_range_km": 201}, {"guidance.path_constraints": "continuous"}
    monkeypatch.setattr(checking, "remedies", lambda *_: iter([useless, useful]))
    scenario = load_scenario("paper", {"guidance.path_constraints": "none", "revolutions": 4})
    useful |= {"guidance.risk": 1e-5}
    assert check(scenario, samples=3).suggestions == [useful]


def test_a_tolerance_that_is_still_too_tight_is_widened_again(monkeypatch):
    key = "rendezvous.tolerance_km"
    monkeypatch.setattr(checking, "remedies", lambda *_: iter([{key: 0.03}]))
    scenario = load_scenario("rendezvous", QUICK | {key: 0.02, "revolutions": 6})
    (suggestion,) = check(scenario, samples=4).suggestions
    assert suggestion[key] > 0.03


def test_a_mission_that_plainly_fails_gets_few_samples(monkeypatch):
    monkeypatch.setattr(checking, "remedies", lambda *_: iter([]))
    found = check(load_scenario("paper", {"guidance.path_constraints": "none", "revolutions": 5}))
    assert not found and 3 <= found.samples < LEAST_SAMPLES


def test_a_risk_over_the_missions_own_is_refused_though_no_sample_shows_it(monkeypatch):
    monkeypatch.setattr(checking, "remedies", lambda *_: iter([]))
    keys = QUICK | {"guidance.risk": 1e-3, "guidance.kappa": 0}
    found = check(load_scenario("formation", keys), samples=4)
    assert found.flyable
    limit = {"guidance.mission_risk": found.mission_risk["mean"] / 2}
    (reason,) = check(load_scenario("formation", keys | limit), samples=4).reasons
    assert "over guidance.mission_risk" in reason


@pytest.mark.parametrize("samples", [1, 2.5, 10**5])
def test_a_bad_count_of_samples_is_refused(samples):
    with pytest.raises(InputError, match="samples: must be a whole number from 2 to 10,000"):
        check(samples=samples)


def test_the_command_exits_with_2_and_its_flags_can_be_typed(sim):
    flags = [
        *QUICK_FLAGS,
        "--samples=3",
        *(f"--set={key}={value}" for key, value in NARROW.items()),
    ]
    status, out, _ = sim("check", *flags)
    assert status == 2 and "CANNOT" in out and NAVIGATION in out and "Try --set" not in out
    status, out, error = sim("check", *flags, *shlex.split(out.splitlines()[-1])[1:])
    assert status == 0 and "3 samples" in out and "flying" in error


@pytest.mark.parametrize("command", [["run"], ["campaign", "--samples=2"]])
def test_a_run_and_a_campaign_check_before_they_design(sim, command, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "design_digest", lambda *_: pytest.fail("it began a design"))
    status, _, error = sim(*command, *(f"--set={key}={value}" for key, value in NARROW.items()))
    assert (
        status == 2
        and NAVIGATION in error
        and "Try --set" in error
        and not list(tmp_path.iterdir())
    )


def test_a_flight_app_that_breaks_down_is_no_verdict(monkeypatch):
    def broken(*_):
        raise RunError("the flight process died")

    monkeypatch.setattr(worker, "fly", broken)
    with pytest.raises(RunError, match="no sample could be flown: the flight process died"):
        check(load_scenario("paper", {"revolutions": 1}), samples=2)
