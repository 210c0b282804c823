"""A baseline: states at knots, and the force model that propagates one knot to the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground_sim.errors import InputError
from ground_sim.trajectories.coasts import defect_correction
from ground_sim.world.arc import Arc
from ground_sim.world.time_scales import to_utc
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array


@dataclass(frozen=True)
class Baseline:
    description: str
    knot_et_s: Array  # never decreasing; an epoch repeats at a burn
    knot_states: Array  # [knot, 6], Moon-centred J2000
    model: ForceModel
    srp_km_s2: float
    notes: tuple[str, ...] = ()  # what its import assumed and found; they are not stored

    @cached_property
    def span_et_s(self) -> tuple[float, float]:
        return float(self.knot_et_s[0]), float(self.knot_et_s[-1])

    def span_text(self) -> str:
        return " to ".join(map(to_utc, self.span_et_s))

    def require_epoch(self, et_s: float, name: str = "epoch") -> None:
        if not self.span_et_s[0] <= et_s <= self.span_et_s[1]:
            raise InputError(
                f"{name} {to_utc(et_s)} is outside the baseline, which covers {self.span_text()}"
            )

    def state(self, et_s: float) -> Array:
        """Return the state [6], Moon-centred J2000, in km and km/s."""
        self.require_epoch(et_s)
        return self.arc(et_s, et_s).states(np.array([et_s]))[0, 0]

    def arc(self, first_et_s: float, last_et_s: float) -> Arc:
        """Return a continuous arc over as much of the span as the baseline covers."""
        return self.joined(self.coasts(first_et_s, last_et_s))

    @staticmethod
    def joined(coasts: list[tuple[Arc, Array]]) -> Arc:
        """Return one continuous arc through the result of `coasts`."""
        return Arc.joined([_absorb_defect(arc, defect) for arc, defect in coasts])

    def coasts(self, first_et_s: float, last_et_s: float) -> list[tuple[Arc, Array]]:
        """Return the coast from each knot, with its defect [6]: the next knot minus its end."""
        et_s, states = self.knot_et_s, self.knot_states
        first, last = np.clip(
            np.searchsorted(et_s, [first_et_s, last_et_s], "right") - 1, 0, len(et_s) - 2
        )
        truth = Truth(self.model, et_s[first], et_s[last + 1])
        srp = np.array([self.srp_km_s2])
        coasts = []
        for knot in range(first, last + 1):
            if (duration_s := et_s[knot + 1] - et_s[knot]) > 0.0:
                arc = truth.propagate(et_s[knot], states[knot : knot + 1], duration_s, srp)
                coasts.append((arc, states[knot + 1] - arc.points[-1, 0, :6]))
        return coasts


def _absorb_defect(arc: Arc, defect: Array) -> Arc:
    """Return the coast plus the cubic in time that makes it end on the next knot."""
    correction = defect_correction(arc.times_s[:, None], arc.times_s[-1], defect)
    return arc._replace(points=arc.points + correction[:, None])
