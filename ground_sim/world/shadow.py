"""The conical shadow model: umbra and penumbra of a spherical body."""

import math

from ground_sim.world.constants import SUN_RADIUS_KM
from interfaces.support.compiled import kernel

Vector = tuple[float, float, float]


@kernel
def sunlit_fraction(to_sun_km: Vector, to_body_km: Vector, body_radius_km: float) -> float:
    """Return the fraction of the Sun's disc that the body leaves visible."""
    sun_km = math.sqrt(to_sun_km[0] ** 2 + to_sun_km[1] ** 2 + to_sun_km[2] ** 2)
    body_km = math.sqrt(to_body_km[0] ** 2 + to_body_km[1] ** 2 + to_body_km[2] ** 2)
    dot_km2 = (
        to_sun_km[0] * to_body_km[0] + to_sun_km[1] * to_body_km[1] + to_sun_km[2] * to_body_km[2]
    )
    if dot_km2 <= 0.0:
        return 1.0
    separation_rad = math.acos(min(dot_km2 / (sun_km * body_km), 1.0))
    sun_rad = math.asin(SUN_RADIUS_KM / sun_km)  # apparent radii
    body_rad = math.asin(min(body_radius_km / body_km, 1.0))
    if separation_rad >= sun_rad + body_rad:
        return 1.0
    if separation_rad <= abs(body_rad - sun_rad):
        return max(1.0 - (body_rad / sun_rad) ** 2, 0.0)
    # The overlap of two discs is the two circular segments cut by their common chord.
    to_chord = (separation_rad**2 + sun_rad**2 - body_rad**2) / (2.0 * separation_rad)
    half_chord = math.sqrt(max(sun_rad**2 - to_chord**2, 0.0))
    hidden_area = (
        sun_rad**2 * math.atan2(half_chord, to_chord)
        + body_rad**2 * math.atan2(half_chord, separation_rad - to_chord)
        - separation_rad * half_chord
    )
    return 1.0 - hidden_area / (math.pi * sun_rad**2)
