"""Judging files, against the runs that made them and against trajectories made for the purpose."""

import json
import random
from functools import cache

import numpy as np
import pytest

from ground_sim import InputError, baseline_state, judge, load_scenario, run
from ground_sim.baseline.sources import open_baseline
from ground_sim.formats.segment import Segment
from ground_sim.formats.spk import format_spk
from ground_sim.formats.table import COLUMNS
from ground_sim.formats.text_trajectories import parse_segments
from ground_sim.link.connection import Connection
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.studies.preparation import prepare
from ground_sim.studies.single_run import run_prepared
from ground_sim.world.arc import Arc
from ground_sim.world.truth import ForceModel, Truth
from tests.ground_sim.mixed_files import KINDS, mixed_text
from tests.support import QUICK, DirectChannel

PAPER = QUICK | {"errors.dump_3sigma_mm_s": 9.0}
FAILING = {
    "revolutions": 4,
    "faults.failures": [{"cycle": 1, "vehicle": 1}],
    "faults.slips": [{"cycle": 2, "hours": 30}],
}
SLOW = {"vehicles": [{"mass_kg": 500}] * 2, "thruster.thrust_n": 0.002}


@cache
def flown(name="paper"):
    return run(scenario := load_scenario(name, QUICK)), scenario


def write_tables(folder, et_s, states, digits="%.17g"):
    paths = [folder / f"{vehicle}.csv" for vehicle in range(states.shape[1])]
    for path, own in zip(paths, states.swapaxes(0, 1), strict=True):
        np.savetxt(path, np.c_[et_s, own], digits, ",", header=",".join(COLUMNS))
    return paths


def every(step_s, result):
    first, last = result.span_et_s
    return np.append(np.arange(first, last - 1, step_s), last)


def later_burns(result):
    """A trajectory that starts at the first node does not show the impulses there."""
    burns = [[row[f"exec_dv{axis}_m_s"] for axis in "xyz"] for row in result.cycles if row["cycle"]]
    return [size for size in np.linalg.norm(burns, axis=1) if size]


@pytest.mark.parametrize(
    ("name", "keys"),
    [("paper", PAPER), ("safe", QUICK), ("filtered", QUICK | SLOW), ("formation", QUICK | FAILING)],
)
def test_a_runs_exports_give_its_figures(name, keys, tmp_path, endpoint):
    scenario = load_scenario(name, keys)
    ours = run(scenario, connect=endpoint, out=tmp_path, export=["oem", "spk"]).summary
    for suffix in ("oem", "bsp"):
        judged = judge(scenario, sorted(tmp_path.glob(f"*.{suffix}")), out=tmp_path / suffix)
        summary = json.loads((tmp_path / suffix / "summary.json").read_text())
        assert summary.keys() > ours.keys() and not summary["rows_too_sparse"]
        for key, value in ours.items():
            if summary[key] is not None and key.endswith(("range_km", "_violated", "_count")):
                assert summary[key] == pytest.approx(value, abs=2e-3), key
        assert summary["dv_total_m_s"] == pytest.approx(ours["dv_total_m_s"], rel=1e-3)
        assert sum(row["kind"] == "dump" for row in judged.burns) == 12 * (keys is PAPER)
        assert "Burns that were found" in (tmp_path / suffix / "report.html").read_text()
    if keys is PAPER:
        swapped = judge(scenario, sorted(tmp_path.glob("*.oem"), reverse=True))
        assert "names its object vehicle 1, but is judged as vehicle 0" in swapped.warnings[0]


def test_the_file_of_a_failed_vehicle_may_end_on_the_moon(tmp_path):
    keys = QUICK | {"faults.failures": [{"cycle": 0, "vehicle": 1}]}
    prepared = prepare(scenario := load_scenario("formation", keys))
    prepared.mission.start_states[1, 3:] *= 0.3
    ours = run_prepared(prepared, Connection(DirectChannel()), 0, 0, tmp_path, ["oem"]).summary
    judged = judge(scenario, paths := sorted(tmp_path.glob("*.oem")), out=tmp_path / "judged")
    assert "which had failed, hit the Moon" in " ".join(judged.warnings)
    for key in ("dv_total_m_s", "min_range_km", "failed_min_range_km"):
        assert judged.summary[key] == pytest.approx(ours[key], rel=1e-4)
    with pytest.raises(InputError, match="inside the Moon after"):
        judge(load_scenario("formation", QUICK), paths)


@pytest.mark.parametrize("kind", KINDS)
def test_other_tools_files_with_burns_between_their_rows(kind, tmp_path):
    (result, scenario), paths = flown(), [tmp_path / "a", tmp_path / "b"]
    et_s = np.round(every(1800.0, result)[1:-1])
    for vehicle, path in enumerate(paths):
        text = mixed_text(kind, et_s, result.states(et_s)[:, vehicle], random.Random(vehicle))
        path.write_text(text, "utf-8")
    judged = judge(scenario, paths)
    assert [row["dv_m_s"] for row in judged.burns] == pytest.approx(later_burns(result), abs=2e-5)
    for key in ("min_range_km", "max_range_km"):
        assert judged.summary[key] == pytest.approx(result.summary[key], abs=0.02)


def test_burns_at_any_time_are_found_with_their_times_and_sizes(tmp_path):
    rng, scenario = np.random.default_rng(5), load_scenario("single", QUICK)
    srp_km_s2, first = nominal_srp_km_s2(scenario), 852_700_000.0
    truth = Truth(ForceModel(), first, first + 6e5)
    for trial in range(12):
        coast = truth.propagate(first, baseline_state(first)[None], 5e5, srp_km_s2)
        perilune = coast.et_s[np.linalg.norm(coast.points[:, 0, :3], axis=1).argmin()]
        et_s = perilune + rng.normal() * (1e3 if trial % 2 else 4e4)
        dv_m_s = rng.normal(size=3) * 10 ** rng.uniform(-2.3, 0)
        before = truth.propagate(first, coast.start_states, et_s - first, srp_km_s2)
        after = before.end_states + np.r_[0, 0, 0, dv_m_s / 1e3]
        arc = Arc.joined([before, truth.propagate(et_s, after, 1e5, srp_km_s2)])
        rows_et_s = np.arange(first, arc.et_s[-1], rng.choice([60, 600, 3600]))
        (found,) = judge(scenario, write_tables(tmp_path, rows_et_s, arc.states(rows_et_s))).burns
        assert [found[f"dv{axis}_m_s"] for axis in "xyz"] == pytest.approx(
            dv_m_s, rel=0.01, abs=1e-4
        )
        assert found["et_s"] == pytest.approx(et_s, abs=30)


@pytest.mark.parametrize(("step_s", "digits"), [(120, "%.6f"), (600, "%.17g"), (1200, "%.6f")])
def test_other_forces_and_rounding_are_no_burns(step_s, digits, tmp_path):
    et_s = 852_700_000.0 + np.arange(0, 1.2e6, step_s)
    states = open_baseline("degree8").arc(et_s[0], et_s[-1]).states(et_s)
    scenario = load_scenario("single", {"truth.srp": False})
    judged = judge(scenario, write_tables(tmp_path, et_s, states, digits))
    assert judged.burns == [] and not judged.summary["rows_too_sparse"]
    assert any("would not show" in line for line in judged.warnings) == (digits == "%.6f")


@pytest.mark.parametrize(
    ("m_s2", "burn_s"),
    [(1e-3, 348.0), (1e-4, 4676.0), (1e-6, 72000.0)],
    ids=["short", "long", "weak"],
)
def test_a_thrust_is_found_with_its_length_and_is_cut_with_the_span(m_s2, burn_s, tmp_path):
    scenario, first = load_scenario("single"), 852_560_000.0
    truth, srp_km_s2 = Truth(ForceModel(), first, first + 1e5), nominal_srp_km_s2(scenario)
    arcs, ignition = [], first + 4000
    for span_s, size in ((4000, 0), (burn_s, m_s2 / 1e3), (86000 - burn_s, 0)):
        et_s, states = (
            (arcs[-1].et_s[-1], arcs[-1].end_states)
            if arcs
            else (first, baseline_state(first)[None])
        )
        arcs.append(truth.propagate(et_s, states, span_s, srp_km_s2, np.array([[0.0, size, 0, 0]])))
    et_s = first + np.arange(0, 90000, 600)
    paths = write_tables(tmp_path, et_s, Arc.joined(arcs).states(et_s), "%.12f")
    (found,) = judge(scenario, paths).burns
    assert [found["dv_m_s"], found["burn_s"]] == pytest.approx([m_s2 * burn_s, burn_s], rel=0.01)
    assert found["et_s"] == pytest.approx(ignition + burn_s / 2, abs=0.01 * burn_s)
    if burn_s > 1000:
        part = judge(scenario, paths, start=ignition + 0.4 * burn_s).summary
        assert part["dv_total_m_s"] == pytest.approx(0.6 * m_s2 * burn_s, rel=0.01)


def test_a_violation_between_two_rows_is_caught(tmp_path):
    scenario, et_s = load_scenario("formation", QUICK), 852_700_000.0
    truth, srp_km_s2 = Truth(ForceModel(), et_s, et_s + 1e5), nominal_srp_km_s2(scenario)
    closest = baseline_state(et_s + 5400) + np.array([[0] * 6, [0, 0, 8, 6e-3, 0, 0]])
    start = truth.propagate(et_s + 5400, closest, -5400, srp_km_s2).end_states
    rows_et_s = et_s + 3600.0 * np.arange(5)
    states = truth.propagate(et_s, start, 14400, srp_km_s2).states(rows_et_s)
    assert np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1).min() > 13
    judged = judge(scenario, write_tables(tmp_path, rows_et_s, states))
    assert judged.summary["range_violated"] and not judged.summary["rows_too_sparse"]
    assert judged.summary["min_range_km"] == pytest.approx(8, abs=1e-3)
    assert "2 km under its bound" in judged.warnings[0] and "cause" not in judged.warnings[0]


@pytest.mark.parametrize(("step_s", "is_sparse"), [(3600, False), (21600, True), (5e5, True)])
def test_it_says_when_the_rows_are_too_sparse(step_s, is_sparse, tmp_path, sim):
    result, _ = flown()
    paths = write_tables(tmp_path, et_s := every(step_s, result), result.states(et_s))
    status, out, error = sim("judge", "paper", *paths, "--set=revolutions=3")
    assert status == 0 and ("TOO SPARSE" in out) == ("too sparse" in error) == is_sparse
    assert ("every bound" in out) != is_sparse
    assert is_sparse or "if its first row follows a burn" in error


def test_any_span_is_judged_whole_or_in_part(tmp_path):
    result, scenario = flown()
    paths = write_tables(tmp_path, et_s := every(1800, result), result.states(et_s))
    for keys in ({"revolutions": 1}, {"start_epoch": "2030-01-01"}, {"start_epoch": "2026-12-20"}):
        judged = judge(load_scenario(scenario, keys), paths)
        assert ("first row" in " ".join(judged.warnings)) == ("revolutions" in keys)
        assert "what is judged" in " ".join(judged.warnings) and not judged.summary["orbit_strayed"]
        assert judged.summary["dv_total_m_s"] == pytest.approx(sum(later_burns(result)), rel=1e-3)
        assert judged.summary["min_range_km"] == pytest.approx(result.summary["min_range_km"])
    part = judge(
        scenario, paths, start=et_s[5] + 7, end=et_s[90] + 7, out=tmp_path / "part"
    ).summary
    states = result.states(np.linspace(et_s[5] + 7, et_s[90] + 7, 9999))
    ranges_km = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)
    assert [part["min_range_km"], part["max_range_km"], part["dv_total_m_s"]] == pytest.approx(
        [ranges_km.min(), ranges_km.max(), 0.0], abs=1e-3
    )


def test_bad_files_get_one_line_and_nothing_is_written(tmp_path, sim):
    result, _ = flown()
    states = result.states(et_s := every(3600, result))

    def tables(name, et_s, states):
        (tmp_path / name).mkdir()
        return write_tables(tmp_path / name, et_s, states)

    good, short = tables("good", et_s, states), tables("short", et_s[:-9], states[:-9])
    (tmp_path / "run").mkdir()
    (tmp_path / "run/link.log").touch()
    (tmp_path / "a.opm").write_text("CCSDS_OPM_VERS = 2.0\n")
    for arguments, message in [
        (good[:1], "needs 2 files, in that order; got 1"),
        ([good[0], short[1]], f"different spans: {good[0]} covers 2027-01-07"),
        ([good[0], short[1], f"--end={et_s[-1]}"], "is not in every file"),
        ([good[0], good[0]], "one file is given for two"),
        ([good[0], "none.csv"], "none.csv: no such file"),
        ([good[0], "a.opm"], "no trajectory"),
        ([*good, "--body=1"], "once for each"),
        ([*good, "--out=run"], "holds a run"),
        (tables("metres", et_s, 1e3 * states), "do not follow gravity"),
        (tables("rotating", et_s, result.states(et_s, "rotating")), "0.csv: "),
        (tables("digits", np.round(et_s, -6), states), "0.csv: "),
        (tables("backward", et_s[::-1], states[::-1]), "time runs backward"),
        (tables("one", et_s[:1], states[:1]), "spans no time"),
        (tables("1900", et_s - 3e10, states), "the trajectories"),
    ]:
        status, out, error = sim("judge", "paper", *arguments)
        assert (status, out, error.count("\n")) == (2, "", 1) and message in error, error
    assert not (tmp_path / "out").exists()
    flags = sim("judge", "paper", good[0], short[1])[2].partition("give ")[2].split()
    assert sim("judge", "paper", good[0], short[1], *flags)[0] == 0


def test_an_spk_that_ends_with_a_record_of_names_is_whole(tmp_path):
    arc = open_baseline("default").arc(852_700_000.0, 853_400_000.0)
    spans = [852_700_000.0 + 24000 * index + np.linspace(0, 24000, 99) for index in range(25)]
    content = format_spk(
        -1, [Segment(et_s, arc.states(et_s)[:, 0].copy(), 301) for et_s in spans], 7
    )
    for whole in (content, content[:-24]):  # the second is as SPICE leaves it
        (path := tmp_path / f"{len(whole)}.bsp").write_bytes(whole)
        assert judge("single", path).burns == []


HEADER = ",".join(COLUMNS)
ROW = [852552000.5, 11176.75, -20147.5, 66006.25, -0.0675, 0.0195, 0.0705]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n852552000.5,11176.75,-20147.5,66006.25,-0.0675,0.0195,0.0705",
        f"A title, with et_s and x_km\n\n# {HEADER.upper()}\n,,,,\n# no\n{str(ROW)[1:-1]}\n",
        f"sep=;\n{HEADER.replace(',', ';')}\n"
        "852.552.000,5;11 176,75;−20147,5;66006,25;-0,0675;1,95E-2;0,0705\n",
        f"{HEADER},note\n"
        '"852,552,000.5","11,176.75",-20147.5,66006.25,-0.0675,0.0195,0.0705,"a, b"\n',
        f"vehicle {' '.join(COLUMNS[::-1])}\n  3   {'  '.join(map(str, ROW[::-1]))} \n",
        f"{HEADER}\n{HEADER}\n{','.join(map(str, ROW))}\n{HEADER}\n".replace(",", "\t"),
    ],
)
def test_a_table_is_read_as_people_save_it(text):
    (segment,) = parse_segments(text)
    assert [*segment.et_s, *segment.states[0]] == ROW


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("et_s,x_km,y_km,z_km\n1,2,3,4\n", "line 1: .* vx_km_s is there 0 times"),
        (f"{HEADER}\n", "no rows"),
        (f"{HEADER}\n1,2,3,4,5,6\n", "line 2: expected 7 cells"),
        (f"{HEADER}\n1,5,2,3,4,5,6,7\n", "line 2: expected 7 cells"),
        (f"{HEADER}\n\n1,2,,4,5,6,7\n", "line 3, y_km: expected a number"),
        (f"{HEADER}\n#VALUE!,2,3,4,5,6,7\n", "line 2, et_s: expected a number"),
        (f"{HEADER}\n1,2,nan,4,5,6,7\n", "not finite"),
        (f"{HEADER}\n1,2,3,4,5,0.123456,0.1", "cut short"),
        (f"vehicle,{HEADER}\n0,1,2,3,4,5,6,7\n1,1,2,3,4,5,6,7\n", "one file for each"),
    ],
)
def test_a_wrong_table_is_refused_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_segments(text)
