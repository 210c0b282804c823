"""The choices and limits that `--help` lists. To be quick, it must load no library."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

DEFAULT_SCENARIO = "formation"
SCENARIO_FOLDER = _PACKAGE / "scenario" / "builtin"
BUILT_IN_BASELINES = {
    "default": _PACKAGE / "data" / "baseline.npz",
    "degree8": _PACKAGE / "data" / "baseline_degree8.npz",
    "l2_halo": _PACKAGE / "data" / "baseline_l2_halo.npz",
}
DEFAULT_SPAN = ("2020-01-01", "2035-07-01")  # of a baseline that is built
CONTROLLER = "controller"  # what a sweep may vary beside the scenario's keys
EXPORT_FORMATS = ("oem", "oem2", "spk", "opm", "forecast")
SCALES = ("UTC", "TDB", "TT", "TAI", "GPS")  # of an epoch
TIME_SCALES = {**{name: name for name in SCALES}, "TDT": "TT", "A1": "A1"}  # by a table's names
LEAST_SAMPLES, MOST_SAMPLES = 16, 100  # that a check flies by default
MAX_CHECK_SAMPLES = 10_000  # a check keeps them in memory


def built_in_names() -> list[str]:
    return sorted(path.stem for path in SCENARIO_FOLDER.glob("*.toml"))
