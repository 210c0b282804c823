"""A run's true states at any times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.errors import InputError
from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.epochs import Epoch, to_et, without_units
from ground_sim.world.time_scales import to_utc
from ground_sim.world.units import replace_tagged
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
        et_s, shape = flat_et_s(epochs)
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


def flat_et_s(epochs: "ArrayLike | Epoch") -> tuple[Array, tuple[int, ...]]:
    """Return the epochs as flat TDB seconds past J2000, and the shape that they had."""
    # NumPy would drop a quantity's unit, and take a time object for a sequence.
    epochs = replace_tagged(without_units("epochs", epochs), to_et)
    try:
        given = np.asarray(epochs)
    except ValueError:
        raise InputError("epochs: got rows of different lengths") from None
    if given.dtype.kind in "iuf":
        return given.astype(float).ravel(), given.shape
    return np.array([to_et(epoch) for epoch in given.flat], float), given.shape
