"""A choice of forces, made ready for a span of time."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ground_sim.world import harmonics, integrator
from ground_sim.world.arc import Arc
from ground_sim.world.constants import MOON_RADIUS_KM
from ground_sim.world.ephemeris import SPAN_S, Ephemeris
from ground_sim.world.forces import Forces, Perturbations
from ground_sim.world.gravity_field import GravityField
from ground_sim.world.orientation import TO_PRINCIPAL_AXES
from ground_sim.world.propagation_error import PropagationError
from ground_sim.world.time_scales import to_utc
from interfaces.schema import Array

NO_THRUSTS = np.empty((0, 4))


def has_landed(states: Array) -> NDArray[np.bool_]:
    """Tell which states [..., 6] are inside the Moon, where a propagation ends."""
    return np.linalg.norm(states[..., :3], axis=-1) < MOON_RADIUS_KM


@dataclass(frozen=True)
class ForceModel:
    """The Moon, the Earth, the Sun and SRP, and what is added to them."""

    gravity: GravityField = field(default_factory=GravityField.point_mass)
    jupiter: bool = False
    shadows: bool = False
    kernels: tuple[str, ...] = ()


class Truth:
    """The true dynamics. It holds its ephemeris, so it can be sent to a worker without SPICE."""

    def __init__(
        self, model: ForceModel, first_et_s: float, last_et_s: float, *, oriented: bool = False
    ) -> None:
        full = oriented or model.jupiter or model.gravity.degree > 0
        self.ephemeris = Ephemeris.covering(
            *sorted((first_et_s, last_et_s)), full=full, kernels=model.kernels
        )
        if full and model.gravity.principal_axes:
            self.ephemeris = self.ephemeris.with_rotated_axes(TO_PRINCIPAL_AXES)
        is_plain = not (model.gravity.degree or model.jupiter or model.shadows)
        self.model = model
        self.forces = Forces(self.ephemeris.series, None if is_plain else _perturbations(model))

    def with_gravity(self, gravity: GravityField) -> "Truth":
        """Return it with another field in the same axes. It must be `oriented`."""
        other = copy.copy(self)
        other.model = replace(self.model, gravity=gravity)
        other.forces = Forces(self.ephemeris.series, _perturbations(other.model))
        return other

    def propagate(
        self,
        et_s: float,
        states: Array,
        duration_s: float,
        srp_km_s2: Array,
        thrusts: Array = NO_THRUSTS,
    ) -> Arc:
        """Fly `states` [vehicle, 6] together. Of a backward arc, only the end may be read.

        `thrusts` is as `integrator.integrate` takes it.
        """
        start_s = et_s - self.ephemeris.start_et_s
        covered_s = len(self.ephemeris.series) * SPAN_S
        assert all(-1 <= at <= covered_s + 1 for at in (start_s, start_s + duration_s))
        ending, rows = integrator.integrate(
            self.forces, srp_km_s2, start_s, states.ravel(), float(duration_s), thrusts
        )
        both = rows[:, 1:].reshape(len(rows), 2, len(states), 6)
        points = np.concatenate([both[:, 0], both[:, 1, :, 3:]], axis=2)
        arc = Arc(float(et_s), rows[:, 0].copy(), points)
        if ending == integrator.FINISHED:
            return arc
        has_hit = ending == integrator.HIT_THE_MOON
        what = "hits the Moon" if has_hit else "cannot be integrated"
        error = PropagationError(f"the trajectory {what} at {to_utc(arc.et_s[-1])}")
        radii_km = np.linalg.norm(arc.end_states[:, :3], axis=1)
        error.arc, error.impact = arc, int(radii_km.argmin()) if has_hit else None
        raise error


def _perturbations(model: ForceModel) -> Perturbations:
    gravity = harmonics.prepare(model.gravity.coefficients)
    return Perturbations(gravity, model.gravity.radius_km, model.jupiter, model.shadows)
