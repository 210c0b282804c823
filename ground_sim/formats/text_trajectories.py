"""A trajectory in any of the text formats, which is told by its content."""

from pathlib import Path

from ground_sim.errors import InputError
from ground_sim.formats import horizons, oem, stk, table
from ground_sim.formats.segment import MAX_TEXT_BYTES, Segment
from ground_sim.formats.text import read_text


def read_segments(path: Path) -> list[Segment]:
    """Return a text file's segments, in the file's own centre and frame."""
    text = read_text(path, MAX_TEXT_BYTES)
    try:
        return parse_segments(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_segments(text: str) -> list[Segment]:
    if stk.is_stk(text):
        return stk.parse_stk(text)
    if oem.is_oem(text):
        return oem.parse_oem(text)
    if horizons.is_horizons(text):
        return horizons.parse_horizons(text)
    if table.is_table(text):
        return table.parse_table(text)
    if "CCSDS_OPM_VERS" in text[:1000]:
        raise InputError("an OPM holds one state, and no trajectory; give an OEM or an SPK")
    raise InputError(
        "not an SPK, a CCSDS OEM, an STK ephemeris, a Horizons vector table or one of our "
        f"baselines, nor a table with the header {','.join(table.COLUMNS)}"
    )
