"""Crossing control and users' own controllers, and flight's terminal sets beside them."""

import csv
import shutil

import numpy as np
import pytest

from ground_sim import InputError, load_scenario, run, run_campaign
from ground_sim.choices import built_in_names
from ground_sim.constraints.registry import kind_named
from ground_sim.mission.features import features_wanted
from ground_sim.studies.preparation import prepare
from interfaces import codec
from interfaces.features import features_used
from tests.support import QUICK, ROOT, flown

WHITE = {"navigation.model": "white"}
FAULTY = """
import time
def raises(now):
    print("noise" * 100000)
    return 1 / (1 - now.cycle) * [[0.0] * 3] if now.cycle else [[0, 0, 0]]
def hangs(now):
    time.sleep(1000)
def nan(now):
    return [[float("nan"), 0, 0]]
def shape(now):
    return "burn"
def exits(now):
    raise SystemExit(3)
def dies(now):
    import os; os._exit(3)
def coasts(now):
    return 0 * now.states[:, :3]
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(FAULTY)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_flight_beats_crossing_control_on_the_same_errors():
    scenario = load_scenario("station", WHITE | {"revolutions": 30})
    ours, theirs = (
        run_campaign(scenario, samples=8, workers=1, controller=name).summary
        for name in (None, "crossing")
    )
    assert ours["failed_samples"] == theirs["failed_samples"] == 0
    assert ours["dv_total_m_s"]["mean"] < theirs["dv_total_m_s"]["mean"] < 200 / 56 * 30 / 100
    assert max(ours["max_phase_error_s"], theirs["max_phase_error_s"]) < 3600


def test_the_phase_tolerance_holds_and_a_users_ball_wins():
    keys = WHITE | {"revolutions": 30}
    loose, tight, ball = (
        max(one["max_phase_error_s"] for one, _ in flown("station", keys | more, 3))
        for more in ({}, {"guidance.phase_tolerance_s": 900}, {"guidance.terminal_position_km": 2})
    )
    assert max(tight, ball) < 900 < loose


@pytest.mark.parametrize(("name", "keys"), [("station", {}), ("halo", {"vehicles": 1})])
def test_crossing_control_flies_on_tracking_and_on_another_orbit(name, keys):
    result = run(load_scenario(name, keys | {"revolutions": 4}), controller="crossing")
    assert result.summary["dv_total_m_s"] < 0.6 and result.warnings == []


def test_the_example_keeps_the_orbit_through_a_bad_link(sim, tmp_path):
    shutil.copy(ROOT / "examples/my_controller.py", tmp_path)
    status, out, _ = sim("run", "single", "--controller", "my_controller:Aim")
    assert status == 0 and "10 by the controller my_controller:Aim" in out
    faults = {"lost": 0.1, "repeated": 0.1, "late": 0.1, "corrupted": 0.1}
    scenario = load_scenario("single", {"faults": faults, "link.retry_s": 0.2})
    summary = run(scenario, controller="my_controller.py:Aim").summary
    assert summary["command_digest"] in out and summary["max_phase_error_s"] < 600


def test_a_controller_meets_the_same_errors_as_flight(own):
    scenario = load_scenario("single", {"revolutions": 2})
    rows = [run(scenario, seed=5, controller=name).cycles for name in (None, "mine:coasts")]
    errors_km = [[row["est_x_km"] - row["x_km"] for row in one] for one in rows]
    np.testing.assert_allclose(*errors_km, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("raises", "cycle 1: controller mine:raises raised ZeroDivisionError at mine.py:5"),
        ("hangs", "gave no answer in 2 s"),
        ("nan", "NaN"),
        ("shape", "returned 'burn'; expected burns of shape [1, 3]"),
        ("exits", "SystemExit"),
        ("dies", "controller mine:dies died"),
    ],
)
def test_a_faulty_controller_fails_its_sample_with_its_own_message(name, told, own):
    scenario = load_scenario("single", {"revolutions": 2, "link.timeout_s": 2})
    run_campaign(scenario, samples=2, workers=1, controller=f"mine:{name}", out=own / "out")
    rows = list(csv.DictReader((own / "out/samples.csv").read_text().splitlines()))
    assert [told in row["error"] for row in rows] == [True, True]


@pytest.mark.parametrize(
    ("name", "told"),
    [("pid", "expected crossing"), ("absent:f", "No module named 'absent'"), ("mine:f", "'f'")],
)
def test_a_controller_that_cannot_be_loaded_is_bad_input(name, told, own):
    with pytest.raises(InputError, match=told):
        run_campaign("single", samples=2, controller=name)


def test_a_controller_that_loses_the_orbit_does_not_look_safe(own):
    result = run_campaign(
        load_scenario("station", WHITE | {"revolutions": 20}), samples=1, controller="mine:coasts"
    )
    assert result.summary["orbit_lost_samples"] == result.summary["violation_rate_bound_95"] == 1
    assert "the orbit was lost" in result.warnings[0]


def test_a_given_burn_overrules_a_controller(own):
    keys = {"revolutions": 2, "vehicles.0.burns": [{"node": 1, "dv_m_s": [0.1, 0, 0]}]}
    rows = run(load_scenario("single", keys), controller="mine:coasts").cycles
    assert [row["cmd_dvx_m_s"] for row in rows] == [0, 0.1]


def test_a_campaign_does_not_mix_controllers(own):
    scenario = load_scenario("single", {"revolutions": 1})
    run_campaign(scenario, samples=1, out=own / "out")
    with pytest.raises(InputError, match="another controller"):
        run_campaign(scenario, samples=2, controller="crossing", out=own / "out")


@pytest.mark.parametrize("name", sorted(set(built_in_names()) - {"rendezvous"}))
def test_the_features_that_are_asked_for_are_those_that_are_sent(name):
    scenario = load_scenario(name, QUICK)
    tables = tuple(map(codec.unpack_table, prepare(scenario).uploads[0]))
    of_records = {kind_named(record.kind).feature for record in tables[0].constraints} - {None}
    sent = features_used(tables) | of_records
    assert sent == features_wanted(scenario) - {"early_estimates"}  # no table's
