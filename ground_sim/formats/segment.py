"""A table of states, as a trajectory file gives it."""

import math
from dataclasses import dataclass

import numpy as np

from ground_sim.errors import InputError
from ground_sim.world.spice import J2000
from ground_sim.world.time_scales import to_tdb
from interfaces.schema import Array

MAX_TEXT_BYTES = 200 * 2**20
WHOLE_SPAN = (-math.inf, math.inf)
_MAX_MAGNITUDE = 1e12  # in km, km/s or s


@dataclass(frozen=True)
class Segment:
    et_s: Array
    states: Array  # [epoch, 6] in km and km/s
    centre: int  # NAIF ID
    frame: int = J2000
    span_et_s: tuple[float, float] = WHOLE_SPAN  # rows outside it are only for interpolation
    assumed: str = ""  # what the file left unsaid, in words for a warning

    def __post_init__(self) -> None:
        if len(self.et_s) == 0:
            raise InputError("a segment holds no states")
        finite = (np.abs(self.states) < _MAX_MAGNITUDE).all(axis=1) & (
            np.abs(self.et_s) < _MAX_MAGNITUDE
        )
        if not finite.all():
            raise InputError(f"the state at {to_tdb(self.et_s[finite.argmin()])} TDB is not finite")
        if (backward := np.diff(self.et_s) < 0).any():
            raise InputError(f"time runs backward after {to_tdb(self.et_s[backward.argmax()])} TDB")
