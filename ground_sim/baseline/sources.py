"""Opening a baseline by name or from a file of any supported format."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ground_sim.baseline import knots, store, validation
from ground_sim.baseline.baseline import Baseline
from ground_sim.errors import InputError, RunError
from ground_sim.formats import spk
from ground_sim.formats.segment import WHOLE_SPAN
from ground_sim.formats.text import read_bytes
from ground_sim.formats.text_trajectories import read_segments
from ground_sim.world import constants, spice
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import ForceModel, Truth


def open_baseline(
    name: str | Path,
    body: int | None = None,
    kernels: tuple[str, ...] = (),
    *,
    rough: bool = False,
    span_et_s: knots.Span = WHOLE_SPAN,
) -> Baseline:
    """Open a built-in baseline, our own file, an SPK, or a file in any of the text formats.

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
        baseline = replace(baseline, model=replace(baseline.model, kernels=kernels))
        return baseline if span_et_s == WHOLE_SPAN else _clipped(baseline, span_et_s)
    status = path.stat()
    return _import_file(
        path.absolute(), body, kernels, rough, span_et_s, (status.st_mtime_ns, status.st_size)
    )


@lru_cache(maxsize=4)  # a campaign opens it once for each epoch
def _import_file(
    path: Path,
    body: int | None,
    kernels: tuple[str, ...],
    rough: bool,
    span_et_s: knots.Span,
    _file_version: tuple[int, int],  # only a key of the cache
) -> Baseline:
    """Return another tool's file as a baseline. A refusal names a usable span, if there is one."""
    segments = None
    if spk.is_spk(read_bytes(path, spk.MAX_SPK_BYTES, 8)):
        spk.require_spk(path)
    else:
        segments = read_segments(path)
    # The model only propagates to the next knot, so the fullest built-in one suits any file.
    srp_km_s2 = constants.srp_km_s2(constants.DEFAULT_CR, constants.DEFAULT_AREA_TO_MASS_M2_KG)
    model = ForceModel(built_in_field(), kernels=kernels)

    def coast(knot: knots.Knot, et_s: float) -> knots.Knot:
        if et_s == knot[0]:
            return knot
        arc = Truth(model, knot[0], et_s).propagate(
            knot[0], knot[1][None], et_s - knot[0], np.array([srp_km_s2])
        )
        return et_s, arc.end_states[0]

    def pieces_in(span_et_s: knots.Span) -> list[list[knots.Knot]]:
        with spice.opened(
            "SPICE cannot read it", kernels if segments else (*kernels, str(path))
        ) as opened:
            if segments:
                return knots.pieces_of_tables(segments, opened, span_et_s, coast)
            return knots.pieces_of_spk(path, body, opened, span_et_s)

    def validated(pieces: list[list[knots.Knot]]) -> Baseline:
        knots.require_no_gap(pieces)
        baseline = Baseline(f"Imported from {path.name}", *knots.joined(pieces), model, srp_km_s2)
        validation.require_libration_orbit(baseline, rough=rough)
        return baseline

    pieces: list[list[knots.Knot]] = []
    try:
        if not (pieces := pieces_in(span_et_s)) and span_et_s != WHOLE_SPAN:
            first, last = knots.joined(pieces_in(WHOLE_SPAN))[0][[0, -1]]
            raise InputError(
                f"--start and --end leave nothing of {to_utc(first)} to {to_utc(last)}"
            )
        return validated(pieces)
    except (InputError, RunError) as error:
        reason = str(error)
    with suppress(InputError, RunError):
        breaks_et_s = [et_s for et_s, _ in knots.gaps(pieces)]
        first, last = validation.longest_usable_span_et_s(*knots.joined(pieces), breaks_et_s)
        first, last = math.ceil(first - 1e-3), math.floor(last + 1e-3)
        validated(pieces_in((first, last)))
        reason += (
            f". The usable span is {to_utc(first)} to {to_utc(last)}: give `nrho-sim baseline "
            f"import` the flags --start {first} --end {last}"
        )
    raise InputError(f"{path}: {reason}")


def _clipped(baseline: Baseline, span_et_s: knots.Span) -> Baseline:
    """Return the part of the baseline inside a span."""
    first, last = np.clip(span_et_s, *baseline.span_et_s).tolist()
    if last - first < 1:
        raise InputError(f"--start and --end leave nothing of {baseline.span_text()}")
    inside = (first < baseline.knot_et_s) & (baseline.knot_et_s < last)
    states = np.vstack([baseline.state(first), baseline.knot_states[inside], baseline.state(last)])
    part = replace(
        baseline, knot_et_s=np.r_[first, baseline.knot_et_s[inside], last], knot_states=states
    )
    validation.require_libration_orbit(part, rough=True)
    return part
