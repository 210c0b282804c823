"""The forecast against the truth that follows it, and its file in other libraries."""

import numpy as np
import oem
import pytest
from ccsds_ndm import Oem
from scipy.stats import chi2

import ground_sim
from benchmarks.results.forecast import log_up_to, squared_distances
from ground_sim import InputError, load_scenario
from ground_sim.flying.closed_loop import fly
from ground_sim.forecasting.ensemble import forecast
from ground_sim.forecasting.session import Session
from ground_sim.link.connection import Connection
from ground_sim.studies.preparation import prepare
from ground_sim.world.arc import Arc
from hil.replay import read_log
from interfaces.messages import Estimate
from tests.support import QUICK, DirectChannel

EXACT = {
    f"errors.{name}": 0.0
    for name in ground_sim.load_scenario().errors.model_dump()
    if not name.startswith("insertion")
}


def forecast_and_truth(prepared, sample, cycle, members):
    cycles, log = fly(prepared, Connection(DirectChannel()), 0, sample)
    predicted = forecast(Session(prepared).following(log_up_to(log, cycle)), members=members)
    return predicted, cycles, Arc.joined([one.arc for one in cycles])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"vehicles": [{"mass_kg": 500}] * 2, "thruster.thrust_n": 0.01, "guidance.filter": True},
    ],
)
def test_with_no_errors_it_is_the_truth_and_its_burns_are_the_later_commands(keys):
    prepared = prepare(load_scenario("formation", QUICK | EXACT | keys), skip_check=True)
    predicted, cycles, truth = forecast_and_truth(prepared, 0, 0, 16)
    et_s = np.linspace(cycles[0].et_s + 1, predicted.span_et_s[1], 50)
    assert predicted.span_et_s[1] >= cycles[0].et_s + 14 * 86400
    assert np.abs(predicted.states(et_s) - truth.states(et_s))[..., :3].max() < 0.02
    made = [(one.et_s, dv) for one in cycles for dv in one.executed_m_s if dv.any()]
    assert [burn.et_s for burn in predicted.burns] == [et_s for et_s, _ in made]
    assert np.allclose([burn.dv_m_s for burn in predicted.burns], [dv for _, dv in made], atol=2e-5)


def test_the_truth_lies_within_the_covariance_as_often_as_it_should():
    """Only coarsely; `make results ONLY=forecast` has more samples."""
    prepared, squares = prepare(load_scenario("single", QUICK)), []
    for sample in range(12):
        predicted, cycles, truth = forecast_and_truth(prepared, sample, 0, 40)
        et_s = np.array([cycles[1].et_s, cycles[2].et_s]) - 60
        errors = truth.states(et_s) - predicted.states(et_s)
        squares.append(squared_distances(errors, predicted.covariances(et_s), 6)[:, 0])
    low, high = chi2.ppf([0.001, 0.999], 6 * 12)
    assert all(low < total < high for total in np.sum(squares, axis=0))


@pytest.mark.filterwarnings("ignore")
def test_the_export_is_the_clients_and_other_libraries_read_it(tmp_path, endpoint):
    scenario = load_scenario("single", QUICK)
    run = ground_sim.run(scenario, connect=endpoint, out=tmp_path, export=["forecast"])
    with ground_sim.connect(scenario, endpoint) as link:
        for arguments, message in [((), "has been none"), ((0,), "days"), ((14, 2), "members")]:
            with pytest.raises(InputError, match=message):
                link.forecast(*arguments)
        for sent, _ in read_log(tmp_path):
            if isinstance(sent, Estimate):
                link.command(sent.et_s, sent.states, sent.covariances)
        predicted = link.forecast()
    (path,) = predicted.write(tmp_path / "client")
    ours, exported = (
        [line for line in one.read_text().splitlines() if "CREATION" not in line]
        for one in (path, tmp_path / "forecast_0.oem")
    )
    assert ours == exported and sum("COMMENT BURN" in line for line in ours) == len(predicted.burns)
    assert (
        predicted.span_et_s[0] == run.cycles[-1]["et_s"]
        and np.ptp(predicted.span_et_s) >= 14 * 86400
    )

    segment = oem.OrbitEphemerisMessage.open(path).segments[1]
    state, covariance = list(segment.states)[9], list(segment.covariances)[9]
    assert covariance.epoch == state.epoch
    assert state.position == pytest.approx(predicted.states(state.epoch)[0, :3], abs=1e-5)
    assert covariance.matrix == pytest.approx(predicted.covariances(state.epoch)[0], rel=1e-5)
    assert len(Oem.from_file(str(path)).segments) == 3


def test_a_controller_has_no_forecast(tmp_path):
    with pytest.raises(InputError, match="--controller"):
        ground_sim.run("single", controller="crossing", out=tmp_path, export=["forecast"])
