import csv
import hashlib
import json
import struct
import subprocess
import sys

import numpy as np
import oem
import psutil
import pytest
import spiceypy
from astropy.time import Time

from benchmarks.researcher.kernels import kernel_pool
from ground_sim import RunError, load_scenario, propagate, run
from ground_sim.link.flight_process import FlightProcess
from ground_sim.world.time_scales import to_tdb
from tests.support import QUICK, QUICK_FLAGS, flown, has_ended, serving, wait_until


def columns(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def test_a_run_writes_files_that_agree_with_each_other(sim, tmp_path):
    name = "<script>$\\x$"
    status, out, _ = sim(
        "run", *QUICK_FLAGS, f"--set=vehicles.0.name={name}", f"--set=name={name}", "--out=o"
    )
    summary = json.loads((tmp_path / "o/summary.json").read_text())
    rows = list(csv.DictReader((tmp_path / "o/cycles.csv").read_text().splitlines()))
    assert status == 0 and summary["command_digest"] in out and len(rows) == 6

    executed_m_s = columns(rows, *(f"exec_dv{axis}_m_s" for axis in "xyz"))
    assert summary["dv_total_m_s"] == pytest.approx(np.linalg.norm(executed_m_s, axis=1).sum())
    states = columns(rows, "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
    et_s = columns(rows, "et_s")[::2, 0]
    departure = states[0] + np.append([0, 0, 0], executed_m_s[0] / 1e3)
    np.testing.assert_allclose(
        propagate(et_s[0], departure, et_s[1] - et_s[0]), states[2], atol=1e-4
    )
    commanded = columns(rows, *(f"cmd_dv{axis}_m_s" for axis in "xyz")).reshape(3, 6)
    packed = struct.pack(">21d", *np.column_stack([et_s, commanded]).flat)
    assert summary["command_digest"] == hashlib.sha256(packed).hexdigest()

    page = (tmp_path / "o/report.html").read_text()
    assert name not in page and "&lt;script&gt;" in page
    assert run(tmp_path / "o/scenario.toml").summary == summary


def test_a_seed_gives_one_digest_with_any_flight_process(endpoint):
    scenario = load_scenario("paper", QUICK)
    own, first, other, again = (
        run(scenario, seed=seed, connect=at).summary["command_digest"]
        for seed, at in ((3, None), (3, endpoint), (4, endpoint), (3, endpoint))
    )
    assert own == first == again != other


def test_scripted_link_faults_and_a_restart_leave_the_digest_unchanged():
    faults = {"lost": 0.1, "repeated": 0.1, "late": 0.1, "corrupted": 0.1, "restarts": [1]}
    rough = run(load_scenario("paper", QUICK | {"faults": faults, "link.retry_s": 0.05}))
    assert rough.summary == flown("paper", QUICK)[0][0]


def test_an_outage_and_a_partial_burn_show_in_the_rows(endpoint):
    faults = {"outages": [1], "burns": [{"cycle": 0, "vehicle": 1, "share": 0.5}]}
    rows = run(load_scenario("paper", QUICK | {"faults": faults}), connect=endpoint).cycles
    assert [row["status"] for row in rows[::2]] == ["converged", "outage", "converged"]
    sizes = [
        np.linalg.norm(columns(rows, *(f"{kind}_dv{axis}_m_s" for axis in "xyz")), axis=1)
        for kind in ("exec", "cmd")
    ]
    assert sizes[0][1] == pytest.approx(0.5 * sizes[1][1], abs=2e-3) and not sizes[0][2:4].any()


@pytest.mark.filterwarnings("ignore")
def test_exports_interpolate_to_the_truth_in_other_readers(tmp_path, endpoint):
    keys = QUICK | {"errors.dump_3sigma_mm_s": 9.0, "vehicles.1.name": "a\nMETA_STOP"}
    run(load_scenario("paper", keys), connect=endpoint, out=tmp_path, export=["oem", "spk"])
    ((_, cycles),) = flown("paper", keys)
    message = oem.OrbitEphemerisMessage.open(tmp_path / "vehicle_1.oem")
    assert len(message.segments) == 9
    for cycle in cycles:
        et_s = (cycle.arc.et_s[1:] + 0.37 * np.diff(-cycle.arc.et_s))[np.diff(cycle.arc.et_s) > 1]
        truth_km = cycle.arc.states(et_s)[:, 1, :3]
        with kernel_pool((str(tmp_path / "vehicle_1.bsp"),)):
            from_spk = [spiceypy.spkgps(-60002, one, "J2000", 301)[0] for one in et_s]
        from_oem = [message(Time(to_tdb(one), scale="tdb")).position for one in et_s[::5]]
        assert np.abs(from_spk - truth_km).max() < 1e-3
        assert np.abs(from_oem - truth_km[::5]).max() < 1e-3


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--set=start_epoch=2045-01-01", "outside the baseline"),
        ("--set=start_epoch=2035-06-01", "need 15 nodes"),
        ("--set=guidance.horizon=4", "horizon_nodes"),
        ("--set=revolutions", "KEY=VALUE"),
        ("--seed=-1", "seed"),
        ("--connect=nowhere", "tcp://"),
        ("--out=file/below", "not a folder"),
        ("formations", "did you mean formation"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(sim, tmp_path, flag, message):
    (tmp_path / "file").touch()
    before = set(psutil.Process().children())
    status, out, error = sim("run", flag)
    assert (status, out, error.count("\n")) == (2, "", 1) and message in error
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
    assert set(psutil.Process().children()) == before


def test_a_flight_that_never_answers_ends_the_run(sim, tmp_path):
    with serving(lambda frame: None) as silent:
        status, _, error = sim("run", "paper", "--connect", silent, "--set=link.timeout_s=0.3")
    assert status == 1 and "no answer" in error and not list(tmp_path.iterdir())


def test_a_flight_that_never_gets_ready_is_reported_with_its_last_words():
    flight = FlightProcess(app=[sys.executable, "-c", "exit('no luck')"])
    with flight, pytest.raises(RunError, match=r"never got ready.*no luck"):
        assert flight.endpoint


@pytest.mark.parametrize("victim", ["flight", "ground"])
def test_neither_process_outlives_the_other(tmp_path, victim):
    command = [sys.executable, "-m", "ground_sim", "run", "paper", "--set=revolutions=300"]
    with subprocess.Popen([*command, f"--out={tmp_path}"], stderr=subprocess.PIPE) as ground:
        assert ground.stderr.read(8).strip().startswith(b"flying")
        flight = psutil.Process(ground.pid).children()[0]
        (flight if victim == "flight" else ground).kill()
        error = ground.stderr.read().decode()
    wait_until(lambda: has_ended(flight))
    if victim == "flight":
        assert ground.returncode == 1 and "the flight process" in error and "Traceback" not in error


def test_results_replace_neither_a_users_scenario_nor_a_campaign(sim, tmp_path):
    (tmp_path / "scenario.toml").write_text("# notes")
    (tmp_path / "study").mkdir()
    (tmp_path / "study/campaign.journal").touch()
    assert [sim("run", "single", "--out", out)[0] for out in (".", "study")] == [2, 2]
    assert (tmp_path / "scenario.toml").read_text() == "# notes"


def test_a_run_that_is_cut_short_leaves_its_link_log(sim, tmp_path, endpoint):
    flags = ["--set=vehicles.0.offset_km=[3e4,0,0]", "--connect", endpoint, "--out=o"]
    status, _, error = sim("run", "single", *flags)
    assert status == 1 and "implausible" in error
    assert {one.name for one in (tmp_path / "o").iterdir()} == {"failed.link.log", "scenario.toml"}
