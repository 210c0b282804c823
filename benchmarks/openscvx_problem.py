"""The paper's two-vehicle problem, stated for OpenSCvx in the way that it solves fastest.

Its states are offsets from the baseline, in km and cm/s, and its independent variable counts
legs, slowing down at perilune as our grid does. The bodies are splines through our tables.
"""

from typing import Any

import numpy as np
import openscvx as ox
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from flight.dynamics.environment import EARTH, SUN
from flight.dynamics.propagation import AU_KM, STATE
from flight.guidance.plan import CM_PER_KM, CM_PER_M, SCALE, Plan
from flight.guidance.problem.horizon import Horizon
from interfaces.schema import Array

_KNOTS_PER_STEP = 4
_FAR = 1e4  # it needs a bound on every variable
# The quickest that reach our tolerance, out of a grid over its weights, scales and methods.
SETTINGS: dict[str, Any] = {
    "algorithm": {"lam_prox": 1e-3, "lam_vc": 10.0, "lam_cost": 1.0, "ep_tr": 1e-3, "ep_vc": 1e-4},
    "discretizer": {"diffrax_kwargs": {"rtol": 1e-5, "atol": 1e-5}},
    "solver": {},
}


class Rival:
    def __init__(self, horizon: Horizon) -> None:
        parameters, self._reference = horizon.parameters, horizon.reference
        nodes = len(horizon.node_et_s)
        time = ox.Time(0.0, nodes - 1.0, 0.0, nodes - 1.0, uniform_time_grid=True)
        self._offsets = [_variable(ox.State(f"offset{v}", (6,)), nodes, 10.0) for v in (0, 1)]
        self._burns = [_impulse(f"burn{v}", 3, nodes) for v in (0, 1)]
        sizes = _impulse("sizes", 2, nodes)
        cost = _variable(ox.State("cost", (1,)), nodes, 10.0)
        cost.initial, cost.final = np.zeros(1), [ox.Minimize(0.0)]
        pace_s, pulls = _world(horizon, time[0])
        rates, jumps = {"cost": 0.0}, {"cost": cost + sizes[0] + sizes[1]}
        constraints = []
        for v, (offset, burn) in enumerate(zip(self._offsets, self._burns, strict=True)):
            offset.initial, offset.final = np.zeros(6), [ox.Free(0.0)] * 6
            pull = sum(gm * (_field(place) - _field(place + offset[:3])) for gm, place in pulls)
            rates[offset.name] = pace_s * ox.Concat(offset[3:] / CM_PER_KM, CM_PER_KM * pull)
            jumps[offset.name] = ox.Concat(offset[:3], offset[3:] + burn)
            constraints += [
                (ox.linalg.Norm(burn) <= sizes[v]).convex(),
                (ox.linalg.Norm(offset[:3]) <= parameters.terminal_position_km)
                .convex()
                .at([nodes - 1]),
                (ox.linalg.Norm(offset[3:]) <= CM_PER_M * parameters.terminal_velocity_m_s)
                .convex()
                .at([nodes - 1]),
            ]
        range_km = ox.linalg.Norm(self._offsets[0][:3] - self._offsets[1][:3])
        weight = ox.Sqrt(pace_s / float(horizon.model.grid_s[:, -1].mean()))
        for index, excess_km in enumerate(
            (parameters.min_range_km - range_km, range_km - parameters.max_range_km)
        ):
            constraints.append((weight * excess_km <= 0.0).over((0, nodes - 1), idx=index))
        self._set_start(
            self._reference._replace(
                states=self._reference.states
                + np.array([[[9, 0, 0, 0, 0, 0]], [[-9, 0, 0, 0, 0, 0]]])
            )
        )
        self._problem = ox.Problem(
            rates,
            constraints,
            [*self._offsets, cost],
            [*self._burns, sizes],
            nodes,
            time,
            dynamics_discrete=jumps,
            licq_max=parameters.violation_km2_rev,
            float_dtype="float64",
            **SETTINGS,
        )
        self._problem.settings.dev.printing = False
        self._problem.initialize()

    def solve(self, guess: Plan) -> tuple[Plan, float, int, bool]:
        """With the seconds and the iterations that it took, and whether it converged."""
        self._set_start(guess)
        self._problem.reset()
        result = self._problem.solve()
        burns_cm_s = np.array([result.nodes[burn.name] for burn in self._burns])
        offsets = np.array([result.nodes[offset.name] for offset in self._offsets])
        offsets[..., 3:] -= burns_cm_s  # its nodes are after the burns
        plan = Plan(self._reference.states + offsets / SCALE, burns_cm_s)
        return plan, self._problem.timing_solve, self._problem.state.k - 1, result.converged

    def _set_start(self, guess: Plan) -> None:
        for v, offsets in enumerate((guess.states - self._reference.states) * SCALE):
            self._offsets[v].initial = offsets[0].copy()
            offsets[:, 3:] += guess.burns_cm_s[v]
            self._offsets[v].guess, self._burns[v].guess = offsets, guess.burns_cm_s[v]


def _variable(variable: Any, nodes: int, scale: float) -> Any:
    ones = np.ones(variable.shape)
    variable.min, variable.max = -_FAR * ones, _FAR * ones
    variable.scaling_min, variable.scaling_max = -scale * ones, scale * ones
    variable.guess = np.zeros((nodes, len(ones)))
    return variable


def _impulse(name: str, size: int, nodes: int) -> Any:
    control = ox.Control(name, (size,), parameterization="impulsive", nodes=list(range(nodes)))
    return _variable(control, nodes, 10.0)


def _field(place_km: Any) -> Any:
    return place_km / ox.linalg.Norm(place_km) ** 3


def _world(horizon: Horizon, legs: Any) -> tuple[Any, list[tuple[float, Any]]]:
    """Seconds for each leg; and each body's GM, with the baseline's place as seen from it."""
    model = horizon.model

    def joined(by_leg: Array) -> Array:
        return np.concatenate([*by_leg[:, :-1], by_leg[-1, -1:]])

    times_s = joined(model.grid_s + (horizon.node_et_s[:-1] - horizon.node_et_s[0])[:, None])
    states = joined(model.flow(horizon.reference.departures())[0, ..., STATE])
    clock = CubicSpline(np.linspace(0, len(model.grid_s), len(times_s)), times_s)
    knots = np.linspace(0, len(model.grid_s), _KNOTS_PER_STEP * (len(times_s) - 1) + 1)
    path_km = CubicHermiteSpline(times_s, states[:, :3], states[:, 3:])(clock(knots))
    places_km = [path_km]
    for body in (EARTH, SUN):
        at_starts = model.environment[:, :, 0, body : body + 3].reshape(-1, 3)
        places_km.append(path_km - CubicSpline(times_s[:-1], at_starts)(clock(knots)))
    gms = model.gm_km3_s2 - [0, 0, model.srp_km_s2[0] * AU_KM**2]
    return ox.Cinterp(legs, knots, clock(knots, 1)), [
        (float(gm), ox.Concat(*(ox.Cinterp(legs, knots, axis) for axis in place_km.T)))
        for gm, place_km in zip(gms, places_km, strict=True)
    ]
