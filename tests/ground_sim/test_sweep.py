import csv
import subprocess
import sys

import pandas as pd
import pytest
from distributed import LocalCluster

from ground_sim import load_scenario, run_campaign, sweep
from ground_sim.studies.campaign.journal import read_records
from tests.support import QUICK, QUICK_FLAGS, wait_until

NAVIGATION, MOST = "errors.navigation_velocity_3sigma_cm_s", "guidance.max_range_km"
VARY = {NAVIGATION: [0.3, 1], MOST: [5, 20, 200]}
FLAGS = [*QUICK_FLAGS, f"--vary={NAVIGATION}=0.3,1", f"--vary={MOST}=5,20,200", "--samples=12"]


def swept(out, **options):
    result = sweep(load_scenario(overrides=QUICK), vary=VARY, samples=12, out=out, **options)
    return result, (out / "sweep.csv").read_text()


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return swept(tmp_path_factory.mktemp("alone"), workers=1)


def test_each_setting_is_a_campaign_or_a_reason(alone):
    table = pd.DataFrame(alone[0].rows).set_index([NAVIGATION, MOST])
    assert table["flyable"].tolist() == [False, False, True] * 2
    assert "must be below" in table["reason"][1, 5] and "too narrow" in table["reason"][1, 20]
    summary = run_campaign(load_scenario(overrides=QUICK), samples=12, workers=1).summary
    assert table["dv_total_m_s_mean"][1, 200] == summary["dv_total_m_s"]["mean"]
    assert table["dv_total_m_s_mean"][0.3, 200] < table["dv_total_m_s_mean"][1, 200]


def test_killed_and_resumed_it_gives_the_same_rows(alone, tmp_path):
    command = [
        sys.executable,
        "-m",
        "ground_sim",
        "sweep",
        *FLAGS,
        "--workers=1",
        f"--out={tmp_path}",
    ]
    folder = tmp_path / alone[0].rows[2]["folder"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: (folder / "campaign.journal").exists() and list(read_records(folder)))
        process.kill()
    kept = list(read_records(folder))
    assert swept(tmp_path, workers=2)[1] == alone[1]
    assert list(read_records(folder))[: len(kept)] == kept


def test_dask_gives_the_same_rows(alone, tmp_path):
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert swept(tmp_path, scheduler=cluster.scheduler_address)[1] == alone[1]


def test_controllers_and_lists_can_be_varied(sim, tmp_path):
    flags = [
        "--vary=guidance.maneuver_anomaly_deg=180,[160, 200]",
        "--controller=flight",
        "--controller=crossing",
    ]
    status, out, _ = sim("sweep", "single", *flags, *QUICK_FLAGS, "--samples=1", "--out=o")
    rows = list(csv.DictReader((tmp_path / "o/sweep.csv").read_text().splitlines()))
    assert status == 0 and "[160,200]" in out
    assert [(row["controller"], row["solves"]) for row in rows] == [
        ("flight", "3"),
        ("crossing", "3"),
        ("flight", "6"),
        ("crossing", "6"),
    ]


@pytest.mark.parametrize(
    ("flag", "said"),
    [
        ("--vary=guidance.max_range=1,2", "max_range_km"),
        ("--vary=revolutions=3,many", "revolutions"),
        ("--vary=revolutions=3,,4", "KEY=A,B,C"),
        ("--vary=revolutions=3,3", "twice"),
        ("--vary=controller=flight,nobody:none", "cannot be loaded"),
        ("--seed=1", "give --vary"),
    ],
)
def test_a_bad_setting_is_refused_before_any_is_flown(sim, tmp_path, flag, said):
    status, _, error = sim("sweep", "single", flag, "--samples=1")
    assert status == 2 and said in error and not list(tmp_path.iterdir())
