"""A baseline's summary, with the error of the onboard force model along it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.shape import Shape
from ground_sim.world.constants import DAY_S
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array


@dataclass(frozen=True)
class BaselineInfo:
    """A baseline's summary.

    Radii are from the Moon's centre. An array is empty where the baseline is too short.
    """

    description: str
    span_et_s: tuple[float, float]
    perilunes_km: Array
    apolunes_km: Array
    periods_days: Array  # from perilune to perilune
    largest_gap_km: float  # the largest position defect between knots, in its own force model
    onboard_misses_km: Array  # of a coast in the onboard model from each apolune to the next
    family: str = ""  # such as "southern L2 halo"

    def __str__(self) -> str:
        periods, misses_km = self.periods_days, self.onboard_misses_km
        rows = {
            "baseline": self.description,
            "family": self.family,
            "span": " to ".join(map(to_utc, self.span_et_s))
            + f" ({np.diff(self.span_et_s)[0] / DAY_S:,.1f} days)",
            "perilunes": str(len(self.perilunes_km)),
            "perilune radius": _range_text(self.perilunes_km),
            "apolune radius": _range_text(self.apolunes_km),
            "period": f"{periods.mean():.3f} days on average"
            if periods.size
            else "too short to tell",
            "largest gap": f"{1e3 * self.largest_gap_km:,.3f} m between knots",
            "from ballistic": f"the onboard model misses by {np.median(misses_km):.3f} km "
            f"a revolution (median), {misses_km.max():.3f} km at most",
        }
        return "\n".join(f"{name:<16} {value}" for name, value in rows.items())


def describe(baseline: Baseline, onboard: ForceModel, srp_km_s2: float) -> BaselineInfo:
    coasts = baseline.coasts(*baseline.span_et_s)
    arc = baseline.joined(coasts)
    shape = Shape.of(arc)
    perilunes_et_s, apolunes_et_s = shape.perilunes_et_s, shape.apolunes_et_s
    ends_et_s = apolunes_et_s if len(apolunes_et_s) > 1 else np.array(baseline.span_et_s)
    ends, model = arc.states(ends_et_s), Truth(onboard, *baseline.span_et_s)
    reached = [
        model.propagate(first, start, last - first, np.array([srp_km_s2])).end_states
        for (first, last), start in zip(pairwise(ends_et_s), ends, strict=False)
    ]
    return BaselineInfo(
        baseline.description,
        baseline.span_et_s,
        _radii_km(arc.states(perilunes_et_s)),
        _radii_km(arc.states(apolunes_et_s)),
        np.diff(perilunes_et_s) / DAY_S,
        max(float(np.linalg.norm(defect[:3])) for _, defect in coasts),
        _radii_km(np.array(reached) - ends[1:]),
        str(shape.kind or "none: it only circles the Moon")
        if shape.is_kind_known
        else "too short to tell",
    )


def _radii_km(states: Array) -> Array:
    return np.linalg.norm(states[:, 0, :3], axis=1)


def _range_text(radii_km: Array) -> str:
    if radii_km.size == 0:
        return "none is passed"
    return (
        " to ".join(dict.fromkeys(f"{km:,.0f}" for km in (radii_km.min(), radii_km.max()))) + " km"
    )
