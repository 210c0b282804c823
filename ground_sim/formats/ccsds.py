"""The header and metadata common to the CCSDS messages that we write."""

import datetime as dt
import re
from collections.abc import Mapping

FRAME = "EME2000"  # SPICE's J2000. GMAT takes this name about the Moon, but not ICRF


def header(kind: str, version: str) -> list[str]:
    return [
        f"CCSDS_{kind}_VERS = {version}",
        f"CREATION_DATE = {dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = nrho-guidance",
    ]


def metadata(name: str, naif_id: int, scale: str) -> dict[str, object]:
    """Return the metadata keys of an object whose states are Moon-centred J2000."""
    return {
        "OBJECT_NAME": re.sub(r"[^A-Za-z0-9 ._-]", "_", name).strip() or "_",
        "OBJECT_ID": naif_id,
        "CENTER_NAME": "MOON",
        "REF_FRAME": FRAME,
        "TIME_SYSTEM": scale,
    }


def key_lines(values: Mapping[str, object]) -> list[str]:
    """Return `KEY = value` lines, with floats to the 16 digits that the standard allows."""
    return [
        f"{key} = {value:.15E}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in values.items()
    ]
