"""The picture in docs/guidance.md: one revolution, with its nodes, lead, bounds and margins.

Run it as `python -m benchmarks.revolution_picture`. It uses the public API alone. A run does not
report its margins, so they are computed here from that page's equations, along the true path.
"""

import math
from itertools import pairwise
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ground_sim
from ground_sim.scenario.model import Errors, Scenario
from interfaces.schema import Array

LEAD_HOURS, CYCLE = 24, 5
_DAY_S, _MOON_RADIUS_KM, _ZETA_UNIT_KM = 86400.0, 1737.4, 1e5
_POINTS = 400
_NUDGES = np.diag([1e-2] * 3 + [1e-7] * 3)  # km and km/s, for an STM by finite differences
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#b2182b", "#555555"
_CENTRED = {"textcoords": "offset points", "ha": "center"}


class Leg(NamedTuple):
    """One leg of a run. Epochs are TDB seconds past J2000."""

    scenario: Scenario
    run: ground_sim.Run
    start_et_s: float
    end_et_s: float

    def days(self, et_s: Array | float) -> Array:
        return (np.asarray(et_s) - self.start_et_s) / _DAY_S

    def offsets_km(self, et_s: Array) -> Array:
        """Return the true position [epoch, 3] of the first vehicle from the second."""
        states = self.run.states(et_s)
        return states[:, 0, :3] - states[:, 1, :3]

    def perilune_et_s(self) -> float:
        et_s = np.linspace(self.start_et_s, self.end_et_s, 10 * _POINTS)
        return et_s[np.linalg.norm(self.run.states(et_s)[:, 0, :3], axis=1).argmin()]


def draw(path: Path) -> None:
    """Fly `formation` with a day's lead, and write the picture as a PNG."""
    leg = flown_leg()
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    orbit_axes, range_axes = figure.subplots(1, 2, width_ratios=(1, 3))
    _draw_orbit(orbit_axes, leg)
    _draw_range(range_axes, leg)
    _draw_timeline(range_axes, leg)
    figure.savefig(path, dpi=120, metadata={"Software": None})


def flown_leg() -> Leg:
    scenario = ground_sim.load_scenario("formation", {"guidance.lead_hours": LEAD_HOURS})
    run = ground_sim.run(scenario)
    node_et_s = [row["et_s"] for row in run.cycles if row["vehicle"] == 0]
    return Leg(scenario, run, node_et_s[CYCLE], node_et_s[CYCLE + 1])


def range_sigmas_km(leg: Leg, et_s: Array) -> Array:
    """Return the range's 1σ at these epochs, the first of which is the leg's start."""
    errors, relative_km2 = leg.scenario.errors, np.zeros((len(et_s), 3, 3))
    position_km = errors.navigation_position_3sigma_km / 3
    velocity_km_s = errors.navigation_velocity_3sigma_cm_s / 3e5
    estimated = np.diag(np.repeat([position_km, velocity_km_s], 3) ** 2)
    lead_et_s = np.array([leg.start_et_s - 3600 * LEAD_HOURS, leg.start_et_s])
    for row in (row for row in leg.run.cycles if row["cycle"] == CYCLE):
        to_node = _stms(leg, row["vehicle"], lead_et_s)[-1]
        covariance = to_node @ estimated @ to_node.T
        burn_km_s = np.array([row[f"cmd_dv{axis}_m_s"] for axis in "xyz"]) / 1e3
        covariance[3:, 3:] += _gates_km2_s2(burn_km_s, errors)
        position_rows = _stms(leg, row["vehicle"], et_s)[:, :3]
        relative_km2 += position_rows @ covariance @ position_rows.transpose(0, 2, 1)
    offsets_km = leg.offsets_km(et_s)
    sight = offsets_km / np.linalg.norm(offsets_km, axis=1, keepdims=True)
    return np.sqrt(np.einsum("ti,tij,tj->t", sight, relative_km2, sight))


def _stms(leg: Leg, vehicle: int, et_s: Array) -> Array:
    """Return the STMs [epoch, 6, 6] from the first epoch, along a vehicle's true path."""
    states = [leg.run.states(et_s[:1])[0, vehicle] + np.vstack([np.zeros(6), _NUDGES])]
    for start_s, end_s in pairwise(et_s):
        coasted = (
            ground_sim.propagate(start_s, one, end_s - start_s, leg.scenario) for one in states[-1]
        )
        states.append(np.array(list(coasted)))
    return np.array([(one[1:] - one[0]).T / _NUDGES.diagonal() for one in states])


def _gates_km2_s2(burn_km_s: Array, errors: Errors) -> Array:
    along = np.outer(burn_km_s, burn_km_s)
    across = along.trace() * np.eye(3) - along
    return (
        (errors.burn_absolute_3sigma_mm_s / 3e6) ** 2 * np.eye(3)
        + (errors.burn_relative_3sigma_percent / 300) ** 2 * along
        + math.radians(errors.burn_direction_3sigma_deg / 3) ** 2 / 3 * across
    )


def _zeta_km(leg: Leg, buffer_km: float, et_s: Array) -> Array:
    """Return the tightening ζ, taking the horizon's legs to be as long as this one."""
    guidance = leg.scenario.guidance
    share = leg.days(et_s) / leg.days(leg.end_et_s) / (guidance.horizon_nodes - 1)
    return buffer_km - 1 / (guidance.kappa * share / _ZETA_UNIT_KM + 1 / buffer_km)


def _draw_orbit(axes: Axes, leg: Leg) -> None:
    def y_and_z(*et_s: float) -> Array:
        return leg.run.states(et_s, "rotating")[:, 0, 1:3].T / 1e3

    estimate_et_s = leg.end_et_s - 3600 * LEAD_HOURS
    axes.plot(*y_and_z(*np.linspace(leg.start_et_s, leg.end_et_s, 10 * _POINTS)), color=_BLUE)
    axes.plot(*y_and_z(*np.linspace(estimate_et_s, leg.end_et_s)), color=_ORANGE, linewidth=4)
    turn_rad = np.linspace(0, 2 * np.pi)
    axes.fill(*_MOON_RADIUS_KM / 1e3 * np.array([np.cos(turn_rad), np.sin(turn_rad)]), _GREY)
    axes.text(0, -3, "Moon", ha="center", va="top", color=_GREY)
    axes.annotate("perilune", y_and_z(leg.perilune_et_s())[:, 0], (0, 5), **_CENTRED)
    axes.plot(*y_and_z(leg.end_et_s), "^", color="black", markersize=9)
    axes.annotate("node, at apolune", y_and_z(leg.end_et_s)[:, 0], (0, -18), **_CENTRED)
    estimate = y_and_z(estimate_et_s)[:, 0]
    axes.plot(*estimate, "o", color=_ORANGE, markersize=9)
    axes.annotate("estimate", estimate, (-30, 6), **_CENTRED)
    axes.set(aspect="equal", xlim=(-21, 21), ylim=(-80, 10))
    axes.set(xlabel="Earth-Moon y, 1,000 km", ylabel="Earth-Moon z, 1,000 km")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_range(axes: Axes, leg: Leg) -> None:
    guidance = leg.scenario.guidance
    shown_et_s = np.linspace(leg.start_et_s - 1.5 * _DAY_S, leg.end_et_s + 0.4 * _DAY_S, 4000)
    ranges_km = np.linalg.norm(leg.offsets_km(shown_et_s), axis=1)
    axes.plot(leg.days(shown_et_s), ranges_km, color=_BLUE, linewidth=2, label="true range")

    # The points crowd at perilune, where the line of sight turns fastest.
    spread, perilune_et_s = np.linspace(-1, 1, _POINTS), leg.perilune_et_s()
    ends_et_s = [leg.start_et_s, perilune_et_s, leg.end_et_s]
    et_s = np.interp(spread * np.abs(spread), [-1, 0, 1], ends_et_s)
    by_risk_km = -NormalDist().inv_cdf(guidance.risk) * range_sigmas_km(leg, et_s)
    for bound_km, buffer_km, inward in (
        (guidance.min_range_km, guidance.min_range_buffer_km, 1),
        (guidance.max_range_km, guidance.max_range_buffer_km, -1),
    ):
        tightened_km = bound_km + inward * np.maximum(by_risk_km, _zeta_km(leg, buffer_km, et_s))
        line = axes.axhline(bound_km, color=_RED)
        band = axes.fill_between(
            leg.days(et_s), bound_km, tightened_km, color=_RED, alpha=0.18, linewidth=0
        )
    line.set_label(f"bounds, {guidance.min_range_km:g} and {guidance.max_range_km:g} km")
    band.set_label("margins of this leg")
    axes.set(xlim=leg.days(shown_et_s[[0, -1]]), ylim=(0, 1.1 * guidance.max_range_km))
    axes.set(xlabel="Days from the node", ylabel="Range between the two vehicles, km")
    axes.legend(loc="center left", bbox_to_anchor=(0.19, 0.58), frameon=False)


def _draw_timeline(axes: Axes, leg: Leg) -> None:
    lead_days, end_day = LEAD_HOURS / 24, float(leg.days(leg.end_et_s))
    on_top = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    for node_day in (0.0, end_day):
        axes.axvline(node_day, color=_GREY, linewidth=0.8, linestyle=":")
        axes.plot([node_day - lead_days, node_day], [1, 1], color=_ORANGE, linewidth=4, **on_top)
        axes.plot(node_day - lead_days, 1, "o", color=_ORANGE, markersize=9, **on_top)
        axes.plot(node_day, 1, "^", color="black", markersize=9, **on_top)
        axes.text(node_day - lead_days, 1.03, "estimate and\ncommand", ha="center", **on_top)
        axes.text(node_day, 1.03, "node:\nburn", ha="center", **on_top)
        axes.text(node_day - lead_days / 2, 0.945, "lead", ha="center", **on_top)
    perilune_day = float(leg.days(leg.perilune_et_s()))
    axes.plot(perilune_day, 1, "|", color=_GREY, markersize=9, **on_top)
    axes.text(perilune_day, 1.03, "perilune", ha="center", **on_top)
    axes.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    draw(Path(__file__).parents[1] / "docs/images/revolution.png")
