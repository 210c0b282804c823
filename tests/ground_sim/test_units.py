"""Quantities, durations and dates at each entry of the Python API."""

import datetime as dt
import tomllib
from functools import partial

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from numpy.testing import assert_allclose

import ground_sim
from ground_sim import InputError, Situation, baseline_state, connect, load_scenario, propagate
from ground_sim.controllers.briefing import Briefing
from ground_sim.controllers.server import _validate_burns
from ground_sim.scenario.force_models import true_forces
from ground_sim.scenario.key_units import in_unit_of_key
from ground_sim.scenario.loader import to_toml
from ground_sim.scenario.messages import all_keys
from ground_sim.studies.campaign.runner import at_epochs
from ground_sim.studies.sweeping import _validate_vary
from ground_sim.world.epochs import to_et
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import Truth
from interfaces.messages import RefusedError

EPOCH = "2027-01-07T12:00:00"
STATE = np.array([1e4, -2e4, 6e4, 0.05, -0.02, 0.1])
POSITION, VELOCITY = 1e3 * STATE[:3] * u.m, 3600 * STATE[3:] * u.km / u.h
COVARIANCES = np.tile(np.diag([1e-3] * 3 + [1e-11] * 3), (2, 1, 1))
SHORT = {"revolutions": 2}


def date(et_s):
    return np.datetime64(to_utc(et_s).removesuffix(" UTC"), "ns")


def assert_refused(cases):
    for call, message in cases:
        with pytest.raises(InputError, match=message):
            call()


def test_a_state_is_converted_in_each_form():
    columns = [Column([one.value], unit=one.unit) for one in (*POSITION, *VELOCITY)]
    table = Table(columns, names=list("xyzuvw"))
    structured = np.array((POSITION.value, VELOCITY.value), [("p", "f8", 3), ("v", "f8", 3)])
    for state in [
        (POSITION, VELOCITY),
        [*POSITION, *VELOCITY],
        [*POSITION, *STATE[3:]],
        pd.Series([*POSITION, *VELOCITY], dtype=object),
        (Column(POSITION), MaskedColumn(VELOCITY)),
        u.Quantity(structured, "m, km/h"),
        table[0],
        QTable(table)[0],
    ]:
        assert_allclose(propagate(EPOCH, state, 0), STATE, rtol=1e-14)


def test_a_duration_is_converted_from_each_type():
    expected = propagate(EPOCH, STATE, -5400)
    for duration in [
        -1.5 * u.h,
        dt.timedelta(minutes=-90),
        np.timedelta64(-6, "15m"),
        np.timedelta64(-5400 * 10**9, "ns"),
        np.array(np.timedelta64(-5400 * 10**15, "fs")),
        pd.Timedelta(hours=-1.5),
        TimeDelta(-0.0625, format="jd"),
    ]:
        assert_allclose(propagate(EPOCH, STATE, duration), expected, rtol=1e-13)
    assert in_unit_of_key("link.retry_s", pd.Timedelta(10**9 + 1)) == 1.000000001


def test_a_date_is_converted_from_each_type():
    for epoch, text in [
        (np.datetime64("1999"), "1999-01-01"),
        (np.datetime64("2027-02"), "2027-02-01"),
        (np.datetime64("2027-01-07", "W"), "2027-01-07"),
        (np.datetime64("2027-01-07T12"), EPOCH),
        (np.array(np.datetime64(EPOCH, "ns")), EPOCH),
        (np.datetime64(15 * 10**17, "as"), "1970-01-01T00:00:01.5"),
        (pd.Timestamp("2027-01-07T21:00:00.0000005+09:00"), f"{EPOCH}.0000005"),
        (to_et(EPOCH) * u.s, EPOCH),
    ]:
        assert to_et(epoch) == to_et(text)
        assert to_et(load_scenario("paper", {"start_epoch": epoch}).start_epoch) == to_et(text)


def test_what_cannot_be_converted_is_refused_with_its_unit():
    masked = MaskedColumn(POSITION, mask=[0, 1, 0])
    assert_refused(
        (partial(propagate, *arguments), message)
        for arguments, message in [
            ((EPOCH, STATE * u.km, 1), "state: got a quantity in km, but one unit"),
            ((EPOCH, Column(STATE, unit="m"), 1), "state: got a quantity in m, but one unit"),
            ((EPOCH, (VELOCITY, POSITION), 1), "state: expected a number in km,.* in km / h"),
            ((EPOCH, POSITION, 1), r"state: .* shape \(3,\), with a quantity in m"),
            ((EPOCH, [POSITION, *VELOCITY], 1), "state: .*different lengths"),
            ((EPOCH, (masked, VELOCITY), 1), "state: .*masked"),
            ((EPOCH, STATE, 1 * u.km), "seconds: expected a number in s,.* in km"),
            ((EPOCH, STATE, np.timedelta64(1, "M")), "seconds: .*1 months.*no fixed length"),
            ((EPOCH, STATE, np.timedelta64(1)), "seconds: .*generic"),
            ((EPOCH, STATE, np.timedelta64("NaT", "s")), "seconds: .*NaT"),
            ((EPOCH, STATE, np.datetime64(5, "ns")), "seconds: .*got the date"),
            ((61412.5 * u.day, STATE, 1), "epoch: .*a quantity in d"),
            ((TimeDelta(1 * u.day), STATE, 1), "epoch: .*TimeDelta"),
            ((np.timedelta64(85 * 10**7, "ns"), STATE, 1), "epoch: .*nanoseconds"),
            ((pd.NaT, STATE, 1), "epoch: .*NaT"),
            ((pd.date_range(EPOCH, periods=2), STATE, 1), "epoch: expected one time"),
        ]
    )
    assert_refused(
        (partial(load_scenario, "paper", keys), message)
        for keys, message in [
            ({"guidance.min_range_km": 1 * u.s}, "min_range_km: expected a number in km.* in s"),
            ({"vehicles": [{"cr": 1 * u.m}]}, "vehicles.0.cr: expected no unit.* in m"),
            ({"revolutions": np.timedelta64(5, "ns")}, "revolutions: .*5 nanoseconds"),
            ({"guidance.min_range": 1 * u.m}, "did you mean guidance.min_range_km"),
            ({"start_epoch": dt.timedelta(3)}, "start_epoch: .*3 days"),
        ]
    )
    assert_refused(
        [
            (lambda: baseline_state(1 * u.km), "epoch: .* in km"),
            (lambda: ground_sim.run(seed=np.timedelta64(1, "ns")), "seed: .*ns"),
            (lambda: ground_sim.check(samples=4 * u.s), "samples: .*4. s"),
            (lambda: at_epochs(load_scenario(), Column([8.5e8], unit="d")), "epochs: .* in d"),
            (lambda: at_epochs(load_scenario(), np.ma.array([date(0)], mask=True)), "masked"),
        ]
    )


def test_overrides_are_stored_as_plain_values_in_their_keys_units():
    pairs = {
        "guidance.min_range_km": (9700 * u.m, 9.7),
        "guidance.drift_safe_s": (dt.timedelta(hours=2), 7200.0),
        "guidance.unmodelled_km_s2": (1 * u.nm / u.s**2, 1e-12),
        "guidance.maneuver_anomaly_deg": ([np.pi] * u.rad, [180.0]),
        "navigation.lead_in_days": (np.timedelta64(2, "W"), 14.0),
        "navigation.range_3sigma_m": (70 * u.cm, 0.7),
        "errors.insertion_velocity_3sigma_cm_s": (7 * u.mm / u.s, 0.7),
        "errors.burn_absolute_3sigma_mm_s": (0.002 * u.m / u.s, 2.0),
        "errors.srp_3sigma_percent": (0.1 * u.one, 10.0),
        "faults.lost": (1 * u.percent, 0.01),
        "faults.slips": (
            [{"cycle": 1, "hours": pd.Timedelta("90min")}],
            [{"cycle": 1, "hours": 1.5}],
        ),
        "vehicles.0": ({"mass_kg": 2 * u.t}, {"mass_kg": 2000.0}),
        "vehicles.0.thruster": ({"thrust_n": 0.1 * u.kN}, {"thrust_n": 100.0}),
        "vehicles.0.area_to_mass_m2_kg": (0.1 * u.cm**2 / u.g, 0.01),
        "vehicles.0.offset_km": (Column([0, 0, 2e4], unit="m"), [0.0, 0.0, 20.0]),
        "vehicles.1.offset_km": ([0, 0, -1], [0, 0, -1]),
        "vehicles.1.offset_km.2": (-2e4 * u.m, -20.0),
        "vehicles.1.offset_m_s": ([1 * u.cm / u.s, 0.5, 0], [0.01, 0.5, 0]),
        "solver.integration_tolerance_km": ((0.1 + 0.2) * u.km, 0.1 + 0.2),
    }
    given, plain = (
        tomllib.loads(to_toml(load_scenario("paper", dict(zip(pairs, values, strict=True)))))
        for values in zip(*pairs.values(), strict=True)
    )
    assert given == plain


def test_no_key_of_a_speed_is_taken_for_a_time():
    for key, _ in all_keys():
        if key.endswith("m_s"):
            assert in_unit_of_key(key, 1 * u.m / u.s) == {"_": 1, "c": 100, "m": 1000}[key[-4]]


def test_a_sweeps_values_and_a_campaigns_epochs_are_converted():
    dates = pd.date_range("2027-01-07T13:00+01:00", periods=2, unit="ns")
    vary = {
        "guidance.min_range_km": [5000, 7000] * u.m,
        "guidance.lead_hours": pd.to_timedelta(["30min", "1D"]),
        "thruster": [{"max_burn_m_s": 50 * u.cm / u.s}],
        "start_epoch": np.array(["2027-01", "2027-02"], "datetime64[M]"),
    }
    assert list(_validate_vary(vary, None, ()).values()) == [
        [5.0, 7.0],
        [0.5, 24.0],
        [{"max_burn_m_s": 0.5}],
        ["2027-01-01", "2027-02-01"],
    ]
    expected = [to_et(EPOCH), to_et("2027-01-08T12:00")]
    for epochs in (dates, dates.to_series(), dates.tz_convert(None), Column(expected, unit="s")):
        starts = [case.start_epoch for case in at_epochs(load_scenario(), epochs)]
        assert list(map(to_et, starts)) == expected


def test_a_link_and_its_forecast_convert(endpoint):
    with connect(load_scenario("paper", SHORT), endpoint) as link:
        nodes_et_s, states = link.node_et_s, link.start_states
        et_s = nodes_et_s[0] - 1
        positions, velocities = 1e3 * states[:, :3] * u.m, 1e3 * states[:, 3:] * u.m / u.s
        units = [u.m] * 3 + [u.m / u.s] * 3
        covariances = [
            [[1e6 * one[i, j] * units[i] * units[j] for j in range(6)] for i in range(6)]
            for one in COVARIANCES
        ]
        expected_m_s = link.command(et_s, states, COVARIANCES).burns_m_s
        for given in ((positions, velocities), list(zip(positions, velocities, strict=True))):
            command = link.command(et_s * u.s, given, covariances)
            assert_allclose(command.burns_m_s, expected_m_s, atol=1e-6)
        assert_refused(
            [
                (lambda: link.command(et_s, states * u.m, COVARIANCES), "states: .* in m, but"),
                (lambda: link.command(et_s, states, COVARIANCES * u.km**2), "covariances: .*km2"),
                (lambda: link.command(dt.timedelta(1), states, COVARIANCES), "et_s: .*1 day"),
                (lambda: link.slip(et_s, 1, 2 * u.km), "hours: .* in km"),
                (lambda: link.set_failed(et_s, 1 * u.s), "vehicles: .* in s"),
                (lambda: link.forecast(np.timedelta64(1, "Y")), "days: .*years"),
            ]
        )
        forecast = link.forecast(np.timedelta64(6, "h"), members=16)
        assert forecast.span_et_s[1] == pytest.approx(nodes_et_s[0] + 6 * 3600, abs=2)
        later_et_s = et_s + np.array([[600.0, 7200.0]])
        dates = np.array([[date(one) for one in later_et_s[0]]])
        for epochs in (dates, [pd.DatetimeIndex(dates[0])], Time(dates), later_et_s * u.s):
            assert_allclose(forecast.states(epochs), forecast.states(later_et_s), atol=1e-3)
        assert_allclose(forecast.covariances(dates), forecast.covariances(later_et_s), rtol=1e-3)
        assert_refused([(lambda: forecast.states(later_et_s * u.min), "epochs: .* in min")])
        link.slip(date(et_s + 3600), 1, dt.timedelta(minutes=90))
        assert link.node_et_s[1] == nodes_et_s[1] + 5400
        link.set_failed(date(et_s + 7200).astype("M8[ms]").item(), [1])
        assert_refused([(lambda: link.set_failed(et_s + 7199, []), "out of order")])


def test_a_controllers_burns_are_converted():
    burns = [[3, 0, 4] * u.cm / u.s, [0, 2e-5 * u.km / u.s, 0]]
    assert_allclose(_validate_burns(burns, 2), [[0.03, 0, 0.04], [0, 0.02, 0]])
    assert_allclose(_validate_burns([0, 0, 1] * u.km / u.s, 1), [[0, 0, 1000]])
    with pytest.raises(RefusedError, match=r"returned burns: .* in m/s.* in km"):
        _validate_burns(np.ones((2, 3)) * u.km, 2)


def test_a_situation_converts_states_and_dates():
    et_s, srp_km_s2 = to_et(EPOCH), np.zeros(1)
    model = Truth(true_forces(load_scenario()), et_s, et_s + 7200)
    arc, nodes_et_s = model.propagate(et_s, STATE[None], 7200.0, srp_km_s2), np.array([et_s])
    briefing = Briefing("", nodes_et_s, [arc], [], 1.0, np.zeros(1), 0.0, model, srp_km_s2, {})
    now = Situation(0, nodes_et_s, STATE[None], COVARIANCES[:1], briefing)
    later = np.datetime64(EPOCH, "ns") + np.timedelta64(1, "h")
    assert_allclose(now.coast(0, (POSITION, VELOCITY), later), now.coast(0, STATE, et_s + 3600))
    assert_allclose(now.baseline(0, later), now.baseline(0, et_s + 3600))
    assert_allclose(now.baseline(0, (et_s - 1e-4) * u.s), STATE)
    assert_refused(
        [
            (lambda: now.coast(0, STATE * u.m, et_s), "state: .* in m"),
            (lambda: now.coast(0, STATE, 1 * u.h), "until_et_s: .* in h"),
            (lambda: now.baseline(0 * u.m, et_s), "vehicle: .*0. m"),
        ]
    )
