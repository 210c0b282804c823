"""The checks that an estimate must pass before guidance sees it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flight.app.memory import Expectation
from flight.app.tables import Tables
from flight.app.timing import node_of
from flight.dynamics.propagation import STATE
from flight.guidance.policy.guess import SAME_NODE_S
from flight.guidance.policy.ladder import Decision
from flight.guidance.problem.horizon import Horizon
from interfaces.messages import Estimate, RefusalCode, RefusedError
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel

AXES = ("x", "y", "z", "vx", "vy", "vz")
MAX_OFFSET = np.array([2e4] * 3 + [0.5] * 3)  # km and km/s: from the reference, and for a σ
JUMP_SIGMAS = 6.0
_HUGE = 1e12
_ROUNDING = 1e-6  # of a correlation: a covariance may have passed through single precision


class Screened(NamedTuple):
    horizon: Horizon  # that the estimate's node starts
    at_node: Estimate  # carried there, if it was early
    disturbances: Array | None  # [vehicle, 6, 6]: the covariance that they add on the way


def screen(tables: Tables, estimate: Estimate, expected: Expectation | None) -> Screened:
    """Raises `RefusedError`. An early estimate is held to what is plausible at its node."""
    horizon = tables.horizon_at(node_of(estimate), estimate.et_s)
    parameters = horizon.parameters
    if len(estimate.states) != len(parameters.vehicles):
        raise RefusedError(
            RefusalCode.VEHICLE_COUNT,
            f"expected {len(parameters.vehicles)} vehicles, got {len(estimate.states)}",
        )
    for vehicle, covariance in enumerate(estimate.covariances):
        if not _is_covariance(covariance):
            raise RefusedError(
                RefusalCode.BAD_COVARIANCE,
                f"vehicle {vehicle}: expected a symmetric, positive semi-definite matrix "
                f"with σ up to {MAX_OFFSET[0]:g} km and {MAX_OFFSET[3]:g} km/s",
            )
    if estimate.joint_covariance is not None:
        _screen_joint(
            estimate.joint_covariance, estimate.covariances, parameters.filter is not None
        )
    disturbances = None
    if horizon.lead_s > SAME_NODE_S:
        estimate, disturbances = _carried(tables, estimate, horizon)
    failed = tables.failed
    _require_near(estimate, failed, horizon.reference.states[:, 0], MAX_OFFSET, "the reference")
    # Only the very next node is held to the prediction, so a real upset costs one cycle at most.
    if (
        expected is not None
        and not estimate.confirmed
        and abs(expected.et_s - estimate.et_s) <= SAME_NODE_S
        and expected.states.shape == estimate.states.shape
    ):
        jump = np.array([parameters.jump_km] * 3 + [parameters.jump_m_s / 1e3] * 3)
        allowed = jump + expected.leeway + JUMP_SIGMAS * _sigmas(estimate)
        _require_near(estimate, failed, expected.states, allowed, "the last command's prediction")
    return Screened(horizon, estimate, disturbances)


def expectation(horizon: Horizon, estimate: Estimate, decision: Decision) -> Expectation | None:
    """Return where the next estimate should be. Navigation error or a missed burn is no jump."""
    ends = decision.propagation[:, 0, -1]
    uncertainty = JUMP_SIGMAS * _sigmas(estimate)
    uncertainty[:, 3:] += np.abs(decision.command.burns_m_s) / 1e3
    leeway = (np.abs(ends[:, :, :STATE]) * uncertainty[:, None]).sum(axis=2)
    for vehicle in horizon.failed:  # it may be declared well, wherever it is
        leeway[vehicle] = _HUGE
    if not np.isfinite(ends).all():
        return None
    return Expectation(et_s=float(horizon.node_et_s[1]), states=ends[:, :, STATE], leeway=leeway)


def _carried(tables: Tables, estimate: Estimate, horizon: Horizon) -> tuple[Estimate, Array]:
    carried = tables.carrier.carry(estimate.states, estimate.et_s, float(horizon.node_et_s[0]))
    for vehicle in tables.failed:  # it may be anywhere, and must not hold up the others
        if not (np.abs(carried.transitions[vehicle]) < _HUGE).all():  # it went through the Moon
            carried.states[vehicle] = estimate.states[vehicle]
            carried.transitions[vehicle], carried.disturbances[vehicle] = np.eye(6), 0.0
    joint = estimate.joint_covariance
    at_node = replace(
        estimate,
        et_s=node_of(estimate),
        states=carried.states,
        covariances=carried.covariances(estimate.covariances),
        joint_covariance=None if joint is None else carried.joint_covariance(joint),
    )
    return at_node, carried.disturbances


def _screen_joint(joint: Array, covariances: Array, filtered: bool) -> None:
    count = len(covariances)
    if filtered:
        fault = "the onboard filter needs estimates whose errors are independent"
    elif len(joint) != 6 * count:
        fault = f"expected {6 * count} rows, got {len(joint)}"
    elif not _is_covariance(joint):
        fault = "expected a symmetric, positive semi-definite matrix"
    elif (joint.reshape(count, 6, count, 6)[range(count), :, range(count)] != covariances).any():
        fault = "expected `covariances` on its diagonal"
    else:
        return
    raise RefusedError(RefusalCode.BAD_COVARIANCE, f"joint_covariance: {fault}")


def _sigmas(estimate: Estimate) -> Array:
    return np.sqrt(estimate.covariances.diagonal(axis1=1, axis2=2))


def _require_near(
    estimate: Estimate, failed: tuple[int, ...], states: Array, allowed: Array, what: str
) -> None:
    offsets = np.abs(estimate.states - states)
    for vehicle in failed:
        offsets[vehicle] = 0.0
    if not (is_near := offsets <= allowed).all():
        vehicle, axis = np.argwhere(~is_near)[0]
        raise RefusedError(
            RefusalCode.IMPLAUSIBLE,
            f"vehicle {vehicle}: {AXES[axis]} is {offsets[vehicle, axis]:.4g} "
            f"{'km' if axis < 3 else 'km/s'} from {what}; expected at most "
            f"{np.broadcast_to(allowed, offsets.shape)[vehicle, axis]:.4g}",
        )


def _is_covariance(matrix: Array) -> bool:
    return _has_cholesky_factor(matrix, np.empty(matrix.shape))


@in_place_kernel
def _has_cholesky_factor(matrix: Array, work: Array) -> bool:
    """Test the correlations, which are free of units."""
    for i in range(len(work)):
        if not 0.0 <= matrix[i, i] <= MAX_OFFSET[i % 6] * MAX_OFFSET[i % 6]:
            return False
        for j in range(len(work)):
            scale = math.sqrt(matrix[i, i]) * math.sqrt(abs(matrix[j, j]))
            if not abs(matrix[i, j] - matrix[j, i]) <= _ROUNDING * scale:
                return False
            work[i, j] = matrix[i, j] / scale if matrix[i, j] else 0.0
        work[i, i] += _ROUNDING
    for pivot in range(len(work)):
        if not work[pivot, pivot] > 0.0:
            return False
        for i in range(pivot + 1, len(work)):
            for j in range(pivot + 1, len(work)):
                work[i, j] -= work[i, pivot] * work[pivot, j] / work[pivot, pivot]
    return True
