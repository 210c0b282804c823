"""Compiling every kernel before the app says that it is ready."""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flight.app import handlers
from flight.app.state import State
from interfaces import codec
from interfaces.messages import Estimate
from interfaces.parameters import (
    ContinuousForm,
    DriftSafety,
    FilterNoise,
    ParameterTable,
    PathConstraints,
    SolverName,
    SunBounds,
    Vehicle,
)
from interfaces.support import kernel_store
from interfaces.support.compiled import kernel_cache
from interfaces.support.files import is_writable
from interfaces.tables import BaselineTable, EphemerisTable


def compile_in_a_child(on_start: Callable[[], None]) -> None:
    """Fill a cold cache from another process: the compiler never gives its memory back."""
    folder = kernel_cache("flight")
    if kernel_store.is_complete(folder) or not is_writable(folder):
        return
    if sys.platform != "linux" or not hasattr(os, "fork"):
        subprocess.run([sys.executable, "-P", "-m", __name__], check=False)
    elif child := os.fork():  # under qemu, no second interpreter could be started
        os.waitpid(child, 0)
    else:
        try:
            on_start()
            _fill_cache()
        finally:
            os._exit(0)


def _fill_cache() -> None:
    warm_up()
    kernel_store.mark_complete(kernel_cache("flight"))


def warm_up() -> None:
    """Guide two vehicles through a made-up world, with each solver, form and quantity."""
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
        terminal_shapes=np.tile(np.eye(6), (3, 1, 1)),
    )
    estimate = Estimate(et_s=0.0, states=states[:, 0].copy(), covariances=np.zeros((2, 6, 6)))
    pointwise = replace(parameters, continuous_form=ContinuousForm.POINTWISE)
    joint = replace(estimate, joint_covariance=np.zeros((12, 12)))
    filtered = replace(
        pointwise, unmodelled_km_s2=1e-12, filter=FilterNoise(position_km=0.1, velocity_m_s=1e-4)
    )
    drift = DriftSafety(duration_s=4e3, after_et_s=-1.0)
    sun = SunBounds(first=0, second=1, min_deg=10.0, max_deg=170.0)
    for variant, request in (
        (parameters, joint),
        (filtered, estimate),
        (replace(pointwise, solver=SolverName.OSQP), estimate),
        (replace(filtered, drift=drift, sun_bounds=(sun,)), estimate),
        (replace(pointwise, drift=drift), joint),
    ):
        state = State()
        for table in (variant, ephemeris, baseline):
            state, _ = handlers.load_table(state, codec.pack_table(table))
        state, _ = handlers.estimate(state, request)
        # Now with a previous plan, and a prediction.
        prediction = state.prediction and replace(state.prediction, et_s=0.0)
        handlers.estimate(replace(state, command=None, prediction=prediction), request)


if __name__ == "__main__":
    _fill_cache()
