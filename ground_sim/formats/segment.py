"""A table of states, as a trajectory file gives it."""

from dataclasses import dataclass

import numpy as np

from ground_sim.errors import InputError
from ground_sim.world.epochs import to_tdb
from interfaces.schema import Array

MAX_TEXT_BYTES = 200 * 2**20


@dataclass(frozen=True)
class Segment:
    et_s: Array
    states: Array  # [epoch, 6] in km and km/s
    centre: int  # NAIF ID
    frame: str = "J2000"  # SPICE's name

    def __post_init__(self) -> None:
        if len(self.et_s) == 0:
            raise InputError("a segment holds no states")
        if not (finite := np.isfinite(self.states).all(axis=1)).all():
            raise InputError(f"the state at {to_tdb(self.et_s[finite.argmin()])} TDB is not finite")
        if (backward := np.diff(self.et_s) < 0).any():
            raise InputError(f"time runs backward after {to_tdb(self.et_s[backward.argmax()])} TDB")
