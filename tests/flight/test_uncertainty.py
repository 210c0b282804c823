"""Margins' covariances and the onboard filter, against sampled flights and plain linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from flight.app.dispatch import App
from flight.app.screening import screen
from flight.dynamics.propagation import STATE
from flight.dynamics.samples import sample_positions_km
from flight.guidance.covariance import measurement_update
from flight.guidance.plan import pairs_of
from flight.guidance.uncertainty.state_estimate import StateEstimate
from ground_sim.judging.estimates import NavigationErrors
from interfaces import codec
from interfaces.messages import Command, CommandEventKind, EventKind, RefusalCode
from interfaces.parameters import FilterNoise
from interfaces.tables import Kick
from tests.support import flown, probe, requests_of

SIGMAS = np.repeat([0.03, 3e-6], 3)
FEW_STARTS = {"design.starts": 4}


@pytest.fixture(scope="module")
def horizon():
    app, frames = App(), requests_of("formation")
    for frame in frames[:4]:
        app.answer(frame)
    return screen(app.state.tables, codec.read_request(codec.unseal(frames[4])), None).horizon


def told_km2(horizon, covariances, joint=None, kicks=(), **first_vehicle):
    """[sample, 3, 3] on the first leg, with no error but those given."""
    first, second = horizon.parameters.vehicles
    vehicles = (replace(first, **first_vehicle), second)
    parameters = replace(horizon.parameters, vehicles=vehicles, burn_absolute_sigma_m_s=0.0)
    starts, model = horizon.reference.departures()[:, :1], horizon.model
    state_estimate = StateEstimate.of(parameters, kicks, starts[:, 0], covariances, joint)
    return state_estimate.offset_covariances_km2(
        model.propagate(starts), model.grid_s, np.zeros((2, 1, 3)), np.ones(1), pairs_of(2)
    )[0, 0]


@pytest.mark.parametrize("common", [0, 30])
def test_the_covariance_of_an_offset_matches_sampled_flights(horizon, common):
    model, rng, starts = (
        horizon.model,
        np.random.default_rng(5),
        horizon.reference.departures()[:, :1],
    )
    own, shared = np.diag(SIGMAS**2) / (1 + common), np.diag((common * SIGMAS) ** 2)
    joint = block_diag(own, own) + np.tile(shared, (2, 2))
    told = told_km2(horizon, np.array([own + shared] * 2), joint if common else None)
    errors = rng.standard_normal((1500, 12)) @ np.linalg.cholesky(joint).T / 10  # to stay linear
    flows = (model.propagate(starts + error.reshape(2, 1, 6)) for error in errors)
    offsets_km = np.array(
        [np.subtract(*sample_positions_km(one, model.grid_s)[:, 0]) for one in flows]
    )
    told_km = np.sqrt(told.diagonal(axis1=1, axis2=2))
    np.testing.assert_allclose(10 * offsets_km.std(axis=0), told_km, rtol=0.08)


def test_an_unmodelled_acceleration_spreads_as_a_steady_push_would(horizon):
    model, start, push_km_s2 = horizon.model, horizon.reference.departures()[:1, :1], 1e-12
    told, moves = told_km2(horizon, np.zeros((2, 6, 6)), unmodelled_km_s2=push_km_s2)[-1], []
    for axis in range(3):
        environment = model.environment.copy()
        environment[..., 6 + axis] -= push_km_s2
        moved = replace(model, environment=environment).propagate(start) - model.propagate(start)
        moves.append(moved[0, 0, -1, :3, STATE])
    np.testing.assert_allclose(told, np.transpose(moves) @ moves, atol=0.01 * told.max())


def test_a_kick_spreads_from_where_it_happens(horizon):
    propagation = horizon.model.propagate(horizon.reference.departures()[:1, :1])[0, 0]
    perilune = np.linalg.norm(propagation[:, :3, STATE], axis=1).argmin()
    effect = (propagation[-1, :, :6] @ np.linalg.inv(propagation[perilune, :, :6]))[:3, 3:] * 1e-6
    by_time = Kick(node=0, after_s=horizon.model.grid_s[0, perilune])
    by_anomaly = Kick(node=0, after_s=0.0, anomaly=np.array([1.0, 0.0]))
    for kick in (by_time, by_anomaly):
        told = told_km2(horizon, np.zeros((2, 6, 6)), kicks=(kick,), kick_sigma_m_s=1e-3)
        np.testing.assert_allclose(told[-1], effect @ effect.T, atol=1e-4 * told[-1].max())
        assert not told[: 4 * perilune - 4].any()


def test_the_update_is_kalmans():
    rng = np.random.default_rng(2)
    for _ in range(20):
        predicted, measured = (one @ one.T for one in rng.normal(size=(2, 6, 8)))
        innovation, inverse = rng.normal(size=6), np.linalg.inv(predicted + measured)
        step, covariance, chi_square = measurement_update(predicted, measured, innovation)
        np.testing.assert_allclose(step, predicted @ inverse @ innovation, atol=1e-10)
        np.testing.assert_allclose(
            covariance, predicted - predicted @ inverse @ predicted, atol=1e-10
        )
        assert chi_square == pytest.approx(innovation @ inverse @ innovation)


@pytest.mark.parametrize(
    "keys", [{}, {"errors.dump_3sigma_mm_s": 1, "truth.dump_anomalies_deg": [0, 150]}]
)
def test_the_filter_knows_its_errors(keys):
    runs = flown("filtered", FEW_STARTS | keys, 12)
    squares = np.sum([NavigationErrors.of(cycles).squares() for _, cycles in runs], axis=0)
    np.testing.assert_allclose(np.sqrt(squares[::2] / squares[1::2]), 1, atol=0.15)
    assert not any(summary["range_violated"] or summary["fallback_cycles"] for summary, _ in runs)
    assert (
        NavigationErrors.of(runs[0][1]).sigmas[-1, 0, 3:].max() < (0.8 if keys else 0.2) * 3.33e-6
    )


def test_the_filter_saves_a_fifth():
    with_it, without = (
        np.mean([one["dv_total_m_s"] for one, _ in flown(name, FEW_STARTS, 5)])
        for name in ("filtered", "formation")
    )
    assert with_it < 0.8 * without


@pytest.mark.parametrize(
    ("faults", "after"),
    [
        ({"burns": [{"cycle": 0}]}, 0),
        ({"burns": [{"cycle": 1, "vehicle": 1, "share": 0.5}]}, 1),
        ({"outages": [2, 3, 4]}, 4),
    ],
)
def test_a_fault_does_not_mislead_the_filter(faults, after):
    for summary, cycles in flown("filtered", FEW_STARTS | {"faults": faults}, 2):
        assert cycles[after + 1].command.blend.restarted and not summary["navigation_diverged"]
        later_km = np.array([one.arc.range_extremes_km() for one in cycles[after + 3 :]])
        assert later_km.min() >= 10 and later_km.max() <= 200


def test_a_restart_of_the_filter_is_an_event_until_the_next_reset():
    app = probe()
    app.start(replace(app.parameters, filter=FilterNoise(position_km=0.002, velocity_m_s=1e-5)))
    estimate = app.first_estimate()
    app.exchange(app.frame(estimate))
    app.exchange(app.frame(app.follow(estimate, None)[0]))  # the burn was missed
    assert app.housekeeping().events[-1].kind == EventKind.FILTER_RESTARTED
    app.start()
    assert EventKind.FILTER_RESTARTED not in [one.kind for one in app.housekeeping().events]


def test_a_joint_covariance_that_is_none_is_refused():
    app = probe()
    app.start()
    estimate = app.first_estimate()
    good = block_diag(*estimate.covariances)
    too_alike = good + 1.01 * np.roll(good, 6, axis=0)
    for joint in (too_alike, 2 * good, good[:6, :6]):
        app.refuses(replace(estimate, joint_covariance=joint), RefusalCode.BAD_COVARIANCE)
    app.start(replace(app.parameters, filter=FilterNoise(position_km=0.002, velocity_m_s=1e-5)))
    app.refuses(replace(estimate, joint_covariance=good), RefusalCode.BAD_COVARIANCE)


def settled_filter():
    """An app whose filter has had two true estimates, and the third."""
    app = probe()
    app.start(replace(app.parameters, filter=FilterNoise(position_km=0.002, velocity_m_s=1e-5)))
    estimate = app.first_estimate()
    for _ in range(2):
        estimate = app.follow(estimate, app.expect(estimate, Command))[0]
    return app, estimate


def moved(estimate, sigmas, **changes):
    states = estimate.states.copy()
    states[0] += sigmas * np.sqrt(estimate.covariances[0].diagonal())
    return replace(estimate, states=states, **changes)


@pytest.mark.parametrize(
    "sigmas",
    [
        *7 * np.eye(6)[3:],
        -100 * np.eye(6)[3],
        7 * np.ones(6),
        4 * np.ones(6),
        np.array([15, 0, 0, 7, 0, 0]),
        600 * np.eye(6)[1],
    ],
)
def test_an_outlier_is_rejected_and_the_filter_goes_on(sigmas):
    app, estimate = settled_filter()
    command = app.expect(moved(estimate, sigmas), Command)
    (event,) = [one for one in command.events if one.kind == CommandEventKind.OUTLIER_REJECTED]
    assert event.vehicles == (0,) and not command.blend.restarted
    assert (np.abs(command.blend.states - estimate.states) < SIGMAS).all()
    assert app.housekeeping().counters["outlier_rejected"] == 1
    after = app.expect(app.follow(estimate, command)[0], Command)
    assert not after.blend.restarted and "outlier" not in after.detail


def test_a_second_failure_or_the_grounds_word_restarts_the_filter():
    outlier = 30 * np.eye(6)[3]
    app, estimate = settled_filter()
    assert app.expect(moved(estimate, outlier, confirmed=True), Command).blend.restarted == (0,)
    app, estimate = settled_filter()
    estimate = app.follow(estimate, app.expect(moved(estimate, outlier), Command))[0]
    assert app.expect(moved(estimate, outlier), Command).blend.restarted == (0,)


@pytest.mark.parametrize("kick_m_s", 0.2 * np.eye(3))
def test_a_large_upset_restarts_the_filter_at_once(kick_m_s):
    app, estimate = settled_filter()
    command = app.expect(estimate, Command)
    kicked = replace(command, burns_m_s=command.burns_m_s + np.outer([1, 0], kick_m_s))
    assert app.expect(app.follow(estimate, kicked)[0], Command).blend.restarted == (0,)
