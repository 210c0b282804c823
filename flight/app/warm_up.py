"""Compiling every kernel before the app says that it is ready."""

from dataclasses import replace

import numpy as np

from flight.dynamics.model import Model
from flight.guidance.horizon import Horizon
from flight.guidance.ladder import guide
from interfaces.messages import Estimate
from interfaces.tables import (
    BaselineTable,
    ContinuousForm,
    EphemerisTable,
    ParameterTable,
    PathConstraints,
    Vehicle,
)


def warm_up() -> None:
    """Guide two vehicles through a made-up world, with each form of path constraint."""
    parameters = ParameterTable(
        vehicles=(Vehicle(srp_km_s2=0.0),) * 2,
        gm_moon_km3_s2=1.0, gm_earth_km3_s2=0.0, gm_sun_km3_s2=0.0,
        horizon_nodes=3, terminal_position_km=20.0, terminal_velocity_m_s=1.0,
        path_constraints=PathConstraints.CONTINUOUS, continuous_form=ContinuousForm.INTEGRAL,
        min_range_km=10.0, max_range_km=200.0, min_range_buffer_km=1.0, max_range_buffer_km=1.0,
        kappa=1e5, violation_km2_rev=0.01, margin_sigmas=1.0, margin_growth=1.0,
        burn_relative_sigma=0.0, burn_absolute_sigma_m_s=0.0, burn_pointing_sigma_rad=0.0,
        min_burn_m_s=0.0, max_burn_m_s=1.0,
        scp_iterations=2, clarabel_iterations=50,
        initial_weight=1.0, trust_radius=50.0, tolerance=0.01,
    )  # fmt: skip
    far_km = np.full((1, 3, 1), 1e6)
    ephemeris = EphemerisTable(start_et_s=0.0, span_s=1e6, earth_km=far_km, sun_km=far_km)
    states = np.zeros((2, 3, 6))
    states[0, :, 0], states[1, :, 0] = 1e5, 1e5 + 12.0
    baseline = BaselineTable(
        node_et_s=np.array([0.0, 8e3, 16e3]),
        grid_s=np.tile(np.arange(9) * 1e3, (2, 1)),
        reference_states=states,
        reference_burns_m_s=np.zeros((2, 3, 3)),
    )
    model = Model.from_tables(parameters, ephemeris, baseline)
    estimate = Estimate(et_s=0.0, states=states[:, 0].copy(), covariances=np.zeros((2, 6, 6)))
    for form in ContinuousForm:
        horizon = Horizon.starting_at(0, replace(parameters, continuous_form=form), baseline, model)
        guide(horizon, estimate, None)
