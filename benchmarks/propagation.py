"""A revolution with its transition matrix, beside heyoka's on the same forces.

heyoka cannot read DE440, so it gets the Earth and the Sun as polynomials fitted to it. Each
side takes its coarsest setting that ends within 1 m of the truth, and flies eight trajectories
in vector lanes. heyoka is timed at the batch size that suits it best.
"""

import timeit
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import heyoka
import numpy as np
import spiceypy
from numpy.polynomial import Chebyshev, Polynomial

from benchmarks.researcher.kernels import kernel_pool
from flight.dynamics.model import Model
from flight.dynamics.propagation import STATE
from ground_sim.mission import uploads
from ground_sim.mission.grid import integration_grid_s
from ground_sim.mission.mission import Mission, lay_out
from ground_sim.mission.parameters import parameter_table
from ground_sim.scenario.loader import load_scenario
from ground_sim.world import constants
from interfaces.schema import Array

_ACCURACY_KM = 1e-3
_DEGREE = 10
_TRAJECTORIES = 8


def measure() -> dict[str, str]:
    mission = lay_out(load_scenario("single"))
    parameters, start = parameter_table(mission), mission.start_states
    et_s, srp = mission.node_et_s[0], np.array([parameters.vehicles[0].srp_km_s2])
    arc = mission.truth.propagate(et_s, start, mission.grid_s[0, -1], srp)

    def miss_km(end: Array) -> float:
        return float(np.linalg.norm(end[:3] - arc.end_states[0, :3]))

    ephemeris = uploads.ephemeris_table(mission, 0, 2)
    for steps in range(30, 121, 2):
        scenario = load_scenario("single", {"guidance.steps_per_revolution": steps})
        grid_s = integration_grid_s(scenario, mission.node_et_s[:2], arc)
        baseline = replace(uploads.baseline_table(mission, 0, 2), grid_s=grid_s)
        model = Model.from_tables(parameters, ephemeris, baseline, None)
        our_miss_km = miss_km(model.propagate(start[None])[0, 0, -1, :, STATE])
        if our_miss_km <= _ACCURACY_KM:
            break
    table_us = _best_us(lambda: Model.from_tables(parameters, ephemeris, baseline, None))
    fleet, starts = model.only([0] * _TRAJECTORIES), np.tile(start, (_TRAJECTORIES, 1, 1))
    ours_us = _best_us(lambda: fleet.propagate(starts)) / _TRAJECTORIES

    for exponent in range(6, 16):
        fly = _heyoka(mission, srp[0], 10.0**-exponent, 1)
        if (their_miss_km := miss_km(fly())) <= _ACCURACY_KM:
            break
    alone_us = _best_us(fly)
    theirs_us, batch = min(
        (_best_us(_heyoka(mission, srp[0], 10.0**-exponent, size)) / size, size)
        for size in (_TRAJECTORIES // 2, _TRAJECTORIES)
    )
    return {
        "ours, for each trajectory": f"{ours_us:.1f} µs ({steps} steps, {1e3 * our_miss_km:.2f} m),"
        f" after {table_us:.0f} µs once to tabulate the ephemeris",
        f"heyoka {heyoka.__version__} in batches of {batch}": f"{theirs_us:.0f} µs (tolerance "
        f"1e-{exponent}, {1e3 * their_miss_km:.2f} m): {theirs_us / ours_us:.1f} times ours",
        "heyoka, one at a time": f"{alone_us:.0f} µs",
    }


def _best_us(call: Callable[[], object]) -> float:
    return 1e6 * min(timeit.repeat(call, number=100, repeat=20)) / 100


def _heyoka(
    mission: Mission, srp_km_s2: float, tolerance: float, batch: int
) -> Callable[[], Array]:
    """Time runs from -1 to 1 and lengths are in 1e4 km, which suits its error control."""
    unit_km, unit_s = 1e4, mission.grid_s[0, -1] / 2
    position, velocity = heyoka.make_vars("x", "y", "z"), heyoka.make_vars("u", "v", "w")
    powers = [heyoka.expression(1.0), heyoka.time]
    while len(powers) <= _DEGREE:
        powers.append(powers[-1] * heyoka.time)

    def fitted(body: int) -> list[Any]:
        times = np.cos(np.linspace(0, np.pi, 60))
        with kernel_pool():
            epochs = mission.node_et_s[0] + (times + 1) * unit_s
            values = (
                np.array([spiceypy.spkgps(body, et, "J2000", 301)[0] for et in epochs]) / unit_km
            )
        fits = (
            Chebyshev.fit(times, axis, _DEGREE).convert(kind=Polynomial).coef for axis in values.T
        )
        return [
            heyoka.sum([c * power for c, power in zip(fit, powers, strict=True)]) for fit in fits
        ]

    def pull(gm: float, offset: list[Any]) -> Any:
        strength = -gm * heyoka.sum([one * one for one in offset]) ** -1.5
        return np.array([strength * one for one in offset])

    scale = unit_s**2 / unit_km**3
    acceleration = pull(scale * constants.GM_MOON_KM3_S2, position)
    for body, gm, push in (
        (399, constants.GM_EARTH_KM3_S2, 0.0),
        (10, constants.GM_SUN_KM3_S2, srp_km_s2 * constants.AU_KM**2),
    ):
        centre = fitted(body)
        acceleration += pull(scale * (gm - push), list(np.array(position) - centre))
        acceleration += pull(scale * gm, centre)
    system = list(zip([*position, *velocity], [*velocity, *acceleration], strict=True))
    units = np.repeat([unit_km, unit_km / unit_s], 3)
    variational = heyoka.var_ode_sys(system, heyoka.var_args.vars)
    starts = np.tile((mission.start_states[0] / units)[:, None], batch)
    taylor = heyoka.taylor_adaptive_batch(variational, starts, tol=tolerance, compact_mode=False)
    start = taylor.state.copy()

    def fly() -> Array:
        taylor.state[:] = start
        taylor.set_time(-1.0)
        taylor.propagate_until(1.0)
        return taylor.state[:6, 0] * units

    return fly
