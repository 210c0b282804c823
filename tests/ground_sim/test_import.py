import math

import ccsds_ndm
import numpy as np
import oem
import pytest
import spiceypy

from ground_sim import InputError, baseline_info, baseline_state, load_scenario, propagate
from ground_sim.baseline.sources import open_baseline
from ground_sim.formats.gravity_file import read_gravity_file
from ground_sim.formats.segment import MAX_TEXT_BYTES
from ground_sim.trajectories.reading import read_segments
from ground_sim.world.epochs import to_et
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.truth import ForceModel, Truth
from tests.ground_sim import trajectory_files as files
from tests.support import NASA_EPOCH, NASA_STATE, flown, reference_file

CAPSTONE = "CAPSTONE_25_00__01_12.txt"
WRITERS = {
    "oem": files.oem_text,
    "oem in utc and segments": lambda *table: files.oem_text(*table, "UTC", (30, 70)),
    "oem as xml": lambda *table: ccsds_ndm.Oem.from_str(files.oem_text(*table)).to_str("xml"),
    "horizons": files.horizons_text,
    "horizons as csv": lambda *table: files.horizons_text(*table, csv=True),
    "horizons in ecliptic au": lambda *table: files.horizons_text(*table, ecliptic_au=True),
}


@pytest.fixture(scope="module")
def table():
    return files.table()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_table_gives_its_orbit_between_its_rows_too(tmp_path, table, kind, encoding):
    (tmp_path / "orbit").write_text(WRITERS[kind](*table), encoding, newline="\r\n")
    et_s, states = files.table(step_s=1000.0)
    got = open_baseline(tmp_path / "orbit").arc(et_s[0], et_s[-1]).states(et_s)[:, 0]
    assert np.abs(got - states)[:, :3].max() < 1e-3


def swapped(old, new):
    return lambda text: text.replace(old, new)


def with_row(change):
    return lambda text: "\n".join(
        change(line) if number == 40 else line for number, line in enumerate(text.split("\n"))
    )


@pytest.mark.parametrize(
    ("kind", "spoil", "cause"),
    [
        ("oem", lambda text: text[: text.rindex("\n2027-01-09") + 1], "cut short"),
        ("oem", lambda text: text[:5000], "cut short"),
        ("oem as xml", lambda text: text[:5000], "cut short"),
        ("oem as xml", swapped('"km"', '"m"'), "units of km"),
        ("oem", swapped("EME2000", "ITRF93"), "REF_FRAME"),
        ("oem", swapped("= TDB", "= MET"), "TIME_SYSTEM"),
        ("oem", swapped("= EARTH", "= PLANET X"), "CENTER_NAME"),
        ("oem", swapped("= EARTH", "= MOON"), "not a libration orbit"),
        ("oem", with_row(lambda line: line.replace(".", ",")), "line 41"),
        ("oem", with_row(lambda line: line.replace("2027", "2026")), "backward"),
        ("horizons", lambda text: text[:5000], "cut short"),
        ("horizons", swapped("GEOMETRIC", "LT CORRECTED"), "Output type"),
        ("horizons", swapped("ICRF", "FK4/B1950"), "Reference frame"),
        ("horizons", swapped("ICRF", "Ecliptic of J2000.0"), "does not lead to the next"),
        ("horizons", swapped("Output units", "Units"), "Output units"),
        ("horizons", with_row(lambda line: ""), "numbers"),
        ("horizons", lambda text: "hello", "not an SPK"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, table, kind, spoil, cause):
    (tmp_path / "orbit").write_text(spoil(WRITERS[kind](*table)))
    with pytest.raises(InputError, match=f"orbit: .*({cause})"):
        open_baseline(tmp_path / "orbit")


@pytest.mark.parametrize("radius_km", [5000.0, 35000.0])
def test_an_orbit_about_the_moon_is_no_baseline(tmp_path, table, radius_km):
    et_s, start = table[0], np.array([[radius_km, 0, 0, 0, -math.sqrt(4902.8 / radius_km), 0]])
    arc = Truth(ForceModel(), et_s[0], et_s[-1]).propagate(
        et_s[0], start, np.ptp(et_s), np.zeros(1)
    )
    (tmp_path / "orbit").write_text(files.oem_text(et_s, arc.states(et_s)[:, 0]))
    with pytest.raises(InputError, match="not a libration orbit"):
        open_baseline(tmp_path / "orbit")


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        open_baseline(tmp_path / "huge")


def test_a_15_year_kernel_like_nasas_imports_and_flies(tmp_path):
    path = tmp_path / "gateway.bsp"
    files.write_gateway_spk(path, to_et("2020-01-01"), to_et("2035-01-01"))
    scenario = load_scenario(overrides={"baseline": path})
    assert math.dist(baseline_state(NASA_EPOCH, scenario)[:3], NASA_STATE[:3]) < 500
    knots = open_baseline(path)
    burns = np.diff(knots.knot_states, axis=0)[np.diff(knots.knot_et_s) == 0, 3:]
    np.testing.assert_allclose(np.linalg.norm(burns, axis=1), 2e-6, rtol=0.01)
    assert len(burns) > 830
    keys = {"baseline": path, "truth.lunar_degree": 8, "design.starts": 4}
    for summary, _ in flown(overrides=keys, samples=2):
        assert not summary["range_violated"] and summary["dv_total_m_s"] < 0.6


def test_an_spk_of_several_bodies_or_cut_short(sim, tmp_path):
    files.write_gateway_spk(
        tmp_path / "two.bsp", files.START_ET_S, files.START_ET_S + 3e6, (-1, -2)
    )
    status, _, error = sim("baseline", "import", "two.bsp")
    assert status == 2 and "-1, -2" in error
    status, out, _ = sim(
        "baseline", "import", "two.bsp", "--body=-2", "--reconverge", "--out=b.npz"
    )
    assert status == 0 and "misses by 0.000 km" in out
    assert sim("baseline", "state", "b.npz", "--epoch=2030-01-01")[0] == 2
    (tmp_path / "cut.bsp").write_bytes((tmp_path / "two.bsp").read_bytes()[:-9000])
    assert "cut short" in sim("baseline", "info", "cut.bsp")[2]


def test_a_users_planetary_kernel_takes_precedence(tmp_path):
    et_s = to_et(NASA_EPOCH) + np.linspace(-10, 10, 200) * 86400
    moved = files.moon_from(3, et_s) * 1.001
    handle = spiceypy.spkopn(str(tmp_path / "moon.bsp"), "test", 0)
    spiceypy.spkw13(handle, 301, 3, "J2000", et_s[0], et_s[-1], "moon", 7, 200, moved, et_s)
    spiceypy.spkcls(handle)
    usual = propagate(NASA_EPOCH, NASA_STATE, 86400)
    own = load_scenario(overrides={"truth.kernels": [tmp_path / "moon.bsp"]})
    assert 0.5 < math.dist(propagate(NASA_EPOCH, NASA_STATE, 86400, own)[:3], usual[:3]) < 10
    assert (propagate(NASA_EPOCH, NASA_STATE, 86400) == usual).all()


@pytest.mark.parametrize(
    ("degree", "cr_area", "miss_km"), [(0, 0, 17.0), (8, 0, 7.5), (8, 0.0276, 0.9)]
)
def test_the_truth_misses_capstone_by_the_known_amounts(degree, cr_area, miss_km):
    (flight,) = read_segments(reference_file(CAPSTONE))
    keys = {"truth.lunar_degree": degree, "vehicles.0": {"cr": 1, "area_to_mass_m2_kg": cr_area}}
    end = propagate(
        flight.et_s[0], flight.states[0], np.ptp(flight.et_s), load_scenario(overrides=keys)
    )
    assert math.dist(end[:3], flight.states[-1, :3]) == pytest.approx(miss_km, abs=0.3)


def test_a_formation_flies_on_capstones_orbit_extended(sim):
    info = baseline_info(load_scenario(overrides={"baseline": reference_file(CAPSTONE)}))
    assert info.perilunes_km == pytest.approx([3376], abs=0.6)
    status, out, _ = sim("baseline", "import", reference_file(CAPSTONE), "--extend", "--out=b.npz")
    assert status == 0 and float(out.split()[1]) < 100
    keys = {"baseline": "b.npz", "start_epoch": "2022-11-25", "design.starts": 4}
    for summary, _ in flown(overrides=keys, samples=2):
        assert not summary["range_violated"] and summary["fallback_cycles"] == 0


@pytest.mark.filterwarnings("ignore")  # the second reader's, about future leap seconds
@pytest.mark.parametrize(
    "name", ["Artemis_II_OEM_2026_04_02_to_EI_v3.asc", "trajectory_out_mida-20deg_cw_sg-2nmss.oem1"]
)
def test_real_oem_files_parse_as_a_second_reader_has_them_and_are_refused(name):
    (ours,), theirs = (
        read_segments(reference_file(name)),
        oem.OrbitEphemerisMessage.open(reference_file(name)),
    )
    states = list(theirs.states)
    np.testing.assert_array_equal(ours.states, [[*one.position, *one.velocity] for one in states])
    for row in (0, 99, -1):
        epoch = states[row].epoch.tdb
        assert ours.et_s[row] == pytest.approx((epoch.jd1 - 2451545 + epoch.jd2) * 86400, abs=1e-4)
    with pytest.raises(InputError, match="not a libration orbit"):
        open_baseline(reference_file(name))


def test_a_gravity_file_gives_the_built_in_terms_and_more():
    path = reference_file("gggrx_1200l_sha_20x20.tab")
    np.testing.assert_allclose(
        read_gravity_file(path, 8).coefficients, built_in_field().coefficients, rtol=1e-9
    )
    low, high = (
        propagate(NASA_EPOCH, NASA_STATE, 567000, load_scenario(overrides={"truth": truth}))[:3]
        for truth in ({"lunar_degree": 8}, {"lunar_degree": 20, "gravity_file": path})
    )
    assert 1e-4 < math.dist(low, high) < 0.1
    with pytest.raises(InputError, match="degree 21 and order 0 is missing"):
        read_gravity_file(path, 21)
