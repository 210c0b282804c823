"""What pushes a vehicle off its plan: errors of burns, kicks, and an unmodelled acceleration."""

import math
from typing import NamedTuple

import numpy as np

from flight.dynamics.drifts import Drifts
from flight.dynamics.propagation import STATE
from flight.guidance.finite_burns import FiniteBurns
from flight.guidance.plan import CM_PER_KM
from interfaces import limits
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inner_kernel, kernel
from interfaces.tables import Kick

NO_COASTS = np.empty((0, 0, 0, 6, 6))


class Disturbances(NamedTuple):
    """The error models of burns and coasts. 1σ values are by vehicle, in km and km/s."""

    gates_sigmas: Array  # relative, fixed, and pointing in rad
    unmodelled_km_s2: Array
    kick_sigmas: Array
    # [kick]: leg, time in it, the anomaly's cosine and sine or two zeros, and its leg's first point
    kicks: Array
    gm_moon_km3_s2: float
    leg_points: int = limits.MAX_STEPS_PER_LEG + 1  # among which a kick's anomaly is sought
    finite_burns: FiniteBurns | None = None
    pointing_tail: bool = False

    @classmethod
    def of(
        cls,
        parameters: ParameterTable,
        kicks: tuple[Kick, ...],
        finite_burns: FiniteBurns | None = None,
    ) -> "Disturbances":
        gates_sigmas = (
            parameters.by_vehicle("burn_relative_sigma"),
            parameters.by_vehicle("burn_absolute_sigma_m_s") / 1e3,
            parameters.by_vehicle("burn_pointing_sigma_rad"),
        )
        rows = [
            (kick.node, kick.after_s, *((0.0, 0.0) if kick.anomaly is None else kick.anomaly), 0)
            for kick in kicks
        ]
        return cls(
            np.array(gates_sigmas).T.copy(),
            parameters.by_vehicle("unmodelled_km_s2"),
            parameters.by_vehicle("kick_sigma_m_s") / 1e3,
            np.array(rows, float).reshape(-1, 5),
            parameters.gm_moon_km3_s2,
            finite_burns=finite_burns,
            pointing_tail=parameters.pointing_tail,
        )

    def for_margins(self) -> "Disturbances":
        """Return normal errors whose tails are no lighter than these errors' own.

        A pointing error is a normal angle times a random axis, and has a third of the angle's
        variance on average. About the worst axis it has all of it, and that sets its tail.
        """
        if not self.pointing_tail:
            return self
        gates_sigmas = self.gates_sigmas * np.array([1.0, 1.0, math.sqrt(3.0)])
        return self._replace(gates_sigmas=gates_sigmas, pointing_tail=False)

    def only(self, vehicle: int) -> "Disturbances":
        return self._replace(
            gates_sigmas=self.gates_sigmas[[vehicle]],
            unmodelled_km_s2=self.unmodelled_km_s2[[vehicle]],
            kick_sigmas=self.kick_sigmas[[vehicle]],
            finite_burns=self.finite_burns and self.finite_burns.only(vehicle),
        )

    def on_drifts(self, drifts: Drifts) -> "Disturbances":
        """Return those of the drifts' tracks, which meet the kicks of each leg they run through."""
        steps = drifts.steps_per_leg
        rows = [
            (leg, grid_s[first] + after_s, cosine, sine, first)
            for leg, grid_s in enumerate(drifts.grid_s)
            for node, after_s, cosine, sine, _ in self.kicks.tolist()
            if 0 <= (first := (int(node) - leg) * steps) < len(grid_s)
            and grid_s[first] + after_s <= grid_s[-1]
        ]
        return self._replace(
            unmodelled_km_s2=np.tile(self.unmodelled_km_s2, 2),
            kick_sigmas=np.tile(self.kick_sigmas, 2),
            kicks=np.array(rows, float).reshape(-1, 5),
            leg_points=steps + 1,
        )

    def execution_covariances(self, burns_cm_s: Array) -> Array:
        """Return the state covariance [vehicle, node, 6, 6] of each burn's error.

        That is the Gates error, and for a finite burn the error of taking it for an impulse.
        """
        covariances = np.zeros((*burns_cm_s.shape[:2], 6, 6))
        _add_gates(np.ascontiguousarray(burns_cm_s / CM_PER_KM), self.gates_sigmas, covariances)
        if self.finite_burns is not None:
            variances_km2_s2 = self.finite_burns.error_variances_km2_s2(burns_cm_s)
            covariances[..., 3:, 3:] += variances_km2_s2[..., None, None] * np.eye(3)
        return covariances

    def coast_covariances(self, propagation: Array, grid_s: Array) -> Array:
        """Return the covariance [vehicle, leg, grid point, 6, 6] of the disturbances so far.

        It is mapped back to the leg's start. Without any disturbance, it is `NO_COASTS`.
        """
        if not any(self.unmodelled_km_s2.tolist() + self.kick_sigmas.tolist()):
            return NO_COASTS
        sizes = self.unmodelled_km_s2, self.kick_sigmas
        return _coasts(
            propagation, grid_s, *sizes, self.kicks, self.gm_moon_km3_s2, self.leg_points
        )


@in_place_kernel
def _add_gates(burns_km_s: Array, gates_sigmas: Array, covariances: Array) -> None:
    for vehicle in range(burns_km_s.shape[0]):
        sigmas = gates_sigmas[vehicle]
        relative, absolute_km_s, pointing_rad = sigmas[0], sigmas[1], sigmas[2]
        across = pointing_rad * pointing_rad / 3.0  # the rotation's axis is uniform on the sphere
        for node in range(burns_km_s.shape[1]):
            u, covariance = burns_km_s[vehicle, node], covariances[vehicle, node]
            square = u[0] * u[0] + u[1] * u[1] + u[2] * u[2]
            for i in range(3):
                covariance[3 + i, 3 + i] = absolute_km_s * absolute_km_s + across * square
                for j in range(3):
                    covariance[3 + i, 3 + j] += (relative * relative - across) * u[i] * u[j]


@kernel
def _coasts(
    propagation: Array,
    grid_s: Array,
    unmodelled_km_s2: Array,
    kick_sigmas: Array,
    kicks: Array,
    gm: float,
    leg_points: int,
) -> Array:
    """Return σ² G Gᵀ, where G = Φ⁻¹ E for a kick and its integral for a steady acceleration.

    Φ is symplectic, so its inverse is only a transpose.
    """
    out = np.zeros((*propagation.shape[:3], 6, 6))
    for vehicle, leg in np.ndindex(propagation.shape[:2]):
        leg_propagation = propagation[vehicle, leg]
        steady_gain = np.zeros((6, 3))
        kick_covariance = np.zeros((6, 6))
        variances = np.zeros(propagation.shape[2])
        for kick in kicks:
            if kick[0] == leg:
                first = int(kick[4])
                last = first + leg_points
                at = first + _nearest_point(
                    leg_propagation[first:last], grid_s[leg, first:last], kick, gm
                )
                variances[at] += kick_sigmas[vehicle] * kick_sigmas[vehicle]
        for point in range(propagation.shape[2]):
            h = grid_s[leg, point] - grid_s[leg, max(point - 1, 0)]
            before, after = leg_propagation[max(point - 1, 0)], leg_propagation[point]
            for i in range(6):
                column, sign = (i + 3) % 6, 1.0 if i >= 3 else -1.0
                for axis in range(3):
                    bend = h / 6 * (before[3 + axis, column] - after[3 + axis, column])
                    area = 0.5 * h * (before[axis, column] + after[axis, column] + bend)
                    steady_gain[i, axis] += unmodelled_km_s2[vehicle] * sign * area
            for i in range(6):
                for j in range(6):
                    steady, sign = 0.0, 1.0 if (i >= 3) == (j >= 3) else -1.0
                    for axis in range(3):
                        both = after[axis, (i + 3) % 6] * after[axis, (j + 3) % 6]
                        kick_covariance[i, j] += variances[point] * sign * both
                        steady += steady_gain[i, axis] * steady_gain[j, axis]
                    out[vehicle, leg, point, i, j] = kick_covariance[i, j] + steady
    return out


@inner_kernel
def _nearest_point(leg_propagation: Array, grid_s: Array, kick: Array, gm: float) -> int:
    """Return the grid point nearest to a kick, in time or in true anomaly."""
    nearest, greatest = 0, -math.inf
    for point in range(grid_s.size):
        nearness = -abs(grid_s[point] - kick[1])
        if kick[2] != 0.0 or kick[3] != 0.0:
            state = leg_propagation[point, :, STATE]
            x, y, z, vx, vy, vz = state[0], state[1], state[2], state[3], state[4], state[5]
            square, radial = x * x + y * y + z * z, x * vx + y * vy + z * vz
            momentum_square = max(square * (vx * vx + vy * vy + vz * vz) - radial * radial, 0.0)
            cosine = momentum_square - gm * math.sqrt(square)
            sine = math.sqrt(momentum_square) * radial
            nearness = (cosine * kick[2] + sine * kick[3]) / math.sqrt(
                cosine * cosine + sine * sine
            )
        if nearness > greatest:
            nearest, greatest = point, nearness
    return nearest
