"""Trigonometry by series, because libm's last bits depend on the processor."""

import math

from interfaces.support.compiled import inner_kernel

RAD_PER_DEG = math.pi / 180.0


def cosine_and_sine(angle_deg: float) -> tuple[float, float]:
    """Return the cosine and sine of an angle within ±180°."""
    sums, term = [0.0, 0.0], 1.0
    for power in range(32):
        sums[power % 2] += term if power % 4 < 2 else -term
        term *= angle_deg * RAD_PER_DEG / (power + 1)
    return sums[0], sums[1]


@inner_kernel
def angle_deg(along: float, across: float) -> float:
    """Return atan2(across, along) in degrees, for an `across` that is not negative."""
    x = abs(along)
    for _ in range(4):
        x += math.sqrt(x * x + across * across)  # halves the angle
    tangent, series = across / x, 0.0
    for power in range(13, 0, -2):
        series = 1.0 / power - tangent * tangent * series
    acute_deg = 16.0 * tangent * series / RAD_PER_DEG
    return acute_deg if along >= 0.0 else 180.0 - acute_deg
