"""A trajectory in any of the text formats, which is told by its content."""

from ground_sim.errors import InputError
from ground_sim.formats import catalogue, horizons, oem, stk, table
from ground_sim.formats.conventions import UNSAID, Conventions
from ground_sim.formats.segment import Segment

_SELF_DESCRIBING = (
    (stk.is_stk, stk.parse_stk),
    (oem.is_oem, oem.parse_oem),
    (horizons.is_horizons, horizons.parse_horizons),
)


def is_self_describing(text: str) -> bool:
    """Tell whether it is in a format that states its own centre, axes, units and time scale."""
    return any(is_format(text) for is_format, _ in _SELF_DESCRIBING)


def parse_segments(text: str, given: Conventions = UNSAID) -> list[Segment]:
    """Return the segments, in the file's own centre and frame."""
    if catalogue.is_catalogue(text):
        raise InputError(
            "JPL's three-body catalogue holds first states, and no trajectory; "
            "`nrho-sim baseline build FILE` makes a baseline from one of them"
        )
    for is_format, parse in _SELF_DESCRIBING:
        if is_format(text):
            return parse(text)
    if table.is_table(text):
        return table.parse_table(text, given)
    if not text.strip():
        raise InputError("it is empty")
    if "CCSDS_OPM_VERS" in text[:1000]:
        raise InputError("an OPM holds one state, and no trajectory; give an OEM or an SPK")
    raise InputError(
        "not an SPK, a CCSDS OEM, an STK ephemeris, a Horizons vector table or one of our "
        "baselines, nor a GMAT report or a table whose header names a time and x, y, z, vx, vy "
        f"and vz, such as {','.join(table.COLUMNS)}"
    )
