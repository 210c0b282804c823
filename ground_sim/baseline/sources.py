"""Opening a baseline from wherever a user names it, and refusing what is not one."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ground_sim.baseline import store
from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.knots import LOWEST_APOLUNE_KM, knots_of_spk, knots_of_tables
from ground_sim.baseline.nodes import true_anomaly_rad
from ground_sim.baseline.shape import Shape
from ground_sim.errors import InputError, RunError
from ground_sim.formats import horizons, oem, spk
from ground_sim.formats.segment import MAX_TEXT_BYTES, Segment
from ground_sim.formats.text import read_bytes, read_text
from ground_sim.world import constants, spice
from ground_sim.world.epochs import to_utc
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.truth import ForceModel

LARGEST_MISS_KM = 100.0
ROUGH_MISS_KM = 2000.0  # a three-body orbit lacks the Sun and the eccentricity of the Moon
_LEAST_TURNS = 0.75


def open_baseline(
    name: str | Path, body: int | None = None, kernels: tuple[str, ...] = (), *, rough: bool = False
) -> Baseline:
    """A built-in baseline, one of our files, an SPK, an OEM or a Horizons table.

    A `rough` one is about to be re-converged, so it may be far from ballistic.
    """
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
    return _imported(path.absolute(), body, kernels, rough, (status.st_mtime_ns, status.st_size))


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
def _imported(
    path: Path, body: int | None, kernels: tuple[str, ...], rough: bool, _: object
) -> Baseline:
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
        _require_libration(baseline, rough)
    except (InputError, RunError) as error:
        raise InputError(f"{path}: {error}") from None
    return baseline


def _require_libration(baseline: Baseline, rough: bool) -> None:
    et_s, states = baseline.knot_et_s, baseline.knot_states
    coasts = baseline.coasts(*baseline.span_et_s)
    misses_km = np.linalg.norm(np.diff(states[:, :3], axis=0), axis=1)  # right where no time passes
    misses_km[np.diff(et_s) > 0] = [np.linalg.norm(miss[:3]) for _, miss in coasts]
    if (miss_km := misses_km.max()) > (limit_km := ROUGH_MISS_KM if rough else LARGEST_MISS_KM):
        raise InputError(
            f"the state at {to_utc(et_s[misses_km.argmax()])} does not lead to the next: a coast "
            f"misses it by {miss_km:,.0f} km, and {limit_km:,.0f} is the limit; check the file's "
            "units, frame and centre"
            + ". A three-body orbit needs `nrho-sim baseline import --reconverge`"
            * int(miss_km <= ROUGH_MISS_KM)
        )
    arc = baseline.joined(coasts)
    shape, flown = Shape.of(arc), arc.points[:, 0, :6]
    if shape.kind is None or np.linalg.norm(flown[:, :3], axis=1).max() < LOWEST_APOLUNE_KM:
        raise InputError(
            "not a libration orbit: it circles the Moon, and keeps to no side of it, nor is it a "
            "distant retrograde orbit near the Moon's orbital plane"
        )
    turns = np.ptp(np.unwrap(true_anomaly_rad(flown))) / (2 * np.pi)
    if turns < _LEAST_TURNS and not (shape.perilunes_et_s.size and shape.apolunes_et_s.size):
        raise InputError(
            f"it covers too little of a revolution: a baseline needs {_LEAST_TURNS} of a turn in "
            "true anomaly, or else both a perilune and an apolune"
        )
