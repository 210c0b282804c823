import math

import numpy as np
import pytest

from ground_sim import load_scenario
from ground_sim.flying.noise import Noise
from ground_sim.mission.mission import lay_out

ERRORS = {"errors.dump_3sigma_mm_s": 6.0, "errors.srp_3sigma_percent": 30}


@pytest.fixture(scope="module")
def mission():
    """Of 3,000 cycles."""
    keys = {"start_epoch": "2020-01-01", "revolutions": 750, "guidance.nodes_per_revolution": 4}
    return lay_out(load_scenario(overrides=ERRORS | keys))


def test_each_error_has_its_sigma(mission):
    noise = Noise(mission, 1, 0)
    np.testing.assert_allclose(
        noise.navigation.std(axis=(0, 1)), np.repeat([0.1, 1e-5], 3) / 3, rtol=0.04
    )
    assert noise.dumps_m_s.std() == pytest.approx(2e-3, rel=0.02)
    short = lay_out(load_scenario(overrides=ERRORS | {"revolutions": 1}))
    samples = [Noise(short, 1, sample) for sample in range(1500)]
    insertions = np.concatenate([one.insertion for one in samples])
    np.testing.assert_allclose(insertions.std(axis=0), np.repeat([1.0, 1e-5], 3) / 3, rtol=0.05)
    assert np.std([one.srp_factors for one in samples]) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("size_m_s", [0.001, 0.1, 5.0])
def test_execution_errors_follow_gates(size_m_s, mission):
    noise, burn = Noise(mission, 2, 0), np.array([size_m_s, 0.0, 0.0])
    errors = np.array([noise.executed_m_s(cycle, 0, burn) - burn for cycle in range(3000)])
    fixed, across = 1.42e-3 / 3, size_m_s * math.radians(0.5 / 3) / math.sqrt(3)
    expected = np.hypot(fixed, [size_m_s * 0.005, across, across])
    np.testing.assert_allclose(errors.std(axis=0), expected, rtol=0.08)


def test_seeds_samples_and_vehicles_share_no_draws(mission):
    draws = [Noise(mission, seed, sample).insertion for seed in range(4) for sample in range(4)]
    assert len(np.unique(draws)) == np.size(draws)
