"""Baseline files: NumPy `.npz` archives, described in docs/baselines.md."""

import io
import re
from pathlib import Path

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.validation import MAX_RADIUS_KM
from ground_sim.errors import InputError
from ground_sim.formats.spk import MAX_SPK_BYTES
from ground_sim.formats.text import read_bytes
from ground_sim.world.constants import MOON_RADIUS_KM
from ground_sim.world.gravity_field import GravityField
from ground_sim.world.truth import ForceModel

FORMAT_VERSION = 1
_FIRST_NAME_BYTES = 100
_MAX_UNPACKED_BYTES = 2**28


def pack_baseline(baseline: Baseline) -> bytes:
    archive = io.BytesIO()
    np.savez(
        archive,
        nrho_baseline_version=FORMAT_VERSION,
        description=baseline.description,
        knot_et_s=baseline.knot_et_s,
        knot_states=baseline.knot_states,
        srp_km_s2=baseline.srp_km_s2,
        gravity_radius_km=baseline.model.gravity.radius_km,
        gravity_coefficients=baseline.model.gravity.coefficients,
        gravity_principal_axes=baseline.model.gravity.principal_axes,
        jupiter=baseline.model.jupiter,
        shadows=baseline.model.shadows,
    )
    return archive.getvalue()


def is_baseline_file(path: Path) -> bool:
    """Tell it from any other zip, even if it is cut short: its first member is an array."""
    start = read_bytes(path, MAX_SPK_BYTES, _FIRST_NAME_BYTES)
    return bool(re.match(rb"PK\x03\x04.{26}\w+\.npy", start, re.DOTALL))


def load_baseline(path: Path) -> Baseline:
    try:
        with path.open("rb") as stream, np.load(stream) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("no baseline is so large")
            version = int(archive["nrho_baseline_version"])
            baseline = _read(archive) if version == FORMAT_VERSION else None
    except Exception:  # a damaged zip raises errors of many kinds
        raise InputError(
            f"baseline {path}: damaged, or not a file from `nrho-sim baseline`"
        ) from None
    if baseline is None:
        raise InputError(
            f"baseline {path}: format version {version}; this release reads {FORMAT_VERSION}"
        )
    return baseline


def _read(archive: np.lib.npyio.NpzFile) -> Baseline:
    et_s, states = (archive[key].astype(float) for key in ("knot_et_s", "knot_states"))
    if not (
        states.shape == (et_s.size, 6)
        and et_s.size > 1
        and np.isfinite(states).all()
        and (np.diff(et_s) >= 0).all()
    ):
        raise ValueError("the knots are not a trajectory")
    gravity = GravityField(
        float(archive["gravity_radius_km"]),
        archive["gravity_coefficients"],
        bool(archive.get("gravity_principal_axes", False)),
    )
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    if not (
        gravity.coefficients.shape == (2, gravity.degree + 1, gravity.degree + 1)
        and MOON_RADIUS_KM < distances_km.min() <= distances_km.max() < 2 * MAX_RADIUS_KM
    ):
        raise ValueError("it is not about the Moon")
    model = ForceModel(gravity, bool(archive["jupiter"]), bool(archive["shadows"]))
    return Baseline(str(archive["description"]), et_s, states, model, float(archive["srp_km_s2"]))
