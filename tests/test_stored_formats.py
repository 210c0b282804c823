"""Files that earlier releases wrote. They are never regenerated; a new version adds a folder."""

import csv
import json
import math
import shutil
from contextlib import closing

import pytest

from flight.app.checkpoint import Checkpoint
from flight.app.dispatch import App
from ground_sim import baseline_state, load_scenario, run, run_campaign, sweep
from hil.cli import main
from interfaces.link_log import unpack_log
from tests.support import NASA_EPOCH, NASA_STATE, ROOT, body


@pytest.fixture(params=sorted((ROOT / "tests/stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_scenario_flies_and_its_results_keep_their_keys(stored, endpoint):
    result, then = (
        run(stored / "scenario.toml", connect=endpoint),
        json.loads((stored / "summary.json").read_text()),
    )
    assert result.summary.keys() >= then.keys()
    assert result.summary["dv_total_m_s"] == pytest.approx(then["dv_total_m_s"], rel=0.02)
    assert result.cycles[0].keys() >= rows(stored / "cycles.csv")[0].keys()
    assert result.ranges[0].keys() >= rows(stored / "ranges.csv")[0].keys()


def test_a_link_log_replays(stored, endpoint):
    assert main(["replay", str(stored), "--connect", endpoint, "--tolerance=1e-3"]) == 0


def test_a_link_log_gets_burns_with_the_same_bits(stored, endpoint):
    assert main(["replay", str(stored), "--connect", endpoint, "--tolerance=0"]) == 0


def test_a_checkpoint_resumes(stored):
    log = unpack_log((stored / "link.log").read_bytes())
    with closing(Checkpoint(stored)) as checkpoint:
        app = App(checkpoint)
        assert body(app.answer(log[4].request))["burns_m_s"] == body(log[4].reply)["burns_m_s"]
        assert body(app.answer(log[5].request))["status"] == "converged"


def test_a_campaign_resumes(stored):
    then = rows(stored / "samples.csv")
    run_campaign(stored / "scenario.toml", samples=3, workers=1, out=stored)
    now = rows(stored / "samples.csv")
    assert len(now) == 3 and all(
        new.items() >= old.items() for new, old in zip(now, then, strict=False)
    )


def test_a_sweep_keeps_its_columns_and_its_settings_folders(tmp_path):
    stored = ROOT / "tests/stored/0.2.0"
    (then,) = rows(stored / "sweep/sweep.csv")
    vary = {"controller": ["flight"]}
    (now,) = sweep(stored / "scenario.toml", vary=vary, samples=2, workers=1, out=tmp_path).rows
    assert now.keys() >= then.keys() and now["folder"] == then["folder"]


def test_a_baseline_opens(stored):
    state = baseline_state(
        NASA_EPOCH, load_scenario(overrides={"baseline": stored / "baseline.npz"})
    )
    assert math.dist(state[:3], NASA_STATE[:3]) < 1000
