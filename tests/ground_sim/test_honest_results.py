"""Nothing that is printed or stored may suggest that all is well when it is not."""

import json
import math
import re
import shlex
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from scipy import stats

from ground_sim import RunError, load_scenario, run, run_campaign
from ground_sim.judging.warnings import warnings
from ground_sim.mission.mission import lay_out
from ground_sim.results.campaign.estimators import sample_statistics
from interfaces.constraints import Priority
from interfaces.messages import Status
from tests.support import QUICK, flown, serving

WEAK = [
    "--set=thruster.max_burn_m_s=0.002",
    "--set=revolutions=20",
    "--set=solver.scp_iterations=5",
]


def outages(last):
    return ["--set=revolutions=20", f"--set=faults.outages={[*range(1, last + 1)]}"]


def stored(folder):
    page = (folder / "report.html").read_text("utf-8").partition("<script>")[0]
    return json.loads((folder / "summary.json").read_text()), unescape(page)


def test_a_run_that_drifts_away_says_so(sim, tmp_path):
    status, out, error = sim("run", "single", *outages(19), "--out=o")
    summary, page = stored(tmp_path / "o")
    assert status == 0 and summary["orbit_lost"] and summary["max_baseline_distance_km"] > 5e4
    assert re.search("orbit was lost.*scripted outage", error)
    for text in (out, page):
        assert "ORBIT LOST" in text and "1 of 20 converged" in text and "a year" not in text
    assert summary["vehicle_0_yearly_upkeep_dv_m_s"] is None


def test_a_run_that_ends_on_its_way_out_says_so():
    result = run(load_scenario("single", {"revolutions": 13, "faults.outages": [*range(1, 13)]}))
    assert result.summary["orbit_strayed"] and not result.summary["orbit_lost"]
    assert "orbit was not held" in result.warnings[0]


def test_a_run_that_fails_keeps_what_it_flew(sim, tmp_path):
    status, _, error = sim("run", "single", *outages(18), "--export=oem", "--out=o")
    summary, page = stored(tmp_path / "o")
    assert status == 1 and "orbit was lost" in error and "o/report.html" in error
    assert summary["cycles"] == 19 and "implausible" in summary["error"]
    assert "STOPPED after 19 of 20" in page and (tmp_path / "o/vehicle_0.oem").exists()
    assert len((tmp_path / "o/cycles.csv").read_text().splitlines()) == 20


def test_a_thruster_too_weak_is_refused_and_if_flown_anyway_gives_no_budget(sim, tmp_path):
    status, _, error = sim("campaign", "single", "--samples=8", *WEAK)
    assert status == 2 and "thruster.max_burn_m_s (0.002) is too little" in error
    _, out, error = sim(
        "campaign", "single", "--samples=2", "--workers=1", *WEAK, "--skip-check", "--out=o"
    )
    summary, page = stored(tmp_path / "o")
    assert summary["orbit_lost_samples"] == 2 and summary["dv_total_m_s"] is None
    assert "ORBIT LOST in 2 of 2" in out and "ORBIT LOST" in page and "limit of thruster" in error


def test_costs_say_which_samples_they_cover(sim, tmp_path):
    flags = ["--set=revolutions=11", f"--set=faults.outages={[*range(1, 11)]}", "--out=o"]
    out = sim("campaign", "single", "--samples=8", "--workers=1", *flags)[1]
    summary, page = stored(tmp_path / "o")
    assert 0 < (covered := summary["dv_total_m_s"]["samples"]) < 8
    assert summary["dv_total_m_s"]["p99"] is summary["dv_total_m_s"]["max"] is None
    for text in (out, page):
        assert f"only {covered} of the 8 samples" in text and "99% under" not in text


@pytest.mark.parametrize(
    ("count", "samples", "given"),
    [
        (1, 1, "max"),
        (19, 19, "p50 max"),
        (99, 99, "p5 p50 p95 max"),
        (100, 100, "p5 p50 p95 p99 max"),
        (196, 200, "p5 p50 p95"),
    ],
)
def test_no_percentile_is_given_that_the_samples_cannot_support(count, samples, given):
    figures = sample_statistics(np.arange(count), samples)
    assert [
        name for name in ("p5", "p50", "p95", "p99", "max") if figures[name] is not None
    ] == given.split()


def test_the_intervals_cover_the_truth_as_often_as_they_claim():
    rng, truth, hits = np.random.default_rng(5), stats.gamma(9), []
    for _ in range(400):
        one = sample_statistics(truth.rvs(500, rng), 500)
        hits.append(
            [
                one["mean_low"] < 9 < one["mean_high"],
                one["p99_low"] < truth.ppf(0.99) < one["p99_high"],
            ]
        )
    assert np.mean(hits, axis=0) == pytest.approx([0.95, 0.97], abs=0.03)
    assert sample_statistics(np.arange(300), 300)["p99_high"] is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"faults.outages": [0, 1, 2]},
            "scripted outage in",
        ),
        ({"guidance.path_constraints": "none"}, 'path_constraints = "none"'),
        ({"solver": {"clarabel_iterations": 1, "osqp_iterations": 1}}, "a fallback in cycle"),
    ],
)
def test_a_violation_names_the_pair_the_time_the_depth_and_the_cause(keys, cause):
    narrow = {
        "revolutions": 4,
        "guidance.min_range_km": 14,
        "vehicles": [{"offset_km": [0, 0, z]} for z in (8, -8)],
    }
    result = run(load_scenario("paper", narrow | {"guidance.max_range_km": 160} | keys))
    told = r"0 to vehicle 1 was [\d.]+ km \w+ its bound .* at 2027-.* UTC.*likely cause: .*"
    assert re.search(told + re.escape(cause), result.warnings[0])
    assert all(len(one) < 250 and "scvx" not in one for one in result.warnings)


def test_a_rerun_leaves_none_of_the_earlier_runs_files(tmp_path, endpoint):
    scenario = load_scenario("paper", QUICK)
    run(scenario, connect=endpoint, out=tmp_path, export=["oem", "spk", "opm"])
    (tmp_path / "notes.txt").touch()
    run(load_scenario("single", QUICK), connect=endpoint, out=tmp_path, export=["opm"])
    assert [path.name for path in tmp_path.glob("vehicle_*")] == ["vehicle_0.opm"]
    with pytest.raises(RunError):
        run(
            load_scenario("single", {"vehicles.0.offset_km": [3e4, 0, 0]}),
            connect=endpoint,
            out=tmp_path,
        )
    assert {path.name for path in tmp_path.iterdir()} == {
        "notes.txt",
        "failed.link.log",
        "scenario.toml",
    }


def test_a_campaigns_report_gives_commands_that_fly_its_worst_samples(sim, tmp_path):
    out = tmp_path / "a b'$c"
    result = run_campaign(
        load_scenario("paper", QUICK),
        samples=4,
        epochs=["2024-05-01", "2031-02-01"],
        workers=1,
        out=out,
    )
    worst = min(result.rows, key=lambda row: row["min_range_km"])
    command = re.search(f"nrho-sim run [^<]*--sample={worst['sample']} [^<]*", stored(out)[1])[0]
    assert worst["command_digest"] in sim(*shlex.split(command)[1:])[1]


def test_a_campaign_flies_an_app_that_is_already_there(endpoint, tmp_path):
    scenario = load_scenario("paper", QUICK | {"link.timeout_s": 60})
    assert (
        run_campaign(scenario, samples=3, connect=endpoint).rows
        == run_campaign(scenario, samples=3, workers=1).rows
    )
    with (
        serving(lambda frame: None) as silent,
        pytest.raises(RunError, match=r"no answer.*resumes"),
    ):
        run_campaign(
            load_scenario(scenario, {"link.timeout_s": 0.2}),
            samples=3,
            connect=silent,
            out=tmp_path,
        )
    assert (
        run_campaign(scenario, samples=1, connect=endpoint, out=tmp_path).summary["failed_samples"]
        == 0
    )


def test_propellant_is_the_rocket_equations_burn_by_burn():
    own = [{"mass_kg": 3.0, "isp_s": 2}, {}]
    result = run(load_scenario("paper", {"revolutions": 7, "vehicles": own}))
    masses_kg, summary = [3.0], result.summary
    for row in result.cycles[::2]:
        dv_m_s = math.hypot(*(row[f"exec_dv{axis}_m_s"] for axis in "xyz"))
        masses_kg.append(masses_kg[-1] / math.exp(dv_m_s / (2 * 9.80665)))
    assert summary["vehicle_0_propellant_kg"] == pytest.approx(3.0 - masses_kg[-1], rel=1e-10)
    assert summary["vehicle_0_upkeep_propellant_kg"] == pytest.approx(
        masses_kg[3] - masses_kg[-1], rel=1e-10
    )
    assert summary["vehicle_0_yearly_upkeep_dv_m_s"] == pytest.approx(
        summary["vehicle_0_upkeep_dv_m_s"] * 55.66 / 4, rel=0.02
    )
    assert summary["vehicle_0_dv_m_s"] + summary["vehicle_1_dv_m_s"] == pytest.approx(
        summary["dv_total_m_s"]
    )
    assert summary["vehicle_1_propellant_kg"] is None


@pytest.mark.parametrize("node", [4, 8, 13])
def test_a_given_burn_and_what_prepares_for_it_are_no_upkeep(node):
    burn = {"vehicles.0.burns": [{"node": node, "dv_m_s": [0, 1.5, 0]}]}
    ((summary, _),) = flown("single", {"revolutions": 14} | burn)
    parts = [summary[f"vehicle_0_{part}_dv_m_s"] for part in ("insertion", "one_off", "upkeep")]
    assert sum(parts) == pytest.approx(summary["dv_total_m_s"]) and parts[1] > 1.48
    assert summary["vehicle_0_yearly_upkeep_dv_m_s"] < 0.4  # the burn alone would make it 7.6


def test_what_the_truth_kept_is_not_said_to_be_given_up():
    ((summary, cycles),) = flown("formation", QUICK)
    given_up = {"status": Status.INFEASIBLE, "given_up": (Priority.ORBIT, Priority.MAX_RANGE)}
    cycles[1] = cycles[1]._replace(command=replace(cycles[1].command, **given_up))
    (warning,) = warnings(lay_out(load_scenario("formation", QUICK)), cycles, summary)
    assert "gave up" not in warning and "wrongly expected to break the greatest range" in warning


def test_a_report_has_no_column_without_a_mass_and_no_fraction_of_an_iteration(tmp_path, endpoint):
    run(load_scenario("formation", QUICK), out=tmp_path, connect=endpoint)
    _, page = stored(tmp_path)
    assert "no mass" not in page and "propellant, kg" not in page and "vehicles.1.mass_kg" in page
    assert len(re.findall(r'"tick0": 0, "dtick": \d+,', page)) == 2
