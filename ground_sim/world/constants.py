"""Physical constants. The GM values are DE440's."""

GM_MOON_KM3_S2 = 4902.800118457549
GM_EARTH_KM3_S2 = 398600.43550702266
GM_SUN_KM3_S2 = 132712440041.27942
GM_JUPITER_KM3_S2 = 126712764.1  # with its moons

MOON_ID, EARTH_ID = 301, 399  # NAIF IDs

MOON_RADIUS_KM = 1737.4
EARTH_RADIUS_KM = 6378.137
SUN_RADIUS_KM = 695700.0

AU_KM = 149.6e6  # as the paper rounds it
SOLAR_PRESSURE_N_M2 = 4.56e-6
DEFAULT_CR = 1.15
DEFAULT_AREA_TO_MASS_M2_KG = 0.002

HOUR_S = 3600.0
DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S
STANDARD_GRAVITY_M_S2 = 9.80665
SYNODIC_MONTH_S = 29.530589 * DAY_S
NRHO_PERIOD_S = 2 / 9 * 29.530589 * DAY_S  # nine revolutions in two synodic months


def srp_km_s2(cr: float, area_to_mass_m2_kg: float) -> float:
    """Return the cannonball solar radiation pressure acceleration at 1 AU."""
    return SOLAR_PRESSURE_N_M2 * cr * area_to_mass_m2_kg / 1e3
