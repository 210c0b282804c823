"""`judge` on the exports of each built-in scenario, against the run that made them."""

import tempfile
from pathlib import Path

from benchmarks.page import markdown
from benchmarks.results.runner import Runner
from benchmarks.results.tables import Block
from ground_sim import judge, run
from ground_sim.choices import built_in_names

_SUFFIXES = {"OEM": "oem", "SPK": "bsp"}
_HEADINGS = [
    "Export",
    "Scenarios",
    "Greatest error in an extreme range, m",
    "Greatest error in ΔV",
    "Burns found, and burns made",
]


def _table(runner: Runner) -> str:
    names = built_in_names()
    each = [runner.kept(_judged, name) for name in names[: runner.limited(len(names))]]
    lines = []
    for export in _SUFFIXES:
        ranges_m, costs, found, made = zip(*(one[export] for one in each), strict=True)
        burns = f"{sum(found)} and {sum(made)}"
        lines.append([export, len(each), f"{max(ranges_m):.4f}", f"{max(costs):.3%}", burns])
    return markdown(_HEADINGS, lines)


def _judged(name: str) -> dict[str, tuple[float, float, int, int]]:
    """Return by export the errors in range, m, and in ΔV, and the burns found and made."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        ours = run(name, out=folder, export=["oem", "spk"]).summary
        keys = [key for key in ("min_range_km", "max_range_km") if ours[key]]
        for export, suffix in _SUFFIXES.items():
            judged = judge(name, sorted(Path(folder).glob(f"*.{suffix}"))).summary
            figures[export] = (
                1e3 * max((abs(judged[key] - ours[key]) for key in keys), default=0.0),
                abs(judged["dv_total_m_s"] / ours["dv_total_m_s"] - 1),
                judged["burn_count"],
                ours["burn_count"],
            )
    return figures


BLOCKS = {"judge": Block(_table)}
