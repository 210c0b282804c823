"""The Moon's gravity coefficients."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from interfaces.schema import Array

BUILT_IN_DEGREE = 8
_BUILT_IN = Path(__file__).parents[1] / "data" / "lunar_gravity.txt"


class GravityField(NamedTuple):
    radius_km: float
    coefficients: Array  # [C and S, degree, order], fully normalised
    principal_axes: bool = False  # False: the axes are IAU_MOON

    @classmethod
    def point_mass(cls) -> "GravityField":
        return built_in_field().truncated(0)

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    def truncated(self, degree: int) -> "GravityField":
        return self._replace(coefficients=self.coefficients[:, : degree + 1, : degree + 1].copy())


@cache
def built_in_field() -> GravityField:
    radius, *terms = (line for line in _BUILT_IN.read_text().splitlines() if line[0] != "#")
    coefficients = np.zeros((2, BUILT_IN_DEGREE + 1, BUILT_IN_DEGREE + 1))
    for degree, order, c, s in np.loadtxt(terms):
        coefficients[:, int(degree), int(order)] = c, s
    return GravityField(float(radius), coefficients)
