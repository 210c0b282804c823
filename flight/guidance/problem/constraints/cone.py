"""The approach cone: the angle at a target between its chaser and an axis that rotates."""

from typing import ClassVar

import numpy as np

from flight.guidance.plan import squared_norms
from flight.guidance.problem.constraints.angle import Angle
from flight.guidance.problem.constraints.kind import Setting
from interfaces.constraints import Constraint, Side
from interfaces.features import Part
from interfaces.schema import Array

_FAR_KM = 1e12  # so far along the axis that the vehicle's own position does not turn it


class Cone(Angle):
    kind, quantity, feature = "cone_angle", "cone angle", Part.CONE
    settings: ClassVar = {f"axis_{name}": Setting(-1.0, 1.0) for name in "xyz"}

    @classmethod
    def describe(cls, side: Side) -> str:
        return "the approach cone"

    def aim_km(self, record: Constraint) -> Array:
        """x is from the Earth to the Moon, and z is normal to two such lines a step apart."""
        x_axes = _unit(-self.context.model.earth_km())
        earlier = np.concatenate([x_axes[:, :1], x_axes[:, :-1]], axis=1)
        later = np.concatenate([x_axes[:, 1:], x_axes[:, -1:]], axis=1)
        z_axes = _unit(np.cross(earlier, later))
        x, y, z = self.settings_of(record)
        return _FAR_KM * _unit(x * x_axes + y * np.cross(z_axes, x_axes) + z * z_axes)


def _unit(vectors: Array) -> Array:
    """A vector of no length gives +z, so that a table without a frame still has finite values."""
    lengths = np.sqrt(squared_norms(vectors))[..., None]
    return np.where(lengths > 0.0, vectors / np.maximum(lengths, 1e-300), [0.0, 0.0, 1.0])
