"""Opening a baseline from wherever a user names it, and refusing what is not one."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ground_sim.baseline import store
from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.knots import LOWEST_APOLUNE_KM, knots_of_spk, knots_of_tables
from ground_sim.baseline.nodes import true_anomaly_rad
from ground_sim.errors import InputError, RunError
from ground_sim.formats import horizons, oem, spk
from ground_sim.formats.segment import MAX_TEXT_BYTES, Segment
from ground_sim.formats.text import read_bytes, read_text
from ground_sim.world import constants, spice
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.epochs import to_utc
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.truth import ForceModel
from interfaces.schema import Array

LARGEST_MISS_KM = 100.0
_LEAST_TURNS = 0.75
_LEAST_ONE_SIDEDNESS = 0.5


def open_baseline(
    name: str | Path, body: int | None = None, kernels: tuple[str, ...] = ()
) -> Baseline:
    """A built-in baseline, one of our files, an SPK, an OEM or a Horizons table."""
    path = store.BUILT_IN.get(str(name), Path(name))
    if not path.exists():
        raise InputError(
            f"baseline {name}: no such file; the built-in ones are {', '.join(store.BUILT_IN)}"
        )
    start = read_bytes(path, spk.MAX_SPK_BYTES, 8)
    if body is not None and not spk.is_spk(start):
        raise InputError(f"{name}: a body can be chosen only in an SPK file")
    if start.startswith(b"PK"):
        baseline = store.load_baseline(path)
        return replace(baseline, model=replace(baseline.model, kernels=kernels))
    status = path.stat()
    return _imported(path.absolute(), body, kernels, (status.st_mtime_ns, status.st_size))


def read_segments(path: Path) -> list[Segment]:
    """The states of an OEM or a Horizons table, as the file gives them."""
    text = read_text(path, MAX_TEXT_BYTES)
    try:
        if oem.is_oem(text):
            return oem.parse_oem(text)
        if horizons.is_horizons(text):
            return horizons.parse_horizons(text)
        raise InputError("not an SPK, a CCSDS OEM, a Horizons vector table or one of our baselines")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=4)  # a campaign opens it once for each epoch
def _imported(path: Path, body: int | None, kernels: tuple[str, ...], _: object) -> Baseline:
    segments = None
    if spk.is_spk(read_bytes(path, spk.MAX_SPK_BYTES, 8)):
        spk.require_spk(path)
    else:
        segments = read_segments(path)
    try:
        with spice.pool("SPICE cannot read it", kernels if segments else (*kernels, str(path))):
            et_s, states = knots_of_tables(segments) if segments else knots_of_spk(path, body)
        # The model only carries a state to the next knot, so the richest at hand serves any file.
        srp = constants.srp_km_s2(constants.DEFAULT_CR, constants.DEFAULT_AREA_TO_MASS_M2_KG)
        model = ForceModel(built_in_field(), kernels=kernels)
        baseline = Baseline(f"Imported from {path.name}", et_s, states, model, srp)
        _require_libration(baseline)
    except (InputError, RunError) as error:
        raise InputError(f"{path}: {error}") from None
    return baseline


def mean_offset(baseline: Baseline) -> Array:
    """The mean position in the Earth-Moon frame, as a share of the mean distance."""
    et_s, position_km = baseline.knot_et_s, baseline.knot_states[:, :3]
    axes, _ = Ephemeris.covering(*baseline.span_et_s, full=False).earth_moon_frame(et_s)
    rotating_km = np.einsum("kij,kj->ki", axes, position_km)
    distance_km = np.linalg.norm(position_km, axis=1)
    return np.trapezoid(rotating_km, et_s, axis=0) / np.trapezoid(distance_km, et_s)


def _require_libration(baseline: Baseline) -> None:
    et_s, states = baseline.knot_et_s, baseline.knot_states
    coasts = baseline.coasts(*baseline.span_et_s)
    misses_km = np.linalg.norm(np.diff(states[:, :3], axis=0), axis=1)  # right where no time passes
    misses_km[np.diff(et_s) > 0] = [np.linalg.norm(miss[:3]) for _, miss in coasts]
    if misses_km.max() > LARGEST_MISS_KM:
        raise InputError(
            f"the state at {to_utc(et_s[misses_km.argmax()])} does not lead to the next: a coast "
            f"misses it by {misses_km.max():,.0f} km, and {LARGEST_MISS_KM:g} is the limit; check "
            "the file's units, frame and centre"
        )
    flown = np.concatenate([arc.points[:, 0, :6] for arc, _ in coasts])
    if (
        np.linalg.norm(flown[:, :3], axis=1).max() < LOWEST_APOLUNE_KM
        or np.linalg.norm(mean_offset(baseline)) < _LEAST_ONE_SIDEDNESS
    ):
        raise InputError("not a libration orbit: it circles the Moon, and keeps to no side of it")
    if (turns := np.ptp(np.unwrap(true_anomaly_rad(flown))) / (2 * np.pi)) < _LEAST_TURNS:
        raise InputError(
            f"its true anomaly covers only {turns:.2f} of a revolution; a baseline needs "
            f"{_LEAST_TURNS} or more"
        )
