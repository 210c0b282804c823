"""A Kalman filter that blends each estimate with flight's own prediction, one vehicle at a time.

It gains only if the errors of successive estimates are independent. An estimate that fails the χ²
gate is an outlier, and is rejected, unless there is a reason to doubt the prediction instead:
it looks like a large upset or a faulty burn, the ground confirms it, or the last one failed too.
"""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np

from flight.dynamics.propagation import STATE
from flight.guidance.covariance import measurement_update, time_update
from flight.guidance.plan import CM_PER_M
from flight.guidance.uncertainty.carrying import Carrier
from flight.guidance.uncertainty.state_estimate import StateEstimate
from interfaces.features import Feature
from interfaces.messages import CommandEventKind, Event
from interfaces.schema import Array, Spec

GATE = 27.9  # χ² of six degrees of freedom passes it once in 10,000 times
_BEYOND_MARGINS = 4 * GATE  # χ² of a velocity: margins that reached it would cost metres a second
_UNEXPLAINED = 0.1  # of χ²: what a faulty burn may leave, as a large one's effect is not linear
_NO_POSITION = np.diag([1e12] * 3 + [0.0] * 3)  # km²: added to R, it leaves the velocity's own χ²
_SAME_EPOCH_S = 2e-3


@dataclass(frozen=True, kw_only=True)
class Prediction:
    et_s: Annotated[float, Spec("The node after the last command", "s")]
    states: Annotated[Array, Spec("Predicted there", "km, km/s", shape=("M", 6))]
    covariances: Annotated[Array, Spec("Of their errors", shape=("M", 6, 6))]
    burn_effects: Annotated[
        Array | None,
        Spec(
            "What the burns add to the states", "km, km/s", shape=("M", 6), feature=Feature.FILTER
        ),
    ] = None
    gated: Annotated[
        tuple[int, ...],
        Spec("Vehicles whose last estimate failed the gate", feature=Feature.FILTER),
    ] = ()
    unknown: Annotated[
        tuple[int, ...],
        Spec("Failed vehicles that could not be predicted", feature=Feature.OPERATIONS),
    ] = ()

    def carried(self, carrier: Carrier, et_s: float) -> "Prediction | None":
        """Return the prediction for its node's new epoch, or None if there is none."""
        moved = carrier.carry(self.states, self.et_s, et_s)
        covariances = moved.covariances(self.covariances) + moved.disturbances
        if not (np.isfinite(moved.states).all() and np.isfinite(covariances).all()):
            return None
        effects = self.burn_effects
        if effects is not None:
            effects = np.cumsum(moved.transitions * effects[:, None], axis=2)[..., -1]
        return replace(
            self, et_s=et_s, states=moved.states, covariances=covariances, burn_effects=effects
        )


class Update(NamedTuple):
    """The result of one measurement update of all vehicles."""

    estimate: StateEstimate
    restarted: tuple[int, ...]  # vehicles whose prediction was dropped
    gated: tuple[int, ...]  # vehicles that failed the gate, whether rejected or restarted
    events: list[Event]  # one for each rejected estimate


def update(
    estimate: StateEstimate, prediction: Prediction | None, node_et_s: float, *, confirmed: bool
) -> Update:
    """Blend the estimate with the prediction. After a missed node, every vehicle starts afresh."""
    count = len(estimate.states)
    if prediction is None:
        return Update(estimate, (), (), [])
    if abs(prediction.et_s - node_et_s) > _SAME_EPOCH_S or len(prediction.states) != count:
        return Update(estimate, tuple(range(count)), (), [])
    states, covariances = estimate.states.copy(), estimate.covariances.copy()
    restarted, gated, events = [], [], []
    for vehicle in range(count):
        if vehicle in prediction.unknown:
            continue
        predicted, prior = prediction.states[vehicle], prediction.covariances[vehicle]
        innovation, measured = states[vehicle] - predicted, estimate.covariances[vehicle]
        correction, covariance, chi_square = measurement_update(prior, measured, innovation)
        if chi_square <= GATE:
            states[vehicle], covariances[vehicle] = predicted + correction, covariance
            continue
        gated.append(vehicle)
        in_velocity = measurement_update(prior, measured + _NO_POSITION, innovation)[2]
        # A real upset shows most in position, which has had time to grow.
        may_be_real = in_velocity <= 0.5 * chi_square
        if (
            (may_be_real and in_velocity > _BEYOND_MARGINS)
            or _is_burn_fault(prediction, vehicle, measured, innovation)
            or confirmed
            or vehicle in prediction.gated
        ):
            restarted.append(vehicle)
        else:
            # Widen the margins until they reach it if it may be real, and otherwise by 1σ.
            widening = np.outer(innovation, innovation) / (GATE if may_be_real else chi_square)
            states[vehicle], covariances[vehicle] = predicted, prior + widening
            events.append(_rejection(vehicle, chi_square))
    blended = estimate._replace(states=states, covariances=covariances)
    return Update(blended, tuple(restarted), tuple(gated), events)


def predict(
    estimate: StateEstimate, propagation: Array, grid_s: Array, burns_m_s: Array, et_s: float
) -> Prediction | None:
    """Return the prediction for `et_s`, the end of the leg that these burns [vehicle, 3] start."""
    assert estimate.process_variances is not None
    starts = estimate.departure_covariances(propagation, grid_s, CM_PER_M * burns_m_s[:, None])
    ends, noise = propagation[:, 0, -1], estimate.process_variances
    covariances = np.array([time_update(*pair, noise) for pair in zip(ends, starts, strict=True)])
    if not (np.isfinite(ends).all() and np.isfinite(covariances).all()):
        return None
    by_axis = ends[:, :, 3:STATE] * burns_m_s[:, None] / 1e3
    return Prediction(
        et_s=et_s,
        states=ends[:, :, STATE].copy(),
        covariances=covariances,
        burn_effects=by_axis[..., 0] + by_axis[..., 1] + by_axis[..., 2],
    )


def _is_burn_fault(
    prediction: Prediction, vehicle: int, measured: Array, innovation: Array
) -> bool:
    """Tell whether a burn that was missed, or of the wrong size, explains an innovation."""
    if prediction.burn_effects is None:  # from an older checkpoint, so it cannot be ruled out
        return True
    prior, effect = prediction.covariances[vehicle], prediction.burn_effects[vehicle]
    missed, as_planned, doubled = (
        measurement_update(prior, measured, innovation - share * effect)[2] for share in (-1, 0, 1)
    )
    # χ² is a parabola in the burn's size, so those three give its least value.
    slope, curvature = 0.5 * (doubled - missed), missed + doubled - 2.0 * as_planned
    least = as_planned - 0.5 * slope * slope / curvature if curvature > 0.0 else as_planned
    return not least > max(GATE, _UNEXPLAINED * as_planned)  # NaN is no reason to reject


def _rejection(vehicle: int, chi_square: float) -> Event:
    return Event(
        kind=CommandEventKind.OUTLIER_REJECTED,
        detail=f"rejected the estimate of vehicle {vehicle} as an outlier: χ² is {chi_square:.0f}",
        vehicles=(vehicle,),
        numbers={"chi_square": chi_square, "gate": GATE},
    )
