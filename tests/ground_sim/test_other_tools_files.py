"""One trajectory, as other tools write it, damage it and cut it. NRHO_MUTATIONS=100000 runs all."""

import json
import os
import random
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import spiceypy

from ground_sim import InputError, baseline_state, load_scenario, propagate
from ground_sim.baseline.sources import open_baseline
from ground_sim.formats.gravity_file import parse_gravity
from ground_sim.formats.text_trajectories import parse_segments
from ground_sim.world.gravity_field import built_in_field
from tests.ground_sim import trajectory_files as files
from tests.ground_sim.mixed_files import KINDS, gravity_text, mixed_text
from tests.ground_sim.mutation import MUTATIONS, mutated
from tests.support import NASA_EPOCH, NASA_STATE, ROOT

CASES = Path(os.environ.get("NRHO_TEST_CASES", ROOT.parent / "shared" / "cases"))
CASES_KM = (-4000.776, 9511.138, -53520.723)


@pytest.fixture(scope="module")
def table():
    return files.table(days=8, step_s=10800.0)


def error_km(path, text):
    """Over all that is read of it, between the rows too."""
    path = path.with_name(f"{hash(text)}")  # an import is remembered by name, size and time
    path.write_text(text)
    baseline, truth = open_baseline(path), open_baseline("degree8")
    et_s = np.linspace(*baseline.span_et_s, 300)
    ours, true = (one.arc(et_s[0], et_s[-1]).states(et_s)[:, 0, :3] for one in (baseline, truth))
    return np.linalg.norm(ours - true, axis=1).max(), np.ptp(et_s)


@pytest.mark.parametrize("kind", KINDS)
def test_any_mix_reads_to_the_same_states_and_any_cut_is_refused_or_right(kind, table, tmp_path):
    rng = random.Random(kind)
    for _ in range(12):
        text = mixed_text(kind, *table, rng)
        km, span_s = error_km(tmp_path / "a", text)
        assert km < 0.005 and span_s == pytest.approx(np.ptp(table[0]), abs=1), text[:900]
        for size in [*range(len(text) - 30, len(text)), *rng.sample(range(len(text)), 20)]:
            try:
                assert error_km(tmp_path / "a", text[:size])[0] < 0.005, text[size - 200 : size]
            except InputError:
                continue


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("row", "column", "change"),
    [(0, 4, 1e-4), (-1, 5, 6.2), (-1, 3, 1e-4), (-1, 0, 3), (26, 1, 3), (26, 5, 2e-3)],
)
def test_a_state_that_disagrees_with_its_neighbours_is_refused(
    kind, table, tmp_path, row, column, change
):
    states = table[1].copy()
    states[row, column] += change
    with pytest.raises(InputError, match=r"disagrees with its neighbours|does not lead"):
        error_km(tmp_path / "a", mixed_text(kind, table[0], states, random.Random(1)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [*KINDS, "shadr", "cof", "gfc"])
def test_a_mutated_file_gives_a_result_or_a_clear_error(kind, table, tmp_path):
    rng, count, refused = random.Random(kind), MUTATIONS // (len(KINDS) + 3) + 1, 0
    whole = [
        mixed_text(kind, *table, rng) if kind in KINDS else gravity_text(kind, 4) for _ in range(8)
    ]
    for trial in range(count):
        text = mutated(rng.choice(whole), rng)
        try:
            if kind not in KINDS:
                parse_gravity(text, 4)
            elif parse_segments(text) and trial % 8 == 0:  # the rest of an import is slower
                (path := tmp_path / str(trial)).write_text(text, "utf-8")
                open_baseline(path)
        except InputError as error:
            refused += 1
            assert len(str(error)) < 900 and "\n" not in str(error)
    assert 0.1 * count < refused < count


@pytest.mark.parametrize("kind", ["shadr", "cof", "gfc"])
def test_each_gravity_format_gives_the_same_field_or_refuses_a_cut(kind):
    text, field = gravity_text(kind, 8), built_in_field()
    for size in range(len(text), len(text) - 150, -1):
        try:
            read = parse_gravity(text[:size], 8)
        except InputError:
            assert size < len(text)
            continue
        assert read.radius_km == pytest.approx(field.radius_km)
        np.testing.assert_allclose(read.coefficients[:, 2:], field.coefficients[:, 2:], rtol=1e-13)


@pytest.mark.parametrize("form", ["oem", "spk"])
def test_the_orbit_is_taken_out_of_a_whole_mission_by_the_flags_that_its_refusal_gives(
    form, table, sim, tmp_path
):
    (et_s, states), before_s = table, np.arange(-3 * 86400, 0, 3600.0)
    arrival = states[0] + [0, 0, 0, 0, 0, 0.4]
    approach = np.array([*(propagate(et_s[0], arrival, one) for one in before_s), arrival])
    parts = [(et_s[0] + np.append(before_s, 0), approach), files.table(days=8, step_s=600.0)]
    if form == "oem":
        (tmp_path / "whole").write_text(
            files.oem_text(*map(np.concatenate, zip(*parts, strict=True)))
        )
    else:
        handle = spiceypy.spkopn(str(tmp_path / "whole"), "test", 0)
        for own_et_s, own in parts:
            spiceypy.spkw13(
                handle, -9, 301, "J2000", *own_et_s[[0, -1]], "a", 7, len(own), own, own_et_s
            )
        spiceypy.spkcls(handle)
    status, _, error = sim("baseline", "import", "whole")
    flags = shlex.split(re.search("usable span.*(--start.*)", error)[1])
    assert status == 2 and float(flags[1]) == et_s[0]
    for more in (flags, [f"--start={et_s[0] + 1234.5}", f"--end={et_s[-1] - 777}"]):
        assert sim("baseline", "import", "whole", *more, "--out=b.npz")[0] == 0
        state = baseline_state(et_s[1], load_scenario(overrides={"baseline": "b.npz"}))
        np.testing.assert_allclose(state, states[1], atol=1e-3)
    assert open_baseline(tmp_path / "b.npz").span_et_s == pytest.approx(
        (et_s[0] + 1234.5, et_s[-1] - 777), abs=1e-3
    )
    assert "leave nothing" in sim("baseline", "import", "whole", "--start=2031-01-01")[2]


def test_a_part_of_one_of_our_own_baselines_can_be_taken(sim, tmp_path):
    assert (
        sim(
            "baseline", "import", "default", "--start=2027-01-01", "--end=2027-03-01", "--out=b.npz"
        )[0]
        == 0
    )
    part = load_scenario(overrides={"baseline": "b.npz"})
    np.testing.assert_allclose(baseline_state(NASA_EPOCH, part), baseline_state(NASA_EPOCH))


def test_an_error_from_horizons_api_is_passed_on():
    with pytest.raises(InputError, match="No ephemeris for target"):
        parse_segments(json.dumps({"signature": {}, "error": "No ephemeris for target"}))


@pytest.mark.skipif(not CASES.is_dir(), reason="the folder that NRHO_TEST_CASES names is absent")
def test_the_reported_cases(sim):
    sim("baseline", "import", CASES / "approach_then_nrho.oem", "--start=852552000", "--out=b.npz")
    read = ["control.oem", "covariance_blank_line.oem", "useable_join.oem", "time_TAI.oem", "stk.e"]
    read += ["stk_quoted.e", "table.csv", "gmat_report.txt", "ephemeris.zip"]
    for path in [*(CASES / name for name in read), *CASES.glob("horizons_*"), "b.npz"]:
        state = baseline_state(852768000, load_scenario(overrides={"baseline": path}))
        assert np.linalg.norm(state[:3] - CASES_KM) < 0.005, path
    assert "cut short" in sim("baseline", "info", CASES / "cut_last_number.oem")[2]
    assert "--start 852552000" in sim("baseline", "import", CASES / "approach_then_nrho.oem")[2]
    fields = [
        {"lunar_degree": 2, "gravity_file": CASES / name}
        for name in ("moon.tab", "moon.cof", "moon_four_columns.txt")
    ]
    ends = [
        propagate(NASA_EPOCH, NASA_STATE, 5e5, load_scenario(overrides={"truth": one}))
        for one in fields
    ]
    np.testing.assert_allclose(ends[1:], [ends[0]] * 2, atol=1e-7)
    for name, et_s, right_km, burn in [
        ("small", 852582600, (9042.041, 20432.634, -67635.507), r"0\.4[56]\d* m/s.* 852584400"),
        ("large", 852768000, (-3912.111, 10076.205, -53730.217), r"6\.4 m/s.* 852672000"),
    ]:
        _, out, error = sim("baseline", "state", CASES / f"burn_{name}.oem", "--epoch", et_s)
        assert np.linalg.norm(np.array(out.split()[:3], float) - right_km) < 0.05
        assert re.search(f"warning: .*a burn of {burn}", error)
    assert "distant retrograde" in sim("baseline", "info", CASES / "dro_arc.oem")[1]
    assert (
        "assumed to be centred on the Moon" in sim("baseline", "info", CASES / "gmat_report.txt")[2]
    )
