"""Compiling every kernel before the app says that it is ready."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flight.app import handlers
from flight.app.options import options_needed
from flight.app.state import State
from flight.guidance.optimiser import interior_point
from flight.guidance.optimiser.cone_program import ConeProgram
from flight.guidance.optimiser.scvx import Penalty
from flight.guidance.plan import Plan
from flight.guidance.problem.constraints.extrema import search
from flight.guidance.problem.constraints.kind import PathConstraint
from flight.guidance.problem.constraints.range import ranges_km
from flight.guidance.problem.constraints.registry import kinds_offered
from flight.guidance.problem.linearisation import Linearisation
from flight.guidance.problem.margins import NO_COVARIANCES
from flight.guidance.problem.path_rows import NO_ROWS
from flight.guidance.problem.subproblem import Subproblem
from flight.guidance.problem.targets import NO_COMMON_MOTION, Targets
from interfaces import codec
from interfaces.constraints import Bound, Constraint, Priority
from interfaces.features import Option
from interfaces.messages import Estimate
from interfaces.parameters import (
    ContinuousForm,
    FilterNoise,
    ParameterTable,
    PathEnforcement,
    SolverName,
    Vehicle,
)
from interfaces.tables import BaselineTable, EphemerisTable

# Two vehicles in a made-up world.
_PARAMETERS = ParameterTable(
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
_STATES = np.zeros((2, 3, 6))
_STATES[0, :, 0], _STATES[1, :, 0] = 1e5, 1e5 + 12.0
_FAR_KM = np.full((1, 3, 1), 1e6)
_EPHEMERIS = EphemerisTable(start_et_s=-1.0, span_s=1e6, earth_km=_FAR_KM, sun_km=_FAR_KM)
_BASELINE = BaselineTable(
    node_et_s=np.array([0.0, 8e3, 16e3]),
    grid_s=np.tile(np.arange(9) * 1e3, (2, 1)),
    reference_states=_STATES,
    reference_burns_m_s=np.zeros((2, 3, 3)),
    terminal_shapes=np.tile(np.eye(6), (3, 1, 1)),
)


def warm_up(without: frozenset[Option] = frozenset()) -> None:
    """Run cycles with each solver, form and kind of constraint that the app offers."""
    for parameters, estimate in _variants(without):
        if not without & (options_needed(parameters) | options_needed(estimate)):
            _run_two_cycles(parameters, estimate)
    compile_subproblem()  # those cycles may have needed no trust region


def compile_banded_solver() -> None:
    one, none, first = np.ones(1), np.zeros(0, np.int64), np.zeros(1, np.int64)
    interior_point.solve(ConeProgram(one, one, first, first, one, one, 0, 1, none, one, first), 1)


def compile_extrema() -> None:
    tracks = (np.zeros((0, 1, 2, 6, 7)), np.zeros((1, 2)), np.zeros((0, 2), np.int64))
    found = search(lambda first, second, _: ranges_km(first, second), tracks, np.zeros((0, 2)))
    found.extrema(NO_COVARIANCES, np.zeros(0, np.int64))


def compile_subproblem() -> None:
    plan, free = Plan(np.zeros((1, 2, 6)), np.zeros((1, 2, 3))), np.zeros((1, 2), np.bool_)
    targets = Targets.of(
        [], NO_COMMON_MOTION, free, free[0, :1], plan.burns_cm_s, np.ones((1, 2)), np.ones((1, 2))
    )
    about = Linearisation(plan, np.zeros((1, 1, 6, 6)), np.zeros((1, 1, 6)), NO_ROWS)
    Subproblem.least_fuel(about, targets, Penalty(1.0, np.zeros(6), np.zeros(0)), 1.0)


def _variants(without: frozenset[Option]) -> Iterator[tuple[ParameterTable, Estimate]]:
    """The QP comes first, so that another process has time to compile the banded solver."""
    estimate = Estimate(et_s=0.0, states=_STATES[:, 0].copy(), covariances=np.zeros((2, 6, 6)))
    joint = replace(estimate, joint_covariance=np.zeros((12, 12)))
    pointwise = replace(_PARAMETERS, continuous_form=ContinuousForm.POINTWISE)
    qp = replace(pointwise, solver=SolverName.OSQP)
    yield qp, estimate
    yield replace(qp, unmodelled_km_s2=1e-12), estimate
    yield replace(qp, filter=FilterNoise(position_km=0.1, velocity_m_s=1e-4)), estimate
    for kind in kinds_offered(without):
        yield replace(qp, constraints=(_example(kind),)), estimate
        yield replace(pointwise, constraints=(_example(kind),)), joint
    yield replace(pointwise, shortcuts=True, reports_upsets=True), estimate
    yield _PARAMETERS, estimate


def _example(kind: type[PathConstraint]) -> Constraint:
    return Constraint(
        kind=kind.kind,
        vehicles=(0, 1)[: kind.vehicle_count],
        unit=kind.unit,
        lower=Bound(value=kind.allowed[0] + 1.0, priority=Priority.KEEP_OUT),
        settings={name: setting.low for name, setting in kind.settings.items()},
    )


def _run_two_cycles(parameters: ParameterTable, estimate: Estimate) -> None:
    state = State()
    for table in (parameters, _EPHEMERIS, _BASELINE):
        state, _ = handlers.load_table(state, codec.pack_table(table))
    state, _ = handlers.estimate(state, estimate)
    # Now with a previous plan, and a prediction.
    prediction = state.memory.prediction and replace(state.memory.prediction, et_s=0.0)
    memory = state.memory._replace(prediction=prediction)
    early = replace(estimate, et_s=-1.0, node_et_s=0.0)
    handlers.estimate(replace(state, command=None, memory=memory), early)
