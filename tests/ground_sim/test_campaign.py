import csv
import json
import subprocess
import sys
import threading
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from scipy import stats

from ground_sim import InputError, RunError, load_scenario, run, run_campaign
from ground_sim.results.campaign.estimators import Histogram, upper_bound_95
from ground_sim.results.tables import csv_bytes
from ground_sim.studies.campaign import worker
from ground_sim.studies.campaign.journal import FILE_NAME, read_records
from tests.support import QUICK, QUICK_FLAGS, has_ended, wait_until

EPOCHS = ["2024-05-01", "2031-02-01"]
SAMPLES = 40


def campaign(out, **options):
    options = {"samples": SAMPLES, "seed": 5, "epochs": EPOCHS} | options
    result = run_campaign(load_scenario(overrides=QUICK), out=out, **options)
    return result, (out / "samples.csv").read_text()


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    out = tmp_path_factory.mktemp("alone")
    return (*campaign(out, workers=1), out)


def test_the_summary_is_that_of_the_rows_and_any_row_can_be_flown_alone(alone, endpoint):
    result, text, out = alone
    rows = list(csv.DictReader(text.splitlines()))
    assert [int(row["sample"]) for row in rows] == list(range(SAMPLES))
    assert len({row["start_et_s"] for row in rows}) == 2
    assert result.summary == json.loads((out / "summary.json").read_text())
    assert result.summary["min_range_km"] == min(float(row["min_range_km"]) for row in rows)
    costs = [float(row["dv_total_m_s"]) for row in rows]
    assert result.summary["dv_total_m_s"]["mean"] == pytest.approx(np.mean(costs))
    scenario = load_scenario(out / "scenario.toml", {"start_epoch": rows[7]["start_et_s"]})
    again = run(scenario, seed=5, sample=7, connect=endpoint).summary
    assert again["command_digest"] == rows[7]["command_digest"]


def test_the_counts_of_one_sample_are_numbers():
    summary = run_campaign(load_scenario("single", {"revolutions": 1}), samples=1).summary
    assert {type(value) for key, value in summary.items() if key.endswith("samples")} == {int}


def test_dask_gives_the_same_rows(alone, tmp_path):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert campaign(tmp_path, scheduler=cluster.scheduler_address)[1] == alone[1]


def test_two_workers_killed_and_resumed_give_the_same_rows(alone, tmp_path):
    command = [
        sys.executable,
        "-m",
        "ground_sim",
        "campaign",
        *QUICK_FLAGS,
        "--seed=5",
        "--workers=2",
    ]
    command += ["--samples=5000", f"--out={tmp_path}", *(f"--epoch={epoch}" for epoch in EPOCHS)]
    journal = tmp_path / FILE_NAME
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: journal.exists() and len(list(read_records(tmp_path))) >= 10)
        with pytest.raises(InputError, match="another campaign is running"):
            campaign(tmp_path)
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_until(lambda: all(map(has_ended, family)), 30)
    journal.write_bytes(journal.read_bytes()[:15000])  # a torn last write
    kept = list(read_records(tmp_path))
    assert 0 < len(kept) < SAMPLES
    assert campaign(tmp_path, workers=2)[1] == alone[1]
    assert list(read_records(tmp_path))[: len(kept)] == kept  # with their timings: not flown again


def test_another_campaigns_folder_is_refused_before_any_design_and_left_alone(alone, monkeypatch):
    monkeypatch.delattr("ground_sim.studies.campaign.runner.prepare")
    with pytest.raises(InputError, match="another seed"):
        campaign(alone[2], seed=6)
    assert (alone[2] / "samples.csv").read_text() == alone[1]


def test_a_failed_sample_is_recorded_and_the_rest_go_on(alone, tmp_path, monkeypatch):
    def fly(prepared, connection, seed, sample, real=worker.fly):
        if sample == 1:
            raise RunError("=made to fail")
        return real(prepared, connection, seed, sample)

    monkeypatch.setattr(worker, "fly", fly)
    result, text = campaign(tmp_path, samples=3, workers=1)
    assert (result.summary["samples"], result.summary["failed_samples"]) == (3, 1)
    assert text.splitlines()[2].endswith("'=made to fail")
    assert text.splitlines()[3] == alone[1].splitlines()[3]


def test_the_papers_experiment_draws_four_figures(sim, tmp_path):
    assert sim("paper", "--samples=2", "--workers=1", "--set=revolutions=3", "--out=o")[0] == 0
    assert len(list((tmp_path / "o").glob("*.png"))) == 4
    measures = json.loads((tmp_path / "o/summary.json").read_text())
    assert measures["continuous"]["max_range_km"] < measures["none"]["max_range_km"]


@pytest.mark.parametrize(("events", "trials"), [(0, 1000), (3, 100)])
def test_the_confidence_bound_is_exact(events, trials):
    assert stats.binom.cdf(events, trials, upper_bound_95(events, trials)) == pytest.approx(0.05)


def test_binned_percentiles_are_within_2_percent():
    values, histogram = np.random.default_rng(12).lognormal(size=5000), Histogram()
    histogram.add(0, values)
    np.testing.assert_allclose(
        histogram.percentiles([5, 50, 99])[:, 0], np.percentile(values, [5, 50, 99]), rtol=0.02
    )


def test_a_negative_number_stays_a_number():
    assert csv_bytes(["a", "b"], [{"a": -1.5, "b": "-x"}]) == b"a,b\n-1.5,'-x\n"


@pytest.mark.parametrize("kills", [2, 99])
def test_a_sample_whose_flight_is_killed_is_flown_again_but_not_for_ever(
    alone, tmp_path, monkeypatch, kills
):
    tries = []

    def fly(prepared, connection, seed, sample, real=worker.fly):
        tries.append(sample)
        doomed = sample == 1 and tries.count(1) <= kills
        return real(
            prepared,
            connection,
            seed,
            sample,
            lambda _: doomed and psutil.Process(connection.process.pid).kill(),
        )

    monkeypatch.setattr(worker, "fly", fly)
    result, text = campaign(tmp_path, samples=3, workers=1)
    assert tries.count(1) == min(kills + 1, worker.TRIES)
    assert result.summary["failed_samples"] == (kills > 2)
    assert (text.splitlines() == alone[1].splitlines()[:4]) == (kills == 2)


@pytest.mark.parametrize("engine", ["local", "dask"])
def test_killed_workers_cost_no_sample(alone, tmp_path, engine):
    def kill_them_all():
        wait_until(
            lambda: (tmp_path / FILE_NAME).exists() and len(list(read_records(tmp_path))) >= 3
        )
        for child in psutil.Process().children():
            if child not in before and any("flight" in one.cmdline() for one in child.children()):
                killed.append(child.kill())

    before, killed = psutil.Process().children(), []
    with ExitStack() as stack:
        options = {"workers": 2}
        if engine == "dask":
            cluster = LocalCluster(
                n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            options = {"scheduler": stack.enter_context(cluster).scheduler_address}
        threading.Thread(target=kill_them_all, daemon=True).start()
        assert campaign(tmp_path, **options)[1] == alone[1] and killed
