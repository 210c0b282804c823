"""Opening a baseline by name or from a file of any supported format."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.baseline import store, validation
from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.importing import import_file
from ground_sim.choices import BUILT_IN_BASELINES
from ground_sim.errors import InputError
from ground_sim.formats.conventions import UNSAID, Conventions
from ground_sim.formats.segment import WHOLE_SPAN
from ground_sim.trajectories.reading import IDLE_CONVENTIONS, Span


def open_baseline(
    name: str | Path,
    body: int | None = None,
    kernels: tuple[str, ...] = (),
    *,
    rough: bool = False,
    span_et_s: Span = WHOLE_SPAN,
    given: Conventions = UNSAID,
) -> Baseline:
    """Open a built-in baseline, our own file, an SPK, or a file in any of the text formats.

    A `rough` one is about to be re-converged, so it may be far from ballistic.
    """
    path = BUILT_IN_BASELINES.get(str(name), Path(name))
    if not path.exists():
        raise InputError(
            f"baseline {name}: no such file; the built-in ones are {', '.join(BUILT_IN_BASELINES)}"
        )
    if store.is_baseline_file(path):
        if body is not None:
            raise InputError(f"{name}: a body can be chosen only in an SPK file")
        baseline = store.load_baseline(path)
        notes = () if given == UNSAID else (f"{name}: {IDLE_CONVENTIONS}",)
        baseline = replace(baseline, model=replace(baseline.model, kernels=kernels), notes=notes)
        return baseline if span_et_s == WHOLE_SPAN else _clipped(baseline, span_et_s)
    status = path.stat()
    version = status.st_mtime_ns, status.st_size
    return _imported(version, path.absolute(), body, given, kernels, rough, span_et_s)


@lru_cache(maxsize=8)  # a campaign opens it once for each epoch
def _imported(_file_version: tuple[int, int], *arguments: Any) -> Baseline:
    return import_file(*arguments)


def _clipped(baseline: Baseline, span_et_s: Span) -> Baseline:
    """Return the part of the baseline inside a span."""
    first, last = np.clip(span_et_s, *baseline.span_et_s).tolist()
    if last - first < 1:
        raise InputError(f"--start and --end leave nothing of {baseline.span_text()}")
    inside = (first < baseline.knot_et_s) & (baseline.knot_et_s < last)
    states = np.vstack([baseline.state(first), baseline.knot_states[inside], baseline.state(last)])
    part = replace(
        baseline, knot_et_s=np.r_[first, baseline.knot_et_s[inside], last], knot_states=states
    )
    validation.require_libration_orbit(part, (), rough=True)
    return part
