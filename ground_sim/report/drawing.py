"""What the paper's static figures share."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ground_sim.report.plots import ALARM, COLOURS
from interfaces.schema import Array

Axes = Any


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.4, **sharing: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = figure.subplots(rows, columns, **sharing)
    for panel in np.ravel(axes):
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a vehicle's name
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()


def legend(axes: Axes, columns: int = 6) -> None:
    """Put a legend above the panel, with no `$` in a name read as mathematics."""
    shown = axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, markerscale=2
    )
    for text in shown.get_texts():
        text.set_parse_math(False)


def _label_axes(axes: Axes, counted: str, label: str) -> None:
    axes.set(xlabel=counted, ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def range_bounds(axes: Axes, bounds_km: tuple[float, float]) -> None:
    axes.axhline(bounds_km[0], color=ALARM, linestyle="--", label="bounds")
    axes.axhline(bounds_km[1], color=ALARM, linestyle="--")
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0)
    _label_axes(axes, "revolution", "true range, km")
    axes.label_outer()


def relative_motion(row: list[Axes], offsets_km: Array, names: list[str]) -> None:
    """Draw three views of the offsets [point, vehicle, 3], with a dot at each start."""
    for axes, (across, up) in zip(row, ((0, 1), (0, 2), (1, 2)), strict=True):
        for vehicle, name in enumerate(names):
            path = offsets_km[:, vehicle, [across, up]].T
            axes.plot(*path, color=COLOURS[vehicle], linewidth=0.8, label=f" {name}")
            axes.plot(*path[:, 0], "o", color=COLOURS[vehicle], markeredgecolor="black", zorder=3)
        axes.set(xlabel=f"{'xyz'[across]}, km", ylabel=f"{'xyz'[up]}, km")
        axes.set_aspect("equal", adjustable="datalim")


def burn_spread(axes: Axes, percentiles_cm_s: Array) -> None:
    """Draw a box plot from [5th, 25th, 50th, 75th and 95th percentile, cycle]."""
    cycles = np.arange(percentiles_cm_s.shape[1])
    low, lower, median, upper, high = percentiles_cm_s
    axes.bar(cycles, high - low, 0.25, low, color=COLOURS[4], label="5% to 95%")
    axes.bar(cycles, upper - lower, 0.6, lower, color=COLOURS[0], label="25% to 75%")
    for bar in axes.patches:  # in a long run a bar is under a pixel wide, and needs an edge to show
        bar.set(edgecolor=bar.get_facecolor(), linewidth=0.4)
    axes.hlines(median, cycles - 0.3, cycles + 0.3, color="black", label="median")
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=0, auto=None)
    _label_axes(axes, "cycle", "ΔV of all vehicles, cm/s")
