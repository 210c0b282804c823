"""A new kind of constraint, added to a copy of the code as docs/architecture.md says to."""

import csv
import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

# For each half: its folder, and the line of its registry that it is listed after.
HALVES = {
    "flight": ("flight/guidance/problem/constraints", "    DriftRange,\n", "    MoonDistance,\n"),
    "ground": ("ground_sim/constraints", "    SunAngle(),\n", "    MoonDistance(),\n"),
}
KEYS = [
    "revolutions=6",
    "guidance.terminal_position_km=300",
    "guidance.terminal_velocity_m_s=2",
    "guidance.min_moon_distance_km=3345",
]


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    """A function that runs the copy's `nrho-sim` on `single`: what it printed, and its folder."""
    copy = tmp_path_factory.mktemp("code")
    for package in ("flight", "ground_sim", "interfaces"):
        shutil.copytree(
            ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for half, (folder, last, listed) in HALVES.items():
        shutil.copy(ROOT / f"tests/new_kind/{half}_moon_distance.py", copy / folder / "moon.py")
        registry = copy / folder / "registry.py"
        imported = f"from {folder.replace('/', '.')}.moon import MoonDistance\n\nKINDS:"
        text = registry.read_text().replace("KINDS:", imported, 1)
        registry.write_text(text.replace(last, last + listed, 1))

    def run(*arguments):
        out = tmp_path_factory.mktemp("out")
        flags = [arguments[0], "single", *(f"--set={key}" for key in KEYS), *arguments[1:]]
        done = subprocess.run(
            [sys.executable, "-m", "ground_sim", *flags, f"--out={out}"],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": str(copy)},
            capture_output=True,
            text=True,
        )
        assert (out / "summary.json").exists(), done.stderr
        return done.stdout + done.stderr, json.loads((out / "summary.json").read_text()), out

    return run


def test_it_is_enforced_judged_summarised_and_plotted(sim):
    printed, free, _ = sim("run", "--set=guidance.path_constraints=none")
    assert free["moon_distance_violated"] and free["min_moon_distance_km"] < 3340
    assert "MOON DISTANCE BROKEN" in printed and "under its bound of 3345 km" in printed

    printed, kept, out = sim("run")
    assert not kept["moon_distance_violated"] and 3345 <= kept["min_moon_distance_km"] < 3350
    assert kept["converged_cycles"] == 6 and "(bound 3345 km)" in printed
    assert "Moon distance against 3345 km" in (out / "report.html").read_text()
    rows = list(csv.DictReader((out / "ranges.csv").read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        true_km, sigma_km = (
            float(row[name])
            for name in ("min_moon_distance_km", "predicted_min_moon_distance_sigma_km")
        )
        assert abs(true_km - float(row["predicted_min_moon_distance_km"])) < 5 * sigma_km + 0.1

    _, campaign, out = sim("campaign", "--samples=3", "--workers=1")
    assert campaign["moon_distance_violated_samples"] == 0
    assert campaign["min_moon_distance_km"] >= 3345
    assert "Moon distance against 3345 km" in (out / "report.html").read_text()
