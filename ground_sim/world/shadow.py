"""How much of the Sun's disc a round body hides."""

import math

from ground_sim.world.constants import SUN_RADIUS_KM
from interfaces.support.compiled import kernel

Vector = tuple[float, float, float]


@kernel
def sunlit_fraction(to_sun_km: Vector, to_body_km: Vector, body_radius_km: float) -> float:
    sun_km = math.sqrt(to_sun_km[0] ** 2 + to_sun_km[1] ** 2 + to_sun_km[2] ** 2)
    body_km = math.sqrt(to_body_km[0] ** 2 + to_body_km[1] ** 2 + to_body_km[2] ** 2)
    along = (
        to_sun_km[0] * to_body_km[0] + to_sun_km[1] * to_body_km[1] + to_sun_km[2] * to_body_km[2]
    )
    if along <= 0.0:
        return 1.0
    apart = math.acos(min(along / (sun_km * body_km), 1.0))
    sun, body = math.asin(SUN_RADIUS_KM / sun_km), math.asin(min(body_radius_km / body_km, 1.0))
    if apart >= sun + body:
        return 1.0
    if apart <= abs(body - sun):
        return max(1.0 - (body / sun) ** 2, 0.0)
    # The overlap of two discs is the two circular segments cut by their common chord.
    to_chord = (apart**2 + sun**2 - body**2) / (2.0 * apart)
    half_chord = math.sqrt(max(sun**2 - to_chord**2, 0.0))
    hidden = (
        sun**2 * math.atan2(half_chord, to_chord)
        + body**2 * math.atan2(half_chord, apart - to_chord)
        - apart * half_chord
    )
    return 1.0 - hidden / (math.pi * sun**2)
