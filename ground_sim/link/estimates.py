"""Checking a caller's numbers before they become an estimate."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.errors import InputError
from ground_sim.world.epochs import et_if_tagged
from ground_sim.world.units import covariances_in_km, states_in_km
from interfaces.messages import Estimate
from interfaces.schema import Array

_MAX_SECONDS = 1e11


def checked_estimate(
    et_s: float, states: ArrayLike, covariances: ArrayLike, count: int, *, confirmed: bool
) -> Estimate:
    """Return the estimate of `count` vehicles, or raise `InputError`."""
    et_s, states = checked_et_s(et_s), states_in_km("states", states, count)
    covariances = covariances_in_km("covariances", covariances)
    states = _checked_array("states", states, [(count, 6)], "a row for each vehicle")
    shapes, joint = [(count, 6, 6), (6 * count, 6 * count)], None
    blocks = _checked_array(
        "covariances", covariances, shapes, "one for each vehicle or their joint one"
    )
    if blocks.ndim == 2:
        joint = blocks if count > 1 else None
        blocks = blocks.reshape(count, 6, count, 6)[range(count), :, range(count)]
    return Estimate(
        et_s=et_s,
        states=states,
        covariances=blocks,
        confirmed=bool(confirmed),
        joint_covariance=joint,
    )


def checked_et_s(et_s: object) -> float:
    return checked_seconds("et_s", et_if_tagged("et_s", et_s))


def checked_seconds(name: str, value: object) -> float:
    is_number = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not (is_number and math.fabs(value) <= _MAX_SECONDS):  # type: ignore[arg-type]
        raise InputError(f"{name}: expected a number within ±{_MAX_SECONDS:g}, got {value!r:.60}")
    return float(value)  # type: ignore[arg-type]


def _checked_array(
    name: str, given: ArrayLike, shapes: list[tuple[int, ...]], meaning: str
) -> Array:
    def expected() -> str:
        return f"{name}: expected the shape {' or '.join(map(str, shapes))}, {meaning}"

    try:
        array = np.array(given)
    except ValueError:
        raise InputError(f"{expected()}; got rows of different lengths") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{expected()}, of real numbers; got {given!r:.60}")
    if array.shape not in shapes:
        raise InputError(f"{expected()}; got {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        at = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{at}: expected a finite number, got {array[tuple(at)]}")
    return array.astype(float, copy=False)
