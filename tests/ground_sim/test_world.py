import math

import numpy as np
import pytest
import spiceypy
from scipy import special
from scipy.integrate import DOP853, solve_ivp

from benchmarks.researcher import dynamics
from benchmarks.researcher.kernels import kernel_pool
from ground_sim import InputError, RunError, load_scenario, propagate
from ground_sim.world import constants, dop853, harmonics, integrator
from ground_sim.world.epochs import from_ccsds, to_et
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.orientation import j2000_to_moon
from ground_sim.world.shadow import sunlit_fraction
from ground_sim.world.truth import ForceModel, Truth
from tests.support import NASA_EPOCH, NASA_STATE, reference_file

PERIOD_S = constants.NRHO_PERIOD_S


def test_a_revolution_agrees_with_scipy_and_spice_to_1_m():
    srp_km_s2 = 4.56e-6 * 1.15 * 0.002 / 1e3
    theirs = dynamics.integrate(to_et(NASA_EPOCH), NASA_STATE, [PERIOD_S], srp_km_s2, 1e-12)[-1]
    assert math.dist(propagate(NASA_EPOCH, NASA_STATE, PERIOD_S)[:3], theirs[:3]) < 1e-3


def test_jupiter_agrees_with_scipy_and_spice():
    et_s = to_et(NASA_EPOCH)

    def rates(time_s, state):
        at = spiceypy.spkgps(5, et_s + time_s, "J2000", 301)[0]
        pull = sum(sign * r / np.linalg.norm(r) ** 3 for sign, r in ((1, at - state[:3]), (-1, at)))
        return dynamics.rates(time_s, state, et_s, 0.0) + np.append([0] * 3, 126712764.1 * pull)

    with kernel_pool():
        theirs = solve_ivp(rates, (0, PERIOD_S), NASA_STATE, "DOP853", rtol=1e-13, atol=1e-13).y[
            :3, -1
        ]
    ours, without = (
        propagate(et_s, NASA_STATE, PERIOD_S, load_scenario(overrides={"truth": forces}))[:3]
        for forces in ({"srp": False, "jupiter": True}, {"srp": False})
    )
    assert math.dist(ours, theirs) < 0.05 * math.dist(without, theirs)


def test_the_published_value_of_another_propagator_is_met(sim):
    """A test value of HighFidelityEphemerisModel.jl."""
    state = "--state=3000,0,900,0.639192206255778,1.278384412511556,0"
    status, out, _ = sim(
        "propagate", "--epoch=2020-01-01", state, "--seconds=604800", "--set=truth.srp=false"
    )
    expected_km = (1566.9436015656836, 6288.4362038958825, -490.98086739159197)
    assert status == 0 and math.dist(map(float, out.split()[:3]), expected_km) < 1e-3


def test_going_back_undoes_going_forward():
    there = propagate(NASA_EPOCH, NASA_STATE, PERIOD_S)
    np.testing.assert_allclose(
        propagate(to_et(NASA_EPOCH) + PERIOD_S, there, -PERIOD_S), NASA_STATE, atol=1e-4
    )


def test_a_fall_onto_the_moon_is_an_error():
    with pytest.raises(RunError, match="hits the Moon"):
        propagate(NASA_EPOCH, [3000, 0, 0, 0, 0, 0], 86400)


def test_range_extremes_are_those_of_a_dense_search():
    et_s, rng = to_et(NASA_EPOCH), np.random.default_rng(9)
    truth = Truth(ForceModel(), et_s, et_s + PERIOD_S)
    for _ in range(5):
        states = NASA_STATE + rng.normal(size=(2, 6)) * np.repeat([10, 1e-4], 3)
        arc = truth.propagate(et_s, states, PERIOD_S, np.zeros(2))
        dense = arc.states(et_s + np.linspace(0, PERIOD_S, 400_000))
        ranges_km = np.linalg.norm(dense[:, 0, :3] - dense[:, 1, :3], axis=1)
        np.testing.assert_allclose(
            arc.range_extremes_km()[0], [ranges_km.min(), ranges_km.max()], atol=1e-3
        )


def test_harmonics_are_the_gradient_of_scipys_potential():
    field, gm = built_in_field(), constants.GM_MOON_KM3_S2

    def potential(position):
        r, longitude, total = np.linalg.norm(position), math.atan2(position[1], position[0]), 0.0
        for n, m in zip(*np.tril_indices(9), strict=True):
            norm = math.sqrt(
                (2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
            )
            wave = field.coefficients[:, n, m] @ [math.cos(m * longitude), math.sin(m * longitude)]
            legendre = (-1) ** m * norm * special.lpmv(m, n, position[2] / r)
            total += gm / r * (field.radius_km / r) ** n * legendre * wave
        return total

    for at in np.random.default_rng(10).normal(size=(4, 3)):
        at *= 2200 / np.linalg.norm(at)
        slope = [(potential(at + step) - potential(at - step)) / 0.02 for step in 0.01 * np.eye(3)]
        ours = harmonics.harmonic_acceleration(
            harmonics.prepare(field.coefficients), gm, field.radius_km, *at
        )
        np.testing.assert_allclose(ours, slope, atol=1e-14)


def test_the_orientation_is_spices_iau_moon():
    epochs = np.linspace(6e8, 1.1e9, 9)
    with kernel_pool((str(reference_file("pck00010.tpc")),)):
        theirs = [spiceypy.pxform("J2000", "IAU_MOON", et_s) for et_s in epochs]
    np.testing.assert_allclose(j2000_to_moon(epochs), theirs, atol=1e-9)


@pytest.mark.parametrize("body_km", [1e5, 6e5])
@pytest.mark.parametrize("apart_rad", [0.0, 0.004, 0.015, 0.03])
def test_the_sunlit_fraction_is_that_of_a_raster_of_the_sun(body_km, apart_rad):
    sun_rad, body_rad = constants.SUN_RADIUS_KM / 1.5e8, 1737.4 / body_km
    x, y = np.meshgrid(*[np.linspace(-sun_rad, sun_rad, 600)] * 2)
    lit = (np.hypot(x - apart_rad, y) > body_rad)[np.hypot(x, y) < sun_rad].mean()
    to_body = (body_km * math.cos(apart_rad), body_km * math.sin(apart_rad), 0.0)
    assert sunlit_fraction((1.5e8, 0.0, 0.0), to_body, 1737.4) == pytest.approx(lit, abs=3e-3)


def test_an_eclipse_takes_srp_away():
    et_s = to_et(NASA_EPOCH)
    with kernel_pool():
        to_sun = spiceypy.vhat(spiceypy.spkgps(10, et_s, "J2000", 301)[0])
    lit, shaded, none = (
        propagate(et_s, [*(-20000 * to_sun), 0, 0, 0], 3000, load_scenario(overrides=keys))[:3]
        for keys in ({}, {"truth.shadows": True}, {"truth.srp": False})
    )
    assert math.dist(shaded, none) < 1e-3 * math.dist(lit, none)


@pytest.mark.parametrize(
    "text",
    [
        "2027-01-07T15:30:00", "2027-01-07 15:30:00Z", "2027-007T15:30", "2027 JAN 07 15:30:00",
        "2027-Jan-07 15:30:00.000 UTC", "January 7, 2027 3:30 PM", "2027-01-07T16:30:00+01:00",
        "2027-007::15:30:00", "7 jan 2027 15:30",
    ],
)  # fmt: skip
def test_each_form_of_an_epoch_is_spices(text):
    with kernel_pool():
        assert to_et(text) == pytest.approx(spiceypy.str2et("2027-01-07T15:30:00"), abs=1e-6)


def test_time_scales_and_leap_seconds():
    assert to_et("2000-01-01T12:00:00 TDB") == 0 and to_et("12.5") == 12.5
    times = ["2016-12-31T23:59:59.5", "2016-366T23:59:60.5", "2017-01-01T00:00:00.5Z"]
    np.testing.assert_allclose(np.diff(from_ccsds(times, "UTC")), [1, 1], atol=1e-6)
    np.testing.assert_allclose(from_ccsds(times, "UTC"), list(map(to_et, times)), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2027", "ambiguous"),
        ("2027-02-30", "calendar"),
        ("2027-01-01T00:00:60", "leap"),
        ("nan", "not an epoch"),
    ],
)
def test_a_bad_epoch_gets_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        to_et(text)


def test_the_integrators_coefficients_are_scipys():
    assert ([*DOP853.C, 1.0] == dop853.STAGE_TIMES).all()
    stages = np.pad(np.vstack([DOP853.A, DOP853.B]), ((0, 0), (0, 1)))
    assert (np.vstack([stages, DOP853.E5, DOP853.E3]) == dop853.WEIGHTS).all()


def test_an_integration_that_outgrows_its_rows_goes_on_with_the_same_bits(monkeypatch):
    truth, states = Truth(ForceModel(), 8.5e8, 8.51e8), np.array([[1e4, 2e4, -6e4, 0.1, 0, 0]])
    whole = truth.propagate(8.5e8, states, 9e5, np.zeros(1))
    monkeypatch.setattr(integrator, "_FIRST_ROWS", 1)
    assert (truth.propagate(8.5e8, states, 9e5, np.zeros(1)).points == whole.points).all()
