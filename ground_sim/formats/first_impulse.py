"""The comment by which an export tells of an impulse at its first epoch, which no state shows."""

import re

import numpy as np

from interfaces.schema import Array

_TEMPLATE = "The state at et_s {} follows an impulse of {} {} {} km/s"
_NUMBER = r"([-+]?\d+\.\d+(?:E[-+]\d\d)?)"
_SAME_EPOCH_S = 2e-3


def comment(et_s: float, dv_km_s: Array) -> str:
    return _TEMPLATE.format(f"{et_s:.3f}", *(f"{axis:.9E}" for axis in dv_km_s))


def first_impulse_km_s(comments: str, first_et_s: float) -> Array | None:
    """Return the impulse, unless the file has none or has been cut since."""
    found = re.search(_TEMPLATE.format(*[_NUMBER] * 4), comments)
    if found is None or abs(float(found[1]) - first_et_s) > _SAME_EPOCH_S:
        return None
    return np.array(found.groups()[1:], float)
