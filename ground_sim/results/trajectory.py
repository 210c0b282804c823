"""A run's true states at any times."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.errors import InputError
from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.epochs import Epoch, is_time_object, to_et
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

FRAMES = ("j2000", "rotating")
_ROUNDING_S = 1e-3


class Trajectory(NamedTuple):
    arc: Arc
    ephemeris: Ephemeris
    name: str = "run"

    def states(self, epochs: "ArrayLike | Epoch", frame: str) -> Array:
        if str(frame).lower() not in FRAMES:
            raise InputError(f"frame: expected {' or '.join(map(repr, FRAMES))}, got {frame!r}")
        et_s, shape = _seconds(epochs)
        first_et_s, last_et_s = self.arc.et_s[[0, -1]].tolist()
        inside = (first_et_s - _ROUNDING_S <= et_s) & (et_s <= last_et_s + _ROUNDING_S)
        if not inside.all():
            raise InputError(
                f"epochs: {et_s[inside.argmin()]} is outside the {self.name}, which is from "
                f"{first_et_s} ({to_utc(first_et_s)}) to {last_et_s} "
                "TDB seconds past J2000"
            )
        et_s = et_s.clip(first_et_s, last_et_s)
        states = self.arc.states(et_s)
        if frame.lower() == "rotating" and et_s.size:
            states = self.ephemeris.to_rotating(et_s, states)
        return states.reshape(*shape, *states.shape[1:])


def _seconds(epochs: "ArrayLike | Epoch") -> tuple[Array, tuple[int, ...]]:
    """Return the epochs as flat TDB seconds past J2000, and the shape that they had."""
    if is_time_object(epochs) and (shape := getattr(epochs, "shape", ())):
        many: Any = epochs
        return np.array([to_et(many[at]) for at in np.ndindex(shape)]), shape
    if is_time_object(epochs):
        return np.array([to_et(epochs)]), ()  # type: ignore[arg-type]
    given = np.asarray(epochs)
    if given.dtype.kind in "iuf":
        return given.astype(float).ravel(), given.shape
    return np.array([to_et(epoch) for epoch in given.flat], float), given.shape
