"""One HTML file that needs nothing else. All text that goes into it is escaped."""

import base64
import json
from html import escape
from importlib.resources import files
from typing import NamedTuple

from ground_sim.report.plots import Plot
from interfaces.support.interrupts import Uninterrupted

_MOST_NOTES, _MOST_ROWS = 20, 500


class Link(NamedTuple):
    text: str
    target: str  # relative to the page


class Table(NamedTuple):
    rows: list[list[str]] | list[list[str | Link]]  # the first is the heading
    remark: str = ""


Part = Plot | Table | bytes  # the last is a PNG


def page(title: str, facts: dict[str, str], notes: list[str], parts: dict[str, Part]) -> bytes:
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:_MOST_NOTES], f"and {len(notes) - _MOST_NOTES} more"]
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_resource('page.css')}</style>",
        f'<h1>{escape(title)}</h1><table class="facts">',
        *(f"<tr><th>{escape(name)}<td>{escape(value)}" for name, value in facts.items()),
        "</table>",
    ]
    if notes:
        lines += ["<ul>", *(f"<li>{escape(note)}" for note in notes), "</ul>"]
    for heading, part in parts.items():
        lines += [f"<h2>{escape(heading)}</h2>", _html(heading, part)]
    if any(isinstance(part, Plot) for part in parts.values()):
        with Uninterrupted():
            from plotly.offline import get_plotlyjs  # slow to load

        lines += [f"<script>{get_plotlyjs()}</script>", f"<script>{_resource('page.js')}</script>"]
    return "\n".join([*lines, "</html>\n"]).encode(errors="replace")


def _html(heading: str, part: Part) -> str:
    if isinstance(part, bytes):
        source = f"data:image/png;base64,{base64.b64encode(part).decode()}"
        return f'<img alt="{escape(heading)}" src="{source}">'
    if isinstance(part, Plot):
        figure = json.dumps({"data": part.traces, "layout": part.layout}).replace("<", r"\u003c")
        kind = "plot in-time" if part.in_time else "plot"
        return (
            f'<div class="{kind}" style="height:{part.layout["height"]}px"></div>'
            f'<script type="application/json">{figure}</script>'
        )
    heads, *rows = part.rows
    remark = part.remark
    if len(rows) > _MOST_ROWS:
        remark += f" The first {_MOST_ROWS} are shown."
    cells = ["".join(f"<th>{_cell(cell)}" for cell in heads)]
    cells += ["".join(f"<td>{_cell(cell)}" for cell in row) for row in rows[:_MOST_ROWS]]
    return f'<p>{escape(remark)}</p><div class="rows"><table><tr>{"<tr>".join(cells)}</table></div>'


def _cell(content: str | Link) -> str:
    if isinstance(content, Link):
        return f'<a href="{escape(content.target)}">{escape(content.text)}</a>'
    return escape(content)


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
