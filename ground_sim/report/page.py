"""One HTML file that needs nothing else. All text that goes into it is escaped."""

import base64
import io
import warnings
from html import escape

from matplotlib.figure import Figure

_MOST_NOTES = 20
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
th { text-align: left; padding-right: 1.5rem; vertical-align: top; white-space: nowrap }
td { overflow-wrap: anywhere }
img { width: 100% }
ul { background: #fdf0e6; border-left: 4px solid #d55e00; padding: .5rem 2rem }
"""


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a vehicle's name
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()


def page(title: str, facts: dict[str, str], notes: list[str], figures: dict[str, Figure]) -> bytes:
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:_MOST_NOTES], f"and {len(notes) - _MOST_NOTES} more"]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1><table>",
        *(f"<tr><th>{escape(name)}<td>{escape(value)}" for name, value in facts.items()),
        "</table>",
    ]
    if notes:
        parts += ["<ul>", *(f"<li>{escape(note)}" for note in notes), "</ul>"]
    for heading, figure in figures.items():
        source = f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"
        parts.append(f'<h2>{escape(heading)}</h2><img alt="{escape(heading)}" src="{source}">')
    return "\n".join([*parts, "</html>\n"]).encode(errors="replace")
