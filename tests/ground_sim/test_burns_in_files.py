"""Burns that a file does not declare. NRHO_BURN_FILES=3000 runs the property test in full."""

import os
import random
import re
from collections import Counter

import numpy as np
import pytest
import spiceypy

from ground_sim import InputError, judge, load_scenario, run
from ground_sim.baseline.sources import open_baseline
from ground_sim.formats.table import COLUMNS
from ground_sim.world.arc import Arc
from ground_sim.world.truth import ForceModel, Truth
from tests.ground_sim import burn_files as files
from tests.ground_sim.burn_files import FORCES, FORMATS, STEPS_S, Case
from tests.support import reference_file

COUNT = int(os.environ.get("NRHO_BURN_FILES", 60))
FIRST_ET_S = 852_552_000.0


def is_sparse(baseline):
    return any("too sparse" in note for note in baseline.notes)


@pytest.mark.parametrize("form", FORMATS)
def test_each_burn_is_found_and_the_path_is_right_or_the_rows_are_called_sparse(form, tmp_path):
    rng, tally = random.Random(f"{form} {os.environ.get('NRHO_SEED', '')}"), Counter()
    for trial in range(COUNT // len(FORMATS)):
        forces, is_rounded = rng.choice(FORCES), rng.random() < 0.4
        # Text is slow to write, so the closest rows are left to the SPKs.
        step_s = rng.choice(STEPS_S if form.startswith("spk") else STEPS_S[2:])
        case = files.drawn_case(rng, forces, step_s, rng.choice([0, 1, 1, 2, 3]))
        files.write_case(path := tmp_path / str(trial), form, case, is_rounded, rng)
        what = f"file {trial}: {forces}, {step_s} s, rounded {is_rounded}, {case.burns}"
        # A burn so near to the first or last row cannot be told from an error in that row.
        is_at_end = any(
            np.abs(case.et_s[[0, -1]] - at).min() < step_s / 100 for at, _ in case.burns
        )
        try:
            baseline = open_baseline(path)
        except InputError as error:
            is_hopeless = "sparse" in str(error) or (forces == "no Sun" and step_s > 14400)
            cause = "If a burn is at that row" if is_at_end else "It has a burn"
            assert is_hopeless or cause in str(error), f"{what}: {error}"
            tally["refused"] += 1
            continue
        finally:
            path.unlink()
        reported = files.reported_burns(baseline.notes)
        near = [[abs(ours - true) < step_s for true, _ in case.burns] for ours, _ in reported]
        assert all(map(any, near)), f"{what}: {baseline.notes}"
        apart_s = np.diff([et_s for et_s, _ in case.burns]).min(initial=np.inf)
        is_plain = forces in FORCES[:2] and not is_rounded and apart_s > 2 * step_s
        group = "plain" if forces in FORCES[:2] and step_s <= 7200 else "other"
        tally.update({group: 1, f"{group} and sparse": int(is_sparse(baseline))})
        if is_sparse(baseline):
            assert not (is_plain and step_s <= 7200), f"{what}: {baseline.notes}"
            continue
        error_m = files.greatest_error_m(baseline, case)
        tally["greatest error in m"] = max(tally["greatest error in m"], round(error_m))
        assert error_m < 50, what
        is_doubted = is_at_end and "If a burn is at that row" in " ".join(baseline.notes)
        if apart_s > 2 * step_s and not is_doubted:
            sizes_m_s = [[size for _, size in burns] for burns in (reported, case.burns)]
            # At perilune other forces add some cm/s, and so does rounding in rows hours away.
            is_blurred = forces not in FORCES[:2] or (is_rounded and step_s > 7200)
            most_m_s = 0.03 if is_blurred else 5e-3
            assert sizes_m_s[0] == pytest.approx(sizes_m_s[1], rel=0.02, abs=most_m_s), what
            tally["burns"] += len(case.burns)
    print(form, dict(tally))


def thrust_case(spans, step_s):
    """Each span is its length in s, and its acceleration in m/s²."""
    truth, arcs = Truth(ForceModel(), FIRST_ET_S, FIRST_ET_S + 7e5), []
    et_s, states = FIRST_ET_S, open_baseline("default").state(FIRST_ET_S)[None]
    for span_s, m_s2 in [*spans, (6e5 - sum(span for span, _ in spans), 0)]:
        thrusts = np.array([[0.6e-3 * m_s2, 0, 0.8e-3 * m_s2, 0]])
        arcs.append(truth.propagate(et_s, states, span_s, np.zeros(1), thrusts))
        et_s, states = et_s + span_s, arcs[-1].end_states
    rows_et_s, arc = FIRST_ET_S + np.arange(0, 6e5, step_s), Arc.joined(arcs)
    return Case(arc, [(FIRST_ET_S + spans[0][0], 0)], rows_et_s, arc.states(rows_et_s)[:, 0])


def written(path, et_s, states, digits="%.17g"):
    np.savetxt(path, np.c_[et_s, states], digits, ",", header=",".join(COLUMNS))
    return path


@pytest.mark.parametrize(("burn_s", "m_s2"), [(100, 0.05), (3000, 1e-3), (1e5, 2e-6)])
def test_a_baseline_follows_a_thrust_however_weak(burn_s, m_s2, tmp_path):
    case = thrust_case([(50_100, 0), (burn_s, m_s2)], 240)
    baseline = open_baseline(written(tmp_path / "a", case.et_s, case.states))
    sizes_m_s = [size for _, size in files.reported_burns(baseline.notes)]
    assert sizes_m_s == pytest.approx([burn_s * m_s2], rel=0.01)
    is_one_interval = burn_s < 240
    assert files.greatest_error_m(baseline, case) < (
        burn_s**2 * m_s2 / 7 if is_one_interval else 20
    )


@pytest.mark.parametrize(
    ("start_s", "burn_s", "m_s2", "step_s", "digits"),
    [(None, 7200, 1e-5, 600, "%.9f"), (50_000, 21600, 1.4e-5, 60, "%.6f")],
    ids=["through perilune", "lost in each row's rounding"],
)
def test_a_weak_thrust_is_found_by_both_readers(start_s, burn_s, m_s2, step_s, digits, tmp_path):
    coast = thrust_case([(1000, 0)], 600).arc
    perilune_s = coast.times_s[np.linalg.norm(coast.points[:, 0, :3], axis=1).argmin()]
    case = thrust_case([(start_s or perilune_s - burn_s / 2, 0), (burn_s, m_s2)], step_s)
    path = written(tmp_path / "a", case.et_s, case.states, digits)
    ((_, imported_m_s),), (judged,) = (
        files.reported_burns(open_baseline(path).notes),
        judge("single", path).burns,
    )
    assert [imported_m_s, judged["dv_m_s"]] == pytest.approx([burn_s * m_s2] * 2, rel=0.03)


def test_judge_says_how_much_a_force_too_weak_to_count_adds_up_to(tmp_path):
    case = thrust_case([(1000, 0), (5e5, 3e-7)], 600)
    judged = judge("single", written(tmp_path / "a", case.et_s, case.states))
    (total_m_s,) = re.findall(r"add up to ([\d.]+) m/s", " ".join(judged.warnings))
    assert judged.burns == [] and float(total_m_s) == pytest.approx(0.15, rel=0.1)


@pytest.mark.parametrize("digits", ["%g", "%.6e"])
def test_a_few_significant_digits_are_no_burns(digits, tmp_path):
    case = thrust_case([(1000, 0)], 600)
    path = written(tmp_path / "a", case.et_s, case.states, ["%.3f", *[digits] * 6])
    assert files.reported_burns(open_baseline(path).notes) == judge("single", path).burns == []


def test_a_jump_and_a_stray_row_are_no_burns(tmp_path):
    case = thrust_case([(1000, 0)], 120)
    states = case.states.copy()
    states[700, 4] += 1e-3
    states[-300:, 0] += 0.2
    baseline = open_baseline(path := written(tmp_path / "a", case.et_s, states))
    jump, stray = baseline.notes
    assert "jumps by 200 m" in jump and "2027-01-07T23:18:50.816 UTC disagrees" in stray
    assert baseline.state(case.et_s[700]) == pytest.approx(case.states[700], abs=1e-5)
    judged = judge("single", path)
    assert judged.burns == [] and any("is left out" in line for line in judged.warnings)


def test_a_part_of_a_file_may_start_or_end_in_the_interval_of_a_burn(tmp_path):
    case = files.drawn_case(rng := random.Random(0), "point mass", 7200, 0)
    burn_et_s, truth = case.et_s[2] + 3000, files.truth_with("point mass", case.et_s[0], rng)
    before = truth.propagate(case.et_s[0], case.states[:1], burn_et_s - case.et_s[0], np.zeros(1))
    after = before.end_states + np.r_[0, 0, 0, 1e-3, 0, 0]
    arc = Arc.joined([before, truth.propagate(burn_et_s, after, np.ptp(case.et_s), np.zeros(1))])
    path = written(tmp_path / "a", case.et_s, arc.states(case.et_s)[:, 0])
    for offset_s, count in ((-1000, 1), (1000, 0)):
        part = open_baseline(path, span_et_s=(burn_et_s + offset_s, np.inf))
        assert part.span_et_s[0] == burn_et_s + offset_s and len(part.notes) == count
        assert part.knot_states[0] == pytest.approx(arc.states(part.knot_et_s[:1])[0, 0], abs=1e-5)


def test_a_burn_inside_a_chebyshev_kernel_is_found(tmp_path):
    case = files.drawn_case(random.Random(4), "point mass", 7200, 0)
    span_s, x = 1800.0, np.polynomial.chebyshev.chebpts1(10)
    truth, first = files.truth_with("point mass", case.et_s[0], random.Random()), case.et_s[0]
    before = truth.propagate(first, case.states[:1], 40 * span_s, np.zeros(1))
    after = before.end_states + np.r_[0, 0, 0, 0, 3e-4, 0]
    arc = Arc.joined([before, truth.propagate(before.et_s[-1], after, 340 * span_s, np.zeros(1))])
    records = [
        np.polynomial.chebyshev.chebfit(
            x, arc.states(first + span_s * (at + (x + 1) / 2))[:, 0], 9
        ).T
        for at in range(380)
    ]
    handle = spiceypy.spkopn(str(tmp_path / "a.bsp"), "test", 0)
    spiceypy.spkw03(
        handle, -5, 301, "J2000", first, first + 380 * span_s, "a", span_s, 380, 9,
        np.ravel(records), first,
    )  # fmt: skip
    spiceypy.spkcls(handle)
    (burn,) = files.reported_burns(open_baseline(tmp_path / "a.bsp").notes)
    assert burn == pytest.approx((first + 40 * span_s, 0.3), rel=1e-9, abs=0.06)


@pytest.mark.parametrize("forces", ["degree 2 to 8", "degree 30", "another field", "offset"])
def test_judge_finds_a_small_burn_under_other_forces_and_no_other(forces, tmp_path):
    case = files.drawn_case(random.Random(forces), forces, 240, 1)
    (found,) = judge("single", written(tmp_path / "a", case.et_s, case.states, "%.6f")).burns
    assert found["dv_m_s"] == pytest.approx(case.burns[0][1], rel=0.01, abs=3e-3)


def test_a_run_on_such_a_file_warns_of_its_burn(tmp_path, endpoint):
    baseline = open_baseline("default")
    later = baseline.knot_et_s > FIRST_ET_S + 5.6e6
    et_s = FIRST_ET_S + np.arange(0, 6e6, 7200.0)
    truth, burn_et_s = Truth(baseline.model, 8.5e8, 8.6e8), baseline.knot_et_s[later][0] + 100
    burnt = baseline.state(burn_et_s)[None] + np.r_[0, 0, 0, 0, 1e-4, 0]
    after = truth.propagate(burn_et_s, burnt, 4e5, np.array([baseline.srp_km_s2]))
    states = np.vstack(
        [
            baseline.arc(et_s[0], burn_et_s).states(et_s[et_s < burn_et_s]),
            after.states(et_s[et_s > burn_et_s]),
        ]
    )
    keys = {"revolutions": 1, "baseline": written(tmp_path / "a.csv", et_s, states[:, 0])}
    result = run(load_scenario("single", keys | {"start_epoch": FIRST_ET_S + 10}), connect=endpoint)
    ((et_s, size_m_s),) = files.reported_burns(result.warnings)
    assert abs(et_s - burn_et_s) < 1 and size_m_s == 0.1


def test_capstones_flown_week_has_one_jump_and_no_burn():
    (note,) = open_baseline(reference_file("CAPSTONE_25_00__01_12.txt")).notes
    assert "its position jumps by 181 m at 2022-11-27T13:15" in note
