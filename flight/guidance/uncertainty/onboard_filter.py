"""Blending each estimate with flight's own prediction, one vehicle at a time.

It gains only if the errors of successive estimates are independent.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.covariance import measurement_update, time_update
from flight.guidance.plan import CM_PER_M
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.messages import Blend
from interfaces.schema import Array, Spec

GATE = 27.9  # χ² of six degrees of freedom passes it once in 10,000 times
_SAME_EPOCH_S = 2e-3


@dataclass(frozen=True, kw_only=True)
class Prediction:
    et_s: Annotated[float, Spec("The node after the last command", "s")]
    states: Annotated[Array, Spec("Predicted there", "km, km/s", shape=("M", 6))]
    covariances: Annotated[Array, Spec("Of their errors", shape=("M", 6, 6))]


def blend(
    estimate: StateEstimate, prediction: Prediction | None, et_s: float
) -> tuple[StateEstimate, Blend]:
    """A vehicle starts afresh from its estimate if that fails the gate, or a node was missed."""
    states, covariances, restarted = (
        estimate.states.copy(),
        estimate.covariances.copy(),
        [],
    )
    for vehicle in range(len(states) if prediction else 0):
        assert prediction is not None
        if abs(prediction.et_s - et_s) <= _SAME_EPOCH_S and len(prediction.states) == len(states):
            innovation = states[vehicle] - prediction.states[vehicle]
            step, covariance, chi_square = measurement_update(
                prediction.covariances[vehicle], covariances[vehicle], innovation
            )
            if chi_square <= GATE:
                states[vehicle], covariances[vehicle] = (
                    prediction.states[vehicle] + step,
                    covariance,
                )
                continue
        restarted.append(vehicle)
    return (
        estimate._replace(states=states, covariances=covariances),
        Blend(states=states, covariances=covariances, restarted=tuple(restarted)),
    )


def predict(
    estimate: StateEstimate, propagation: Array, grid_s: Array, burns_m_s: Array, et_s: float
) -> Prediction | None:
    """Return the filter's prediction for the end of the leg that these burns start."""
    assert estimate.process_variances is not None
    fired = np.reshape(burns_m_s.any(axis=1), (-1, 1, 1))
    starts = (
        estimate.covariances
        + fired * estimate.disturbances.execution_covariances(CM_PER_M * burns_m_s[:, None])[:, 0]
    )
    if (coasts := estimate.disturbances.coast_covariances(propagation, grid_s)).size:
        starts += coasts[:, 0, -1]
    ends, added = propagation[:, 0, -1], estimate.process_variances
    covariances = np.array(
        [time_update(end, start, added) for end, start in zip(ends, starts, strict=True)]
    )
    if not (np.isfinite(ends).all() and np.isfinite(covariances).all()):
        return None
    return Prediction(et_s=et_s, states=ends[:, :, STATE].copy(), covariances=covariances)
