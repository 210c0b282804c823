"""The constraint record on the ground: from the scenario's keys to the report."""

import csv
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ground_sim import InputError, load_scenario
from ground_sim.constraints.kind import Kind
from ground_sim.constraints.leg import Leg
from ground_sim.constraints.range import Range
from ground_sim.constraints.registry import kind_named
from ground_sim.flying.closed_loop import fly
from ground_sim.flying.recorded import recorded_cycles
from ground_sim.judging.summary import summarise
from ground_sim.judging.violations import violations
from ground_sim.judging.warnings import warnings
from ground_sim.link.connection import Connection
from ground_sim.link.features import features_lacking
from ground_sim.mission.parameters import parameter_table
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.results.tables import range_rows
from ground_sim.results.traces import constraint_curves
from ground_sim.studies.preparation import prepare
from ground_sim.trajectories.burns import FoundBurn
from interfaces import codec
from interfaces.constraints import Side
from tests.support import ROOT, DirectChannel

# Nothing is enforced, so that bounds are broken, and no design is needed.
UNENFORCED = {
    "revolutions": 4,
    "vehicles": 3,
    "guidance.path_constraints": "none",
    "guidance.reference": "baseline",
    "guidance.terminal_position_km": 5,
    "guidance.drift_safe_s": 400000,
    "guidance.pairs": [{"vehicles": [2, 0], "min_sun_angle_deg": 40, "max_range_km": 150}],
}


@pytest.fixture(scope="module")
def flown():
    prepared = prepare(load_scenario("formation", UNENFORCED))
    return prepared, fly(prepared, Connection(DirectChannel()), 0, 0)[0]


def measured(mission, cycles):
    burns = [
        [
            FoundBurn(one.et_s, one.et_s, dv, np.linalg.norm(dv))
            for one, dv in zip(cycles, own, strict=True)
            if dv.any()
        ]
        for own in np.swapaxes([cycle.executed_m_s for cycle in cycles], 0, 1)
    ]
    return [one.extrema for one in recorded_cycles(mission, [cycle.arc for cycle in cycles], burns)]


def put_range_in_window(monkeypatch, **window):
    def constraints(self, settings):
        return [replace(self.record(settings), **window)]

    monkeypatch.setattr(Range, "constraints", constraints)


def test_released_scenarios_send_only_released_fields(flown):
    table = parameter_table(flown[0].mission)
    assert table.constraints == () and table.drift.duration_s == 400000
    assert [(pair.first, pair.second, pair.max_range_km) for pair in table.pairs] == [(0, 2, 150)]
    assert [(sun.first, sun.min_deg, sun.max_deg) for sun in table.sun_bounds] == [(0, 0, 140)]


def test_arcs_alone_are_judged_as_the_loop_judges_them(flown):
    prepared, cycles = flown
    for cycle, extrema in zip(cycles, measured(prepared.mission, cycles), strict=True):
        for in_loop, from_arcs in zip(cycle.extrema, extrema, strict=True):
            assert in_loop.keys() == from_arcs.keys()
            for side, extremum in in_loop.items():
                assert from_arcs[side].value == pytest.approx(extremum.value, abs=1e-6)
    assert all(cycles[-1].extrema)


@pytest.mark.parametrize(("name", "tolerance"), [("range", 1e-8), ("sun_angle", 1e-3)])
def test_the_default_search_finds_the_roots_of_the_rate(flown, name, tolerance):
    mission, kind = flown[0].mission, kind_named(name)
    for cycle in flown[1]:
        leg = Leg(cycle.arc, mission.truth.ephemeris, cycle.states, cycle.executed_m_s, None)
        for record in (record for record in mission.constraints if record.kind == name):
            roots, searched = kind.extrema(record, leg), Kind.extrema(kind, record, leg)
            for side in Side:
                assert searched[side].value == pytest.approx(roots[side].value, abs=tolerance)


def test_a_window_holds_on_the_legs_that_start_in_it(flown, monkeypatch):
    prepared, cycles = flown
    always = violations(prepared.mission, cycles)
    broken = {one.cycle for one in always if one.constraint.kind == "range"}
    assert {0, 2} <= broken
    put_range_in_window(monkeypatch, start_et_s=cycles[0].et_s + 1, end_et_s=cycles[3].et_s)
    mission = replace(prepared.mission)
    judged = zip(cycles, measured(mission, cycles), strict=True)
    cycles = [cycle._replace(extrema=extrema) for cycle, extrema in judged]
    in_window = [one for one in violations(mission, cycles) if one.constraint.kind == "range"]
    assert {one.cycle for one in in_window} == broken & {1, 2}
    least_km = min(cycle.arc.range_extremes_km().min() for cycle in cycles[1:3])
    assert summarise(mission, cycles, 0, 0)["min_range_km"] == least_km
    rows = range_rows(mission, cycles)
    for column in ("min_range_km", "predicted_min_km"):
        assert {row["cycle"] for row in rows if row[column] is not None} == {1, 2}
    drawn = np.isfinite(constraint_curves(mission, cycles)[0]).all(axis=1)
    assert drawn.tolist() == [False, True, True, False]
    table = parameter_table(mission)
    assert (table.pairs, table.sun_bounds, table.drift, table.min_range_km) == ((), (), None, 0)
    assert [record.kind for record in table.constraints] == [
        *["range"] * 3, *["drift_range"] * 3, "sun_angle"
    ]  # fmt: skip
    assert {record.end_et_s for record in table.constraints[:3]} == {cycles[3].et_s}


def test_only_the_bound_that_the_truth_starts_past_is_blamed_on_the_start():
    keys = {
        "revolutions": 1,
        "design.starts": 2,
        "vehicles": [{"offset_km": [0, 0, z]} for z in (3, -3)],
    }
    prepared = prepare(load_scenario("formation", keys), skip_check=True)
    (cycle,), _ = fly(prepared, Connection(DirectChannel()), 0, 0)
    scenario = load_scenario(prepared.mission.scenario, {"guidance.max_range_km": 18})
    mission = replace(prepared.mission, scenario=scenario)
    cycles = [cycle._replace(command=replace(cycle.command, detail=""))]
    too_near, too_far, *_ = warnings(mission, cycles, summarise(mission, cycles, 0, 0))
    assert "under its bound" in too_near and too_near.endswith("it started past that bound")
    assert "over its bound" in too_far and "it started" not in too_far


class Offering(DirectChannel):
    def __init__(self, **housekeeping):
        super().__init__()
        self._housekeeping = housekeeping

    def receive(self, timeout_s):
        reply = codec.unseal(super().receive(timeout_s))
        del reply["crc32"]
        reply["body"] |= self._housekeeping
        return codec.seal(reply)


def test_an_app_must_list_the_feature_and_the_kind(monkeypatch):
    put_range_in_window(monkeypatch, end_et_s=9e8)

    def lacking(features, kinds):
        app = Offering(features=features, constraint_kinds=kinds)
        return features_lacking(load_scenario("paper"), Connection(app))

    with pytest.raises(
        InputError, match=r"the feature constraints \(for the constraint kind range"
    ):
        lacking([], [])
    with pytest.raises(InputError, match=r"needs the constraint kind range of guidance\.min_range"):
        lacking(["constraints"], ["sun_angle"])
    assert not lacking(["constraints"], ["range"])


def test_a_released_journals_entry_is_read_by_kind(flown):
    record = SampleRecord.of(*flown, 0, 0)
    del record.forecast_squares["max_cone_angle"]  # no release had it
    entry = record._asdict()
    envelopes, squares = entry.pop("envelopes"), entry.pop("forecast_squares")
    entry |= {
        "envelope": envelopes["range"],
        "sun_envelope": envelopes["sun_angle"],
        "drifts": record.envelope("drift_range", 2)[:, 0, :, 0].astype("<f4").tobytes(),
        "squares_km2": [total for sums in squares.values() for total in sums],
    }
    assert SampleRecord.from_journal(entry) == record == SampleRecord.from_journal(record._asdict())


@pytest.fixture(scope="module")
def sim_with_new_kind(tmp_path_factory):
    """`nrho-sim` from a copy of the tree whose ground has one more module, registered."""
    tree = tmp_path_factory.mktemp("tree")
    for package in ("flight", "ground_sim", "interfaces"):
        shutil.copytree(ROOT / package, tree / package)
    folder = tree / "ground_sim/constraints"
    shutil.copy(ROOT / "tests/new_kind/ground_moon_distance.py", folder / "moon_distance.py")
    registry = (folder / "registry.py").read_text("utf-8")
    registry = registry.replace("    SunAngle(),\n", "    SunAngle(),\n    MoonDistance(),\n")
    registry = f"from ground_sim.constraints.moon_distance import MoonDistance\n{registry}"
    (folder / "registry.py").write_text(registry, "utf-8")
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONUTF8": "1"}
    start = partial(
        subprocess.run, env=environment, cwd=tree, capture_output=True, encoding="utf-8"
    )
    return lambda *words: start([sys.executable, "-m", "ground_sim", *map(str, words)])


@pytest.mark.parametrize("study", [["run"], ["campaign", "--samples=2", "--workers=1"]])
def test_a_new_kind_is_judged_summarised_and_plotted(sim_with_new_kind, study, tmp_path):
    keys = ["--set=revolutions=2", "--set=guidance.min_moon_distance_km=5000"]
    done = sim_with_new_kind(*study, "single", *keys, "--controller=crossing", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    least_km = json.loads((tmp_path / "summary.json").read_text())["min_moon_distance_km"]
    assert 3100 < least_km < 3600  # the orbit's perilunes
    assert "MOON DISTANCE BROKEN" in done.stdout
    assert f"at least {least_km:.2f} km (bound 5000 km)" in done.stdout
    assert f"Moon distance of vehicle 0 was {5000 - least_km:.3g} km under" in done.stderr
    assert "<h2>Moon distance against 5000 km" in (tmp_path / "report.html").read_text("utf-8")
    table = tmp_path / ("ranges.csv" if study == ["run"] else "samples.csv")
    rows = csv.DictReader(table.read_text().splitlines())
    assert min(float(row["min_moon_distance_km"]) for row in rows) == least_km


def test_a_new_kind_does_not_stop_a_stored_campaign_resuming(sim_with_new_kind, tmp_path):
    stored = shutil.copytree(ROOT / "tests/stored/0.2.0", tmp_path / "stored")
    campaign = ["campaign", stored / "scenario.toml", "--samples=3", "--workers=1", "--out", stored]
    assert sim_with_new_kind(*campaign).returncode == 0
    refused = sim_with_new_kind(*campaign, "--set=guidance.min_moon_distance_km=3000")
    assert "another guidance.min_moon_distance_km" in refused.stderr
