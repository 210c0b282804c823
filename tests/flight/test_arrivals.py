"""An arrival's margins and the pointing error's tail, against sampled errors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from flight.guidance.problem.arrival_margins import ArrivalMargin
from flight.guidance.uncertainty.disturbances import Disturbances
from flight.guidance.uncertainty.targeting import retargeted_covariance
from interfaces import codec
from interfaces.messages import RefusalCode
from interfaces.tables import Arrival
from tests.support import probe

ARRIVAL = Arrival(
    chaser=1,
    target=0,
    node=2,
    hold_point_km=np.array([0.0, 0.0, -30.0]),
    radius_km=1.0,
    speed_m_s=1.0,
    tolerance_km=5.0,
)


@pytest.mark.parametrize("sigmas", [(1, 0, 0), (1, 0.3, 0.1), (1, 1, 1)])
def test_a_miss_is_past_its_margin_no_more_often_than_the_risk(sigmas):
    risk, rng = 1e-3, np.random.default_rng(1)
    axes = Rotation.random(random_state=rng).as_matrix() * sigmas
    covariance = np.kron(np.diag([1, 1e-10]), axes @ axes.T)
    margin = ArrivalMargin.of(ARRIVAL, covariance, stats.norm.isf(risk), 0.0)
    lengths = np.linalg.norm(rng.standard_normal((2_000_000, 3)) @ axes.T, axis=1)
    rate = (lengths > margin.position_km).mean()
    assert rate < 1.05 * risk and margin.speed_cm_s == pytest.approx(margin.position_km)
    assert rate > 0.7 * risk or any(sigmas[1:])  # and it is tight where it can be


def test_a_pointing_error_is_past_its_margin_too_often_unless_its_tail_is_allowed_for():
    risk, rng, count = 1e-4, np.random.default_rng(2), 2_000_000
    errors = {"burn_relative_sigma": 0.0, "burn_absolute_sigma_m_s": 0.0}
    parameters = replace(probe().parameters, **errors, burn_pointing_sigma_rad=0.01)
    axes = rng.standard_normal((count, 3))
    axes *= (rng.normal(0, 0.01, count) / np.linalg.norm(axes, axis=1))[:, None]
    across_km_s, rates = Rotation.from_rotvec(axes).apply([3e-3, 0, 0])[:, 1], []
    for has_tail in (False, True):
        disturbances = Disturbances.of(replace(parameters, pointing_tail=has_tail), ())
        burns_cm_s = np.tile([300.0, 0, 0], (2, 2, 1))
        variance = disturbances.for_margins().execution_covariances(burns_cm_s)[0, 0, 4, 4]
        rates.append((across_km_s > stats.norm.isf(risk) * np.sqrt(variance)).mean())
    assert rates[0] > 10 * risk and risk / 30 < rates[1] < risk


def test_the_last_burn_turns_an_error_in_position_into_one_that_ends_at_the_hold_point():
    rng = np.random.default_rng(3)
    for _ in range(20):
        transition, root = rng.normal(size=(6, 6)), rng.normal(size=(3, 3))
        covariance = retargeted_covariance(transition, root @ root.T)
        np.testing.assert_allclose(covariance[:3, :3], root @ root.T)
        at_end = transition @ covariance @ transition.T
        np.testing.assert_allclose(at_end[:3, :3], 0, atol=1e-9 * np.abs(covariance).max())


def test_two_arrivals_at_one_node_are_refused():
    app = probe()
    app.start()
    table = codec.pack_table(replace(app.baseline, arrival=ARRIVAL, arrivals=(ARRIVAL,)))
    refusal, _ = app.exchange(app.frame(table))
    assert refusal.code is RefusalCode.BAD_TABLE and "one arrival" in refusal.detail
