import shlex

import pytest

from ground_sim import check, load_scenario, run_campaign
from ground_sim.design import cache

NARROW = {"guidance.min_range_km": 2, "guidance.max_range_km": 25}
NAVIGATION = "errors.navigation_velocity_3sigma_cm_s"
SHORT = {"revolutions": 5, "design.starts": 4}


def flown(scenario, samples):
    return run_campaign(scenario, samples=samples, workers=1, skip_check=True).summary


@pytest.mark.parametrize(("name", "keys"), [("filtered", SHORT), ("single", {"revolutions": 20})])
def test_the_cost_is_within_30_percent_of_a_campaigns(name, keys):
    scenario = load_scenario(name, keys | {"start_epoch": "2026-04-01"})
    found, summary = check(scenario), flown(scenario, 12)
    assert found.flyable and not summary["unsafe_samples"]
    assert found.cost["dv_total_m_s"] == pytest.approx(summary["dv_total_m_s"]["mean"], rel=0.3)


@pytest.mark.parametrize(
    ("keys", "driver"),
    [
        ({}, NAVIGATION),
        ({"errors.burn_absolute_3sigma_mm_s": 30}, "errors.burn_absolute_3sigma_mm_s"),
        ({"vehicles.1.errors.dump_3sigma_mm_s": 60}, "vehicles.1.errors.dump_3sigma_mm_s"),
    ],
)
def test_each_margin_names_the_error_that_drives_it(keys, driver):
    margins = check(load_scenario("formation", NARROW | keys)).margins
    assert [(one["key"], one["driver"]) for one in margins] == [(key, driver) for key in NARROW]


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("formation", NARROW, "corridor is too narrow"),
        ("formation", {"guidance.path_constraints": "nodes"}, "nothing keeps the bounds"),
        ("formation", {"guidance.risk": 0.4}, "too little margin"),
        (
            "single",
            {"thruster.max_burn_m_s": 0.004, "revolutions": 20},
            "too little to keep the orbit",
        ),
    ],
)
def test_what_cannot_be_flown_gets_keys_that_can(name, keys, reason):
    scenario = load_scenario(name, SHORT | keys)
    found = check(scenario)
    assert not found.flyable and reason in found.reasons[0] and found.suggestions and not found.cost
    for suggestion in found.suggestions:
        assert not flown(load_scenario(scenario, suggestion), 4)["unsafe_samples"]


def test_the_command_exits_with_2_and_its_flags_can_be_typed(sim):
    flags = [f"--set={key}={value}" for key, value in (NARROW | SHORT).items()]
    status, out, _ = sim("check", *flags)
    assert status == 2 and "CANNOT" in out and NAVIGATION in out
    assert sim("check", *flags, *shlex.split(out.splitlines()[-1])[1:])[0] == 0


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
