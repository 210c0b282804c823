"""The comment by which an export tells of an impulse at its first epoch, which no state shows."""

import re

import numpy as np

from interfaces.schema import Array

_WORDS = "The first state follows an impulse of"
_NUMBER = r" +([-+]?\d\.\d+E[-+]\d\d)"


def comment(dv_km_s: Array) -> str:
    return f"{_WORDS} {' '.join(f'{axis:.9E}' for axis in dv_km_s)} km/s"


def first_impulse_km_s(comments: str) -> Array | None:
    found = re.search(f"{_WORDS}{_NUMBER * 3} +km/s", comments)
    return np.array(found.groups(), float) if found else None
