"""The Moon's orientation: the IAU 2009 model (Archinal et al., 2011), SPICE's IAU_MOON."""

import numpy as np
from scipy.spatial.transform import Rotation

from ground_sim.world.constants import DAY_S
from interfaces.schema import Array

# For each of the 13 arguments, in degrees: its value at J2000 and its rate per century, then its
# amplitude in the pole's right ascension, the pole's declination, and the prime meridian.
_TERMS = np.array(
    [
        (125.045, -1935.5364525, -3.8787, 1.5419, 3.5610),
        (250.089, -3871.072905, -0.1204, 0.0239, 0.1208),
        (260.008, 475263.3328725, 0.0700, -0.0278, -0.0642),
        (176.625, 487269.629985, -0.0172, 0.0068, 0.0158),
        (357.529, 35999.0509575, 0.0, 0.0, 0.0252),
        (311.589, 964468.49931, 0.0072, -0.0029, -0.0066),
        (134.963, 477198.869325, 0.0, 0.0009, -0.0047),
        (276.617, 12006.300765, 0.0, 0.0, -0.0046),
        (34.226, 63863.5132425, 0.0, 0.0, 0.0028),
        (15.134, -5806.6093575, -0.0052, 0.0008, 0.0052),
        (119.743, 131.84064, 0.0, 0.0, 0.0040),
        (239.961, 6003.1503825, 0.0, 0.0, 0.0019),
        (25.053, 473327.79642, 0.0043, -0.0009, -0.0044),
    ]
)


# From those mean-Earth axes to the principal axes, by the angles of NAIF's DE440 frame kernel.
TO_PRINCIPAL_AXES = Rotation.from_euler(
    "xyz", np.array([-0.2785, -78.6944, -67.8526]) / 3600, degrees=True
).as_matrix()


def j2000_to_moon(et_s: Array) -> Array:
    """Return the rotations [epoch, 3, 3] that take a J2000 vector to Moon-fixed axes."""
    days = et_s / DAY_S
    centuries = days / 36525.0
    angles = np.radians(_TERMS[:, 0] + centuries[:, None] * _TERMS[:, 1])
    right_ascension = 269.9949 + 0.0031 * centuries + (np.sin(angles) * _TERMS[:, 2]).sum(axis=1)
    declination = 66.5392 + 0.0130 * centuries + (np.cos(angles) * _TERMS[:, 3]).sum(axis=1)
    meridian = 38.3213 + 13.17635815 * days - 1.4e-12 * days**2
    meridian += (np.sin(angles) * _TERMS[:, 4]).sum(axis=1)
    euler = np.column_stack([90.0 + right_ascension, 90.0 - declination, meridian % 360.0])
    return Rotation.from_euler("ZXZ", euler, degrees=True).inv().as_matrix()
