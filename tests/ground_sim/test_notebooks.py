"""A run's states and its OPM, against SPICE and an outside reader."""

import ccsds_ndm
import numpy as np
import pandas as pd
import pytest
import spiceypy

from benchmarks.researcher.kernels import kernel_pool
from ground_sim import InputError, load_scenario, propagate, run, run_campaign
from ground_sim.world.epochs import to_et
from ground_sim.world.time_scales import to_utc
from tests.support import QUICK


@pytest.fixture(scope="module")
def result():
    return run(load_scenario("paper", QUICK))


def test_states_between_nodes_are_the_truths(result):
    row = result.cycles[3]
    state = [row[f"{name}_km"] for name in "xyz"]
    state += [row[f"v{name}_km_s"] + row[f"exec_dv{name}_m_s"] / 1e3 for name in "xyz"]
    et_s = row["et_s"] + np.array([0, 1e5, 2.83e5])
    expected = [
        propagate(row["et_s"], state, one - row["et_s"]) if one > row["et_s"] else state
        for one in et_s
    ]
    np.testing.assert_allclose(result.states(et_s)[:, 1], expected, atol=1e-4)
    np.testing.assert_allclose(result.states(to_utc(et_s[1])), result.states(et_s)[1], atol=1e-3)


def test_the_rotating_frame_is_spices_and_its_velocity_is_its_positions_rate(result):
    et_s = np.linspace(*result.span_et_s, 9)[1:-1]
    before, now, after = (result.states(et_s + step_s, "rotating") for step_s in (-1, 0, 1))
    np.testing.assert_allclose(now[..., 3:], (after - before)[..., :3] / 2, atol=1e-6)
    with kernel_pool():
        for one, inertial, rotating in zip(et_s, result.states(et_s), now, strict=True):
            moon = spiceypy.spkgeo(301, one, "J2000", 399)[0]
            axes = spiceypy.twovec(moon[:3], 1, moon[3:], 2)
            np.testing.assert_allclose(rotating[:, :3], inertial[:, :3] @ axes.T, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (([0.0],), "outside the run"),
        (([np.nan],), "outside"),
        ((["soon"],), "not an epoch"),
        (([], "lvlh"), "rotating"),
    ],
)
def test_a_bad_epoch_or_frame_is_refused(result, arguments, said):
    with pytest.raises(InputError, match=said):
        result.states(*arguments)


def test_pandas_takes_a_campaigns_rows_as_it_reads_its_file(tmp_path):
    rows = run_campaign(load_scenario("single", QUICK), samples=3, workers=1, out=tmp_path).rows
    ours, read = pd.DataFrame(rows), pd.read_csv(tmp_path / "samples.csv")
    assert list(ours.columns) == list(read.columns)
    np.testing.assert_allclose(ours["vehicle_0_dv_m_s"], read["vehicle_0_dv_m_s"])


@pytest.mark.parametrize("vehicle", [0, 1])
def test_flying_an_opms_maneuvers_gives_the_true_trajectory(vehicle, tmp_path):
    own = [{"mass_kg": 12, "name": "a\nb", "area_to_mass_m2_kg": 0.01}, {}]
    result = run(
        load_scenario("paper", {"vehicles": own, "errors.srp_3sigma_percent": 10}),
        out=tmp_path,
        export=["opm"],
    )
    data = ccsds_ndm.Opm.from_file(str(tmp_path / f"vehicle_{vehicle}.opm")).segment.data
    start, craft = data.state_vector, data.spacecraft_parameters
    srp = {"cr": craft.solar_rad_coeff, "area_to_mass_m2_kg": craft.solar_rad_area / craft.mass}
    forces, et_s = load_scenario("single", {"vehicles": [srp]}), to_et(f"{start.epoch} TDB")
    state = np.array([start.x, start.y, start.z, start.x_dot, start.y_dot, start.z_dot])
    for burn in data.maneuver_parameters:
        if (next_et_s := to_et(f"{burn.man_epoch_ignition} TDB")) > et_s:
            state, et_s = propagate(et_s, state, next_et_s - et_s, forces), next_et_s
        state[3:] += [burn.man_dv_1, burn.man_dv_2, burn.man_dv_3]
    end = propagate(et_s, state, result.span_et_s[1] - et_s, forces)
    assert np.linalg.norm(end[:3] - result.states(result.span_et_s[1])[vehicle, :3]) < 0.01
    if vehicle == 0:
        spent_kg = -sum(burn.man_delta_mass for burn in data.maneuver_parameters)
        assert spent_kg == pytest.approx(result.summary["vehicle_0_propellant_kg"])
