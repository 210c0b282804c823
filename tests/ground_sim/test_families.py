"""Other orbits than the Gateway's: building, telling apart, importing and extending them."""

import numpy as np
import pytest

from ground_sim import baseline_info, load_scenario
from ground_sim.baseline import three_body
from ground_sim.baseline.families import FamilyBranch, Orbit
from ground_sim.baseline.family_table import Family
from ground_sim.baseline.sources import open_baseline
from ground_sim.world.ephemeris import Ephemeris
from tests.ground_sim import trajectory_files as files
from tests.support import ORBITS, built_baseline

DAY_S = 86400


def info_of(path):
    return baseline_info(load_scenario(overrides={"baseline": path}))


# Rows of JPL's three-body periodic orbit catalogue: x, z, vy and the period.
@pytest.mark.parametrize(
    ("family", "fraction", "row"),
    [
        (Family.DRO, 0.5, (0.812712907891, 0.0, 0.511370097737, 3.066087150014)),
        (Family.L2_HALO, 0.0, (1.129894122174, -0.176795346265, -0.225476881629, 3.008989620021)),
        (Family.L2_HALO, 0.0, (1.031631154835, -0.188010973294, -0.123261370009, 1.638363243120)),
        (Family.L2_HALO, 0.0, (1.013403772855, -0.175362272811, -0.083688427473, 1.396073233295)),
    ],
)
def test_a_three_body_orbit_is_the_published_one(family, fraction, row):
    orbit = Orbit.of_period(FamilyBranch(family), max(row[3] * three_body.TIME_S, 6.1 * DAY_S))
    orbit = orbit._replace(parameters=three_body.with_period(orbit.parameters, row[3]))
    x, _, z, _, vy, _ = orbit.rotating_states(np.array([fraction]))[0] / three_body.DISTANCE_KM
    assert (x + 1 - three_body.MU, z, vy * three_body.TIME_S) == pytest.approx(row[:3], abs=1e-6)


def test_a_small_l1_halo_is_found_by_its_size():
    """Grebow (2006): x = 0.8234, z = 0.0224, period 2.7464. A larger halo has that period too."""
    period_s = 2.7464 * three_body.TIME_S
    orbit = Orbit.nearest(FamilyBranch(Family.L1_HALO), 50_500, 8600, np.full(4, period_s))
    assert orbit.parameters[[0, 1, 3]] == pytest.approx([0.8234, -0.0224, 2.7464], abs=3e-3)


# The three-body orbit's apses in km. Those quoted for the NRHOs are about 3,150 and 5,600 km.
@pytest.mark.parametrize(
    ("name", "family", "days", "perilune_km", "apolune_km"),
    [
        ("north 9:2", "northern L2 halo", 6.562, 3200, 71_000),
        ("south 4:1", "southern L2 halo", 7.383, 5600, 75_000),
        ("L2 halo", "southern L2 halo", 14.0, 39_800, 83_000),
        ("L1 halo", "northern L1 halo", 12.0, 39_000, 80_000),
        ("DRO", "distant retrograde orbit", 13.32, 67_300, 90_500),
    ],
)
def test_each_family_builds_for_a_year(name, family, days, perilune_km, apolune_km):
    info = info_of(built_baseline(name))
    assert info.family == family and np.diff(info.span_et_s) > 365 * DAY_S
    assert info.largest_gap_km < 1e-3 and info.onboard_misses_km.max() < 0.01
    assert info.periods_days.mean() == pytest.approx(days, rel=0.01)
    assert np.abs(info.periods_days / days - 1).max() < 0.12  # none is counted twice or missed
    assert info.perilunes_km.mean() == pytest.approx(perilune_km, rel=0.06)
    assert info.apolunes_km.mean() == pytest.approx(apolune_km, rel=0.06)


@pytest.mark.parametrize("name", ORBITS)
def test_each_family_imports_and_extends(sim, tmp_path, name):
    original, whole = open_baseline(built_baseline(name)), info_of(built_baseline(name))
    et_s = files.START_ET_S + np.arange(0, 2.4 * whole.periods_days.mean() * DAY_S, 3600)
    states = original.arc(et_s[0], et_s[-1]).states(et_s)[:, 0]
    (tmp_path / "orbit.oem").write_text(files.oem_text(et_s, states))
    status, out, _ = sim("baseline", "import", "orbit.oem", "--extend=12", "--out=long.npz")
    longer = info_of("long.npz")
    assert status == 0 and float(out.split()[1]) < 300
    assert longer.family == whole.family and len(longer.perilunes_km) >= 14
    assert longer.periods_days.mean() == pytest.approx(whole.periods_days.mean(), rel=0.02)
    assert longer.perilunes_km.mean() == pytest.approx(whole.perilunes_km.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("family", "days"), [(Family.L2_HALO, 7.383), (Family.L1_HALO, 11.5), (Family.DRO, 13.0)]
)
def test_a_three_body_orbit_is_taken_only_to_be_reconverged(sim, tmp_path, family, days):
    turns = np.arange(600) / 100
    et_s = files.START_ET_S + turns * days * DAY_S
    orbit = Orbit.of_period(FamilyBranch(family), days * DAY_S)
    position, velocity = np.hsplit(np.tile(orbit.rotating_states(turns[:100]), (6, 1)), 2)
    axes, rate = Ephemeris.covering(et_s[0], et_s[-1], full=False).earth_moon_frame(et_s)
    velocity = velocity + np.cross([0, 0, 1], position) * rate[:, None]
    states = np.hstack([np.einsum("ki,kij->kj", one, axes) for one in (position, velocity)])
    (tmp_path / "cr3bp.oem").write_text(files.oem_text(et_s, states))
    status, _, error = sim("baseline", "import", "cr3bp.oem")
    assert status == 2 and "--reconverge" in error
    assert sim("baseline", "import", "cr3bp.oem", "--reconverge", "--out=b.npz")[0] == 0
    info = info_of("b.npz")
    assert info.largest_gap_km < 1e-3 and info.family == str(orbit.kind)
    assert info.periods_days.mean() == pytest.approx(days, rel=0.02)
    assert info.perilunes_km.mean() == pytest.approx(orbit.perilune_km, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--period-days 16", "runs from 6.1 to 14.8 days"),
        ("--period-days nan", "runs from 6.1 to 14.8 days"),
        ("--point L1 --resonance 9:2", "runs from 7.9 to 12.1 days"),
        ("--family dro", "give --period-days or --resonance"),
        ("--family dro --branch north --period-days 12", "a retrograde orbit has neither"),
        ("--resonance 4/1", "such as 4:1"),
        ("--resonance 4:0", "such as 4:1"),
    ],
)
def test_an_orbit_that_is_not_there_is_refused(sim, tmp_path, flags, words):
    status, _, error = sim("baseline", "build", *flags.split())
    assert status == 2 and words in error and not list(tmp_path.iterdir())
