"""The pictures in docs/images. Each function draws one into a file."""

import base64
import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.results import paper
from benchmarks.results.campaigns import FORMATION
from benchmarks.results.runner import Runner
from ground_sim import load_scenario
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import connected
from ground_sim.report import drawing
from ground_sim.report.approach_figures import approach_figures
from ground_sim.report.plots import COLOURS, Trace
from ground_sim.results import traces
from ground_sim.results.campaign.envelopes import Envelopes
from ground_sim.studies.preparation import prepare


def _envelope(runner: Runner, path: Path) -> None:
    flown, mission = runner.campaign(FORMATION), prepare(FORMATION.scenario()).mission
    envelopes, guidance = Envelopes(mission), mission.scenario.guidance
    for record in flown.records():
        envelopes.add(record)
    least_km, greatest_km = envelopes.by_kind["range"][0].reshape(2, -1)
    figure, axes = drawing.panels(height=2.8)
    axes.fill_between(
        traces.revolutions_axis(mission).ravel(),
        least_km,
        greatest_km,
        facecolor=(COLOURS[0], 0.5),
        edgecolor=COLOURS[0],
        label=f"all {flown.summary['samples']:,} samples",
    )
    drawing.range_bounds(axes, (guidance.min_range_km, guidance.max_range_km))
    drawing.legend(axes)
    path.write_bytes(drawing.png(figure))


def _approach(runner: Runner, path: Path) -> None:
    """Draw the close-up that the report of `nrho-sim run approach` has, without a browser."""
    scenario = load_scenario("approach")
    prepared = prepare(scenario)
    with connected(scenario) as connection:
        cycles, _ = fly(prepared, connection, 0, 0)
    *_, close_up = approach_figures(prepared.mission, cycles).values()
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes = figure.add_subplot(projection="3d", computed_zorder=False)
    for trace in close_up.traces:
        _draw_trace(axes, trace)
    axes.set(xlabel="x, km", ylabel="y, km", zlabel="z, km", aspect="equal")
    axes.locator_params(nbins=4)
    axes.view_init(elev=14, azim=39)
    figure.legend(loc="outside right center", frameon=False)
    figure.set_layout_engine("constrained", rect=(0, 0.07, 0.98, 0.93))  # it overlooks 3D labels
    path.write_bytes(drawing.png(figure))


def _draw_trace(axes: drawing.Axes, trace: Trace) -> None:
    name = trace["name"]
    if trace["type"] == "surface":
        surface = (np.array(trace[axis]) for axis in "xyz")
        axes.plot_surface(*surface, color=trace["colorscale"][0][1], alpha=0.6, label=name)
        return
    points = (np.frombuffer(base64.b64decode(trace[axis]["bdata"]), "<f4") for axis in "xyz")
    look = {"color": trace["line"]["color"], "label": name}
    if trace["mode"] == "markers":
        axes.plot(*points, "o", markersize=1.5 * trace["marker"]["size"], **look)
    else:
        axes.plot(*points, linewidth=0.45 * trace["line"]["width"], **look)


def _range_histories(runner: Runner, path: Path) -> None:
    shutil.copyfile(paper.experiment(runner).folder / "range_histories.png", path)


def _revolution(runner: Runner, path: Path) -> None:
    from benchmarks.revolution_picture import draw

    draw(path)


PICTURES = {
    "envelope.png": _envelope,
    "approach.png": _approach,
    "range_histories.png": _range_histories,
    "revolution.png": _revolution,
}
