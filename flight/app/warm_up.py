"""Compiling every kernel before the app says that it is ready."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from flight.app import handlers
from flight.app.state import State
from flight.guidance.optimiser import interior_point
from flight.guidance.optimiser.cone_program import ConeProgram
from flight.guidance.optimiser.scvx import Penalty
from flight.guidance.plan import Plan
from flight.guidance.problem import subproblem
from flight.guidance.problem.constraints.extrema import extremes
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.path_constraints import Rows
from flight.guidance.problem.targets import NO_COMMON_MOTION, Targets
from interfaces import codec
from interfaces.features import Feature, features_used
from interfaces.messages import Estimate
from interfaces.parameters import (
    ContinuousForm,
    DriftSafety,
    FilterNoise,
    ParameterTable,
    PathEnforcement,
    SolverName,
    SunBounds,
    Vehicle,
)
from interfaces.tables import BaselineTable, EphemerisTable


def warm_up(without: frozenset[Feature] = frozenset()) -> None:
    for cycle in _cycles(without):
        cycle()


def solve_a_cone_program() -> None:
    one, none = np.ones(1), np.zeros(0, np.int64)
    first = np.zeros(1, np.int64)
    interior_point.solve(ConeProgram(one, one, first, first, one, one, 0, 1, none), first, one, 1)


def find_extremes() -> None:
    """Of no pairs."""
    propagation, pairs, table = (
        np.zeros((0, 1, 2, 6, 7)),
        np.zeros((0, 2), np.int64),
        np.zeros((0, 2)),
    )
    extremes(propagation, table, pairs, table, propagation, table)


def state_a_subproblem() -> None:
    """Of one vehicle on one leg, with no bounds."""
    plan, free = Plan(np.zeros((1, 2, 6)), np.zeros((1, 2, 3))), np.zeros((1, 2), np.bool_)
    targets = Targets.of(
        [], NO_COMMON_MOTION, free, free[0, :1], plan.burns_cm_s, np.ones(1), np.ones((1, 2))
    )
    none, pairs = np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
    rows = Rows(none, none, pairs, pairs > 0, np.zeros(0), np.zeros((0, 2, 6)), np.zeros(0))
    about = Linearisation(plan, np.zeros((1, 1, 6, 6)), np.zeros((1, 1, 6)), rows)
    program = subproblem.build(about, targets, Penalty(1.0, np.zeros(6), np.zeros(0)), 1.0)
    subproblem.read(np.zeros(program.linear.size), about, targets, 0)


def _cycles(without: frozenset[Feature]) -> list[Callable[[], None]]:
    """Of two vehicles in a made-up world, with each solver, form and quantity.

    The QP comes first, so that other processes have time to compile the cone program's kernels.
    """
    parameters = ParameterTable(
        vehicles=(Vehicle(srp_km_s2=0.0),) * 2,
        gm_moon_km3_s2=1.0, gm_earth_km3_s2=0.0, gm_sun_km3_s2=0.0,
        horizon_nodes=3, terminal_position_km=20.0, terminal_velocity_m_s=1.0,
        path_constraints=PathEnforcement.CONTINUOUS, continuous_form=ContinuousForm.INTEGRAL,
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
    pushed = replace(pointwise, unmodelled_km_s2=1e-12, solver=SolverName.OSQP)
    joint = replace(estimate, joint_covariance=np.zeros((12, 12)))
    noise = FilterNoise(position_km=0.1, velocity_m_s=1e-4)
    drift = DriftSafety(duration_s=4e3, after_et_s=-1.0)
    sun = SunBounds(first=0, second=1, min_deg=10.0, max_deg=170.0)
    return [
        partial(_guide, (variant, ephemeris, baseline), request)
        for variant, request in (
            (replace(pointwise, solver=SolverName.OSQP), estimate),
            (pushed, estimate),
            (replace(pushed, filter=noise), estimate),
            (replace(pushed, sun_bounds=(sun,)), estimate),
            (replace(pushed, drift=drift), estimate),
            (replace(pointwise, drift=drift), joint),
            (pointwise, joint),
            (replace(pointwise, shortcuts=True), estimate),
            (parameters, estimate),
        )
        if not without & features_used((variant, request))
    ]


def _guide(tables: tuple[ParameterTable, EphemerisTable, BaselineTable], request: Estimate) -> None:
    state = State()
    for table in tables:
        state, _ = handlers.load_table(state, codec.pack_table(table))
    state, _ = handlers.estimate(state, request)
    # Now with a previous plan, and a prediction.
    prediction = state.prediction and replace(state.prediction, et_s=0.0)
    handlers.estimate(replace(state, command=None, prediction=prediction), request)
