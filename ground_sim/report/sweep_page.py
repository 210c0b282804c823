"""The report of a sweep."""

import numpy as np

from ground_sim.report import plots
from ground_sim.report.page import Link, Part, Table, page
from ground_sim.results.cost_lines import counted
from ground_sim.results.sweep_rows import sweep_table
from ground_sim.results.tables import Row
from ground_sim.scenario.loader import as_typed
from ground_sim.scenario.model import Scenario

_FIGURES = {  # a column: its heading, its axis, and the factor to that
    "dv_total_m_s_mean": ("Cost", "mean ΔV of all vehicles, cm/s", 100),
    "min_range_km": ("Closest approach", "least true range, km", 1),
    "max_range_km": ("Greatest range", "greatest true range, km", 1),
}


def sweep_page(
    scenario: Scenario, keys: list[str], rows: list[Row], samples: int, seed: int, notes: list[str]
) -> bytes:
    unflown = sum(not row["flyable"] for row in rows)
    troubled = sum(bool(row["trouble"]) for row in rows)
    facts = {
        "settings": f"{len(rows):,}: {unflown:,} cannot be flown, and {troubled:,} had trouble",
        "samples": f"{counted(samples, 'sample')} for each, seed {seed}: the same random numbers",
    }
    parts: dict[str, Part] = {
        heading: _figure(keys, rows, column)
        for column, (heading, *_) in _FIGURES.items()
        if any(row[column] is not None for row in rows)
    }
    links = [
        Link("report", f"{row['folder']}/report.html") if row["folder"] else "" for row in rows
    ]
    cells: list[list[str | Link]] = [
        [link, *texts] for texts, link in zip(sweep_table(keys, rows), ["", *links], strict=True)
    ]
    return page(f"Sweep of {scenario.name}", facts, notes, parts | {"Settings": Table(cells)})


def _figure(keys: list[str], rows: list[Row], column: str) -> plots.Plot:
    """Plot a column along the first numeric key, with a line for each setting of the others."""
    numeric = [key for key in keys if all(type(row[key]) in (int, float) for row in rows)]
    along, (_, label, scale) = (numeric or keys)[0], _FIGURES[column]
    groups: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row[along]) if numeric else rows:
        name = ", ".join(f"{key} = {as_typed(row[key])}" for key in keys if key != along)
        groups.setdefault(name or label, []).append(row)

    def values(group: list[Row], name: str) -> np.ndarray:
        return scale * np.array([row.get(name) for row in group], float)

    def trace(name: str, group: list[Row], y: np.ndarray, colour: str) -> plots.Trace:
        x = [row[along] if numeric else plots.text(as_typed(row[along])) for row in group]
        return plots.dots(name, [], y, colour, 9) | {"x": x}

    drawn = []
    for index, (name, group) in enumerate(groups.items()):
        drawn.append(
            trace(name, group, values(group, column), plots.COLOURS[index % len(plots.COLOURS)])
        )
        drawn[-1]["mode"] = "lines+markers" if numeric else "markers"
        drawn[-1]["error_y"] = {
            "array": plots.packed(
                np.nan_to_num(values(group, f"{column}_high") - values(group, column))
            ),
            "visible": "dv" in column,
        }
    if troubled := [row for row in rows if row["trouble"]]:
        drawn.append(trace("had trouble", troubled, values(troubled, column), plots.ALARM))
        drawn[-1]["marker"] |= {"symbol": "circle-open", "size": 18}
    figure = plots.plot(drawn, along, label, height=420)
    strip_rows = 0
    for index, (name, group) in enumerate(groups.items()):  # in a strip of their own
        if unflown := [row for row in group if not row["flyable"]]:
            colour, strip_rows = plots.COLOURS[index % len(plots.COLOURS)], strip_rows + 1
            drawn.append(trace(name, unflown, np.full(len(unflown), strip_rows), colour))
            drawn[-1] |= {"yaxis": "y2", "hoverinfo": "x+name", "showlegend": False}
            drawn[-1]["marker"]["symbol"] = "x"
    if strip_rows:
        figure.layout["yaxis"]["domain"] = [0, 0.8]
        ticks = {"tickvals": [(strip_rows + 1) / 2], "ticktext": ["not flown"], "showgrid": False}
        figure.layout["yaxis2"] = {"domain": [0.86, 1], "range": [0.3, strip_rows + 0.7], **ticks}
    figure.layout["xaxis"]["type"] = "linear" if numeric else "category"
    return figure
