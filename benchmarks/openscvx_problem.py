"""The paper's two-vehicle problem, stated for OpenSCvx.

Its states are offsets from the baseline, in km and cm/s, and its independent variable counts
legs, slowing down at perilune as our grid does. The bodies are splines through our tables.
"""

from time import perf_counter
from typing import Any

import numpy as np
import openscvx as ox
from scipy.interpolate import CubicSpline

from benchmarks.researcher.dynamics import ScipyModel
from flight.dynamics.environment import EARTH, SUN
from flight.dynamics.propagation import AU_KM, STATE
from flight.guidance.plan import CM_PER_KM, CM_PER_M, SCALE, Plan
from flight.guidance.problem.horizon import Horizon
from interfaces.schema import Array

_KNOTS_PER_STEP = 4
_FAR = 1e4  # it needs a bound on every variable
_MOST_ITERATIONS = 100
# The best of 34 sets of weights and autotuners, and the quickest of its four discretizers whose
# legs end within our tolerance.
_SETTINGS: dict[str, Any] = {
    "algorithm": {
        "lam_prox": 0.05,
        "lam_vc": 1000.0,
        "lam_cost": 1.0,
        "autotuner": ox.ConstantProximalWeight(),
    },
    "discretizer": {
        "type": "LinearizeDiscretizeSparse",
        "ode_solver": "Tsit5",
        "diffrax_kwargs": {"rtol": 1e-6, "atol": 1e-6},
    },
}


class Rival:
    def __init__(self, horizon: Horizon, guess: Plan) -> None:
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
        self._set_start(guess)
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
            **_SETTINGS,
        )
        self._problem.settings.dev.printing = False
        self._problem.initialize()

    def solve(self, guess: Plan, tolerance: float) -> tuple[Plan, float, int]:
        """With the seconds and the iterations that it took to pass our test of convergence."""
        self._set_start(guess)
        self._problem.reset()
        seconds, last_cm_s = 0.0, np.inf
        for iteration in range(1, _MOST_ITERATIONS + 1):
            started = perf_counter()
            self._problem.step()
            seconds += perf_counter() - started
            state, plan = self._problem.state, self._plan()
            cost_cm_s = np.linalg.norm(plan.burns_cm_s, axis=-1).sum()
            defect = np.abs(state.x[1:] - state.x_prop_plus()[1:]).max()
            if max(abs(cost_cm_s - last_cm_s), defect) <= tolerance:
                return plan, seconds, iteration
            last_cm_s = cost_cm_s
        raise SystemExit("OpenSCvx did not converge, so the two cannot be compared")

    def _plan(self) -> Plan:
        state = self._problem.state
        burns_cm_s = np.array([state.u[:, burn._slice] for burn in self._burns])
        offsets = np.array([state.x[:, offset._slice] for offset in self._offsets])
        offsets[..., 3:] -= burns_cm_s  # its nodes are after the burns
        return Plan(self._reference.states + offsets / SCALE, burns_cm_s)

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
    model, node_s = horizon.model, horizon.node_et_s - horizon.node_et_s[0]
    count, steps = len(model.grid_s), model.grid_s.shape[1] - 1

    def joined(by_leg: Array) -> Array:
        return np.concatenate([*by_leg[:, :-1], by_leg[-1, -1:]])

    times_s = joined(model.grid_s + node_s[:-1, None])
    clock = CubicSpline(np.linspace(0, count, len(times_s)), times_s)
    by_leg = np.linspace(0, 1, _KNOTS_PER_STEP * steps + 1) + np.arange(count)[:, None]
    knots, fine_s = joined(by_leg), clock(by_leg) - node_s[:-1, None]
    # Between our own grid's points, a cubic is off by enough to spoil the offsets' dynamics.
    fine = ScipyModel(horizon.node_et_s, fine_s.clip(0, model.grid_s[:, -1:]), model.srp_km_s2[:1])
    path_km = joined(fine.propagate(horizon.reference.departures()[:1])[0, ..., :3, STATE])
    places_km = [path_km]
    for body in (EARTH, SUN):
        at_starts = model.environment[:, :, 0, body : body + 3].reshape(-1, 3)
        places_km.append(path_km - CubicSpline(times_s[:-1], at_starts)(clock(knots)))
    gms = model.gm_km3_s2 - [0, 0, model.srp_km_s2[0] * AU_KM**2]
    return ox.Cinterp(legs, knots, clock(knots, 1)), [
        (float(gm), ox.Concat(*(ox.Cinterp(legs, knots, axis) for axis in place_km.T)))
        for gm, place_km in zip(gms, places_km, strict=True)
    ]
