"""What the CCSDS messages that we write share."""

import datetime as dt
import re
from collections.abc import Mapping


def header(kind: str, version: str) -> list[str]:
    return [
        f"CCSDS_{kind}_VERS = {version}",
        f"CREATION_DATE = {dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = nrho-guidance",
    ]


def identity(name: str, naif_id: int, scale: str) -> dict[str, object]:
    """Of Moon-centred J2000 states."""
    return {
        "OBJECT_NAME": re.sub(r"[^A-Za-z0-9 ._-]", "_", name).strip() or "_",
        "OBJECT_ID": naif_id,
        "CENTER_NAME": "MOON",
        "REF_FRAME": "ICRF",
        "TIME_SYSTEM": scale,
    }


def key_lines(values: Mapping[str, object]) -> list[str]:
    """With the 16 digits that the standard allows."""
    return [
        f"{key} = {value:.15E}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in values.items()
    ]
