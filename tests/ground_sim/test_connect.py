"""Flight in a caller's simulator: `connect`, and the files of `nrho-sim tables`."""

import json
import subprocess
import sys
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import ground_sim
from flight.app.dispatch import App
from ground_sim import InputError, RefusalError, RunError, connect, load_scenario, propagate
from hil.replay import read_log
from interfaces import codec
from interfaces.messages import Estimate, LoadTable, Refusal
from tests.support import QUICK, QUICK_FLAGS, ROOT, serving, wait_until

COVARIANCES = np.tile(np.diag([1e-3] * 3 + [1e-11] * 3), (2, 1, 1))
LONG = {"revolutions": 18}  # past the first refresh of the tables


def coasted(et_s, states, until_et_s):
    return np.array([propagate(et_s, state, until_et_s - et_s) for state in states])


def burnt(states, command):
    return states + np.hstack([0 * command.burns_m_s, command.burns_m_s / 1e3])


@pytest.fixture
def link(endpoint):
    with connect(load_scenario("paper", LONG), endpoint) as link:
        yield link


@pytest.mark.parametrize(("name", "keys"), [("paper", LONG), ("smallsat", QUICK)])
def test_a_runs_estimates_give_its_commands_and_its_tables(name, keys, endpoint, sim, tmp_path):
    scenario = load_scenario(name, keys)
    run = ground_sim.run(scenario, connect=endpoint, out=tmp_path / "run")
    log = read_log(tmp_path / "run")
    with connect(scenario, endpoint) as link:
        assert link.node_et_s.tolist() == [row["et_s"] for row in run.cycles[::2]]
        assert link.end_et_s == run.span_et_s[1]
        for sent, logged in (both for both in log if isinstance(both[0], Estimate)):
            joint = sent.joint_covariance
            command = link.command(
                sent.et_s, sent.states, sent.covariances if joint is None else joint
            )
            assert np.array_equal(command.burns_m_s, logged.burns_m_s)
            assert (command.et_s, command.status) == (logged.et_s, "converged")
    assert sim("tables", tmp_path / "run/scenario.toml", "--out=tables")[0] == 0
    manifest = json.loads((tmp_path / "tables/tables.json").read_text())
    contents = [(tmp_path / "tables" / load["file"]).read_bytes() for load in manifest["loads"]]
    assert contents == [sent.content for sent, _ in log if isinstance(sent, LoadTable)]
    assert list(map(zlib.crc32, contents)) == [load["crc32"] for load in manifest["loads"]]
    assert manifest["node_et_s"] == link.node_et_s.tolist() and manifest["lead_s"] == link.lead_s


def test_an_estimate_may_be_of_any_time_in_the_leg_and_be_replaced(link):
    et_s, states = link.node_et_s[0], link.start_states
    for node_et_s in link.node_et_s:
        commands = []
        for lead_s in (5e5, 3600.0, 0.0):
            at_et_s = node_et_s - lead_s
            commands.append(link.command(at_et_s, coasted(et_s, states, at_et_s), 0 * COVARIANCES))
        assert [one.et_s for one in commands] == [node_et_s] * 3
        assert [one.replaces_et_s for one in commands] == [None, node_et_s, node_et_s]
        assert commands[0].burns_m_s == pytest.approx(commands[2].burns_m_s, abs=5e-3)
        et_s, states = node_et_s, burnt(coasted(et_s, states, node_et_s), commands[2])
    assert link.housekeeping().counters["tables"] == 5


def test_nodes_may_be_skipped_across_a_refresh_of_the_tables(link):
    et_s = link.node_et_s[17]
    states = ground_sim.baseline_state(et_s) + link.start_states - link.start_states.mean(axis=0)
    assert link.command(et_s, states.tolist(), COVARIANCES).status == "converged"


def test_an_operator_slips_a_node_and_fails_a_vehicle(link):
    first_et_s, states = link.node_et_s[0], link.start_states
    early = first_et_s - 7200, coasted(first_et_s, states, first_et_s - 7200), COVARIANCES
    link.command(*early)
    link.slip(first_et_s - 3600, 0, hours=5)
    link.slip(first_et_s - 3600, 16, hours=2)
    with pytest.raises(InputError, match="withdrawn"):
        link.forecast()
    link.set_failed(first_et_s, [1])
    et_s = first_et_s + 5 * 3600
    assert link.node_et_s[0] == et_s
    command = link.command(et_s, coasted(first_et_s, states, et_s), COVARIANCES)
    assert command.et_s == et_s and command.burns_m_s.any(axis=1).tolist() == [True, False]
    assert {burn.vehicle for burn in link.forecast(members=16).burns} == {0}
    for bad, message in [
        (lambda: link.slip(et_s + 60, 0, 9), "node 0 has passed"),
        (lambda: link.slip(et_s, 0, 9), "have begun"),
        (lambda: link.slip(et_s, 1, 200), "can slip from a second to 15"),
        (lambda: link.slip(et_s, 18, 1), "node: .* 0 to 17"),
        (lambda: link.set_failed(et_s, [2]), "vehicles: .* 0 to 1"),
        (lambda: link.set_failed(et_s, 1), "a list"),
        (lambda: link.set_failed(first_et_s, []), "out of order"),
    ]:
        with pytest.raises(InputError, match=message):
            bad()


def test_a_burn_that_was_made_before_a_failure_stays_in_the_forecast(link):
    et_s = link.node_et_s[0]
    command = link.command(et_s, link.start_states, COVARIANCES)
    link.set_failed(et_s + 86400, [1])
    (made,) = (burn for burn in link.forecast(members=16).burns if burn.vehicle == 1)
    assert made.et_s == et_s and np.array_equal(made.dv_m_s, command.burns_m_s[1])


def test_another_thread_gets_housekeeping_during_a_command_and_nothing_else():
    app, held, release = App(), [], threading.Event()

    def answer(frame):
        if codec.unseal(frame)["type"] == "estimate" and not release.is_set():
            return held.append(frame)
        return app.answer(frame)

    scenario = load_scenario("paper", {"link.retry_s": 0.05})
    with serving(answer) as slow, connect(scenario, slow) as link, ThreadPoolExecutor() as pool:
        command = pool.submit(link.command, link.node_et_s[0], link.start_states, COVARIANCES)
        try:
            wait_until(lambda: held)
            assert link.housekeeping().mode == "ready"
            with pytest.raises(RunError, match="another thread"):
                link.set_failed(link.node_et_s[0], [])
        finally:
            release.set()
        assert command.result().status == "converged"


def test_bad_input_is_named_and_changes_nothing(link):
    et_s, states = link.node_et_s[0], link.start_states
    for arguments, message in [
        ((et_s, states[0], COVARIANCES), r"states: expected the shape \(2, 6\).* got \(6,\)"),
        ((et_s, [[0] * 6, [0]], COVARIANCES), "different lengths"),
        ((et_s, None, COVARIANCES), "real numbers"),
        ((et_s, states * [1, 1, np.nan, 1, 1, 1], COVARIANCES), r"states\[0, 2\]"),
        ((et_s, states, COVARIANCES[0]), r"\(2, 6, 6\) or \(12, 12\)"),
        ((et_s, states, -COVARIANCES), "bad_covariance"),
        ((et_s, 1e3 * states, COVARIANCES), "implausible.*km and km/s"),
        (("2027-01-07", states, COVARIANCES), "et_s: expected a number"),
        ((np.nan, states, COVARIANCES), "et_s: expected a number"),
        ((0.0, states, COVARIANCES), "before the leg that leads to the first node"),
        ((et_s + 69.184, states, COVARIANCES), "69.184 s after node 0, which has no command"),
        ((link.node_et_s[17], 1e3 * states, COVARIANCES), "implausible"),
        ((link.end_et_s, states, COVARIANCES), "after the last node"),
    ]:
        with pytest.raises(InputError, match=message):
            link.command(*arguments)
    assert link.command(et_s + 5e-4, states, COVARIANCES).et_s == et_s
    with pytest.raises(InputError, match="out of order"):
        link.command(et_s - 10, states, COVARIANCES)
    with pytest.raises(RefusalError, match="until its burns start") as refused:
        link.command(et_s, states, COVARIANCES)
    assert refused.value.code == "stale"


def test_a_real_jump_is_confirmed(link):
    (et_s, next_et_s), states = link.node_et_s[:2], link.start_states
    states = coasted(et_s, burnt(states, link.command(et_s, states, COVARIANCES)), next_et_s)
    states[:, 0] += 300
    with pytest.raises(RefusalError, match="confirmed=True"):
        link.command(next_et_s, states, COVARIANCES)
    assert link.command(next_et_s, states, COVARIANCES, confirmed=True).et_s == next_et_s


def test_an_app_that_dies_or_is_closed_says_so_and_no_process_is_left():
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match="outside the baseline"):
        connect(load_scenario("paper", {"start_epoch": "2045-01-01"}))
    with connect(load_scenario("paper", {"faults.outages": [1]})) as link:
        assert "faults.outages" in link.warnings[0]
        (app,) = set(psutil.Process().children()) - before
        app.kill()
        with pytest.raises(RunError, match="the flight process died"):
            link.command(link.node_et_s[0], link.start_states, COVARIANCES)
    with pytest.raises(RunError, match="closed"):
        link.housekeeping()
    assert set(psutil.Process().children()) == before


def test_an_app_that_lacks_early_estimates_is_named_as_the_cause():
    app = App()

    def answer(frame):
        if b"node_et_s" in frame and codec.unseal(frame)["type"] == "estimate":
            return codec.encode(codec.open_frame(frame)[0], Refusal(code="bad_field", detail="?"))
        return app.answer(frame)

    refused = pytest.raises(RefusalError, match="feature early_estimates")
    with serving(answer) as old, connect("paper", old) as link, refused:
        link.command(link.node_et_s[0] - 60, link.start_states, COVARIANCES)


def test_a_client_with_nothing_of_ours_flies_40_revolutions(sim, tmp_path, endpoint):
    flags = ["--set=revolutions=40", "--set=design.starts=3"]
    assert sim("tables", *flags, "--out=tables")[0] == 0
    blocked = "sys.modules.update(dict.fromkeys(['flight', 'ground_sim', 'interfaces', 'hil']))"
    script = f"import sys; {blocked}; sys.path[0] = sys.argv.pop(1); "
    script += "import tables_client; tables_client.main()"
    command = [sys.executable, "-c", script, ROOT / "examples", endpoint, "tables"]
    assert subprocess.check_output(command, text=True).count("converged") == 40
    status, out, error = sim("judge", "formation", "vehicle_0.csv", "vehicle_1.csv", *flags)
    assert (status, error) == (0, "") and "kept the orbit and every bound" in out

    (tmp_path / "tables/vehicle_0.oem").write_text("mine")
    assert sim("tables", *QUICK_FLAGS, "--out=tables")[0] == 0
    assert len(list((tmp_path / "tables").iterdir())) == 6
    assert sim("run", "--out=tables")[0] == 2
