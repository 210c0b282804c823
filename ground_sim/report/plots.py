"""Figures for plotly.js, as plain values: their look, and the traces that several pages draw."""

import base64
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from interfaces.schema import Array

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#555555")  # Okabe and Ito's
ALARM = "#d55e00"
MOST_POINTS = 60_000  # in a figure, so that a 15-year run stays small and quick
_MARKS_AXIS = {
    "overlaying": "y",
    "range": [0, 1.04],
    "visible": False,
    "fixedrange": True,
}
_MOST_TICKS = 8
_STEPS = [digit * 10**power for power in range(16) for digit in (1, 2, 5)]  # between ticks
_SHORTEST_AXIS = 0.6  # of the longest, in 3D
Trace = dict[str, Any]


class Plot(NamedTuple):
    traces: list[Trace]
    layout: dict[str, Any]
    in_time: bool = False  # its x axis follows the others'


def plot(traces: list[Trace], x: str, y: str, *, log: bool = False, height: int = 300) -> Plot:
    axis = {
        "gridcolor": "#eee",
        "zeroline": False,
        "exponentformat": "none",
        "minorloglabels": "complete",
    }
    layout = _layout(height) | {
        "xaxis": axis | {"title": {"text": text(x)}},
        "yaxis": axis | {"title": {"text": text(y)}, "type": "log" if log else "linear"},
    }
    return Plot(traces, layout)


def in_time(
    traces: list[Trace], marks: list[Trace], days: float, y: str, *, log: bool = False
) -> Plot:
    layout = plot([], "days from the first node", y, log=log).layout
    layout["xaxis"]["range"] = [-0.01 * days, 1.01 * days]
    layout["yaxis2"] = _MARKS_AXIS
    if log and "range" in y:
        layout["yaxis"]["dtick"] = "D2"  # 1, 2 and 5
    return Plot([*traces, *marks], layout, in_time=True)


def with_whole_ticks(figure: Plot, axis: str, counts: ArrayLike) -> Plot:
    """Return the figure with an axis from 0, whose ticks are at whole numbers."""
    most = np.nanmax(np.append(counts, 1))
    step = next(step for step in _STEPS if most <= _MOST_TICKS * step)
    ticks = {"tick0": 0, "dtick": step, "rangemode": "tozero"}
    return figure._replace(
        layout=figure.layout | {f"{axis}axis": figure.layout[f"{axis}axis"] | ticks}
    )


def in_space(traces: list[Trace]) -> Plot:
    """Return a view to one scale. No axis is so short that its labels run into each other."""
    ends_km = np.array([_ends(traces, name) for name in "xyz"])
    longest_km = max(float(np.ptp(ends_km, axis=1).max()), 1e-3)
    spans_km = 1.05 * np.maximum(np.ptp(ends_km, axis=1), _SHORTEST_AXIS * longest_km)
    step_km = 1e-4 * next(step for step in _STEPS if longest_km <= _MOST_TICKS * 1e-4 * step)
    scene: dict[str, Any] = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (spans_km / longest_km).tolist(), strict=True)),
        "camera": {"eye": {"x": 1.5, "y": 1.2, "z": 0.5}, "center": {"x": 0, "y": 0, "z": -0.12}},
    }
    for name, middle_km, span_km in zip("xyz", ends_km.mean(axis=1), spans_km, strict=True):
        # Two axes meet at each end, so no tick is near one.
        first, last = (middle_km + np.array([-0.42, 0.42]) * span_km) / step_km
        scene[f"{name}axis"] = {
            "title": {"text": f"{name}, km"},
            "range": [middle_km - span_km / 2, middle_km + span_km / 2],
            "tickvals": (step_km * np.arange(np.ceil(first), last)).round(6).tolist(),
            "tickfont": {"size": 11},
        }
    return Plot(traces, _layout(560) | {"scene": scene})


def _ends(traces: list[Trace], axis: str) -> tuple[float, float]:
    """Return the least and the greatest value of some traces on an axis."""
    values = np.concatenate(
        [
            np.frombuffer(base64.b64decode(one["bdata"]), "<f4")
            if isinstance(one, dict)
            else np.ravel(one)
            for one in (trace[axis] for trace in traces)
        ]
    )
    return float(np.nanmin(values)), float(np.nanmax(values))


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, **more: Any) -> Trace:
    """Return a line, or a marker for a single point, which would not show as a line."""
    look = {
        "mode": "lines" if np.size(x) > 1 else "markers",
        "line": {"color": colour, "width": 1.3},
    }
    hover = {"xhoverformat": ".4~f", "yhoverformat": ".5~r", "hoverlabel": {"namelength": -1}}
    return {"name": text(name), "x": packed(x), "y": packed(y), **look, **hover, **more}


def dots(name: str, x: ArrayLike, y: ArrayLike, colour: str, size: int = 6, **more: Any) -> Trace:
    return line(name, x, y, colour, mode="markers", marker={"color": colour, "size": size}, **more)


def band(name: str, x: Array, low: Array, high: Array, colour: str, **more: Any) -> list[Trace]:
    shared = {"legendgroup": text(name), **more}
    return [
        line(name, *thinned(x, low, 4), colour, **shared | {"showlegend": False}),
        line(name, *thinned(x, high, 4), colour, fill="tonexty", **shared),
    ]


def bounds(spans: Sequence[tuple[float, float, float]], days: float) -> list[Trace]:
    """Draw each value from its first day to its last, or to the end of the plot."""
    look = {"line": {"color": ALARM, "dash": "dash", "width": 1.5}, "legendgroup": "bound"}
    return [
        line(
            "bound",
            [min(first, days), min(last, days)],
            [value] * 2,
            ALARM,
            showlegend=index == 0,
            **look,
        )
        for index, (value, first, last) in enumerate(spans)
    ]


def path(name: str, positions_km: Array, colour: str, days: Array) -> Trace:
    x, y, z = map(packed, positions_km.T)
    hover = "day %{customdata:.2f}<br>%{x:.1f}, %{y:.1f}, %{z:.1f} km"
    look = {"mode": "lines", "line": {"color": colour, "width": 3}, "hovertemplate": hover}
    return {
        "type": "scatter3d",
        "name": text(name),
        "x": x,
        "y": y,
        "z": z,
        "customdata": packed(days),
        **look,
    }


def lines(name: str, points_km: Sequence[Array], colour: str, width: float, **more: Any) -> Trace:
    """Return several lines in space, each [point, 3], as one trace."""
    gap = np.full((1, 3), np.nan)
    x, y, z = map(packed, np.vstack([gap, *(np.vstack([line, gap]) for line in points_km)]).T)
    look = {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "name"}
    return {"type": "scatter3d", "name": text(name), "x": x, "y": y, "z": z, **look, **more}


def sphere(name: str, radius_km: float, colour: str, opacity: float) -> Trace:
    up, around = np.meshgrid(np.linspace(0, np.pi, 13), np.linspace(0, 2 * np.pi, 25))
    parts = (np.sin(up) * np.cos(around), np.sin(up) * np.sin(around), np.cos(up))
    x, y, z = ((radius_km * part).round(6).tolist() for part in parts)
    look = {"colorscale": [[0, colour], [1, colour]], "opacity": opacity, "showscale": False}
    return {
        "type": "surface",
        "name": text(name),
        "x": x,
        "y": y,
        "z": z,
        "showlegend": True,
        "hoverinfo": "name",
        **look,
    }


def thinned(x: Array, y: Array, traces: int = 1) -> tuple[Array, Array]:
    """Thin a curve. Each stretch keeps its least and its greatest, so no violation is lost."""
    x, y = x.ravel(), y.ravel()
    width = -(-2 * x.size * traces // MOST_POINTS)
    if width <= 2:
        return x, y
    stretches = np.pad(y, (0, -y.size % width), "edge").reshape(-1, width)
    extremes = np.array([stretches.argmin(axis=1), stretches.argmax(axis=1)])
    kept = np.unique(extremes + width * np.arange(len(stretches)))
    return x[kept], y[kept]


def packed(values: ArrayLike) -> dict[str, str]:
    """Return plotly.js's typed array, in single precision."""
    content = np.asarray(values, "<f4").tobytes()
    return {"dtype": "f4", "bdata": base64.b64encode(content).decode()}


def text(words: str) -> str:
    """Escape a label, as plotly.js reads some HTML in it."""
    return escape(words, quote=False)


def _layout(height: int) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 70, "r": 40, "t": 30, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 13},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "modebar": {"orientation": "v", "remove": ["select2d", "lasso2d"]},
        "hovermode": "closest",
    }
