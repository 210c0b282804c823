import re
import subprocess
import sys

import pytest

from tests.support import ROOT, flown

EXAMPLES = ROOT / "examples"
TESTED_ELSEWHERE = {"basilisk_loop.py", "my_controller.py", "tables_client.py"}
PRINTS = {
    "compare_bounds.py": r"keep-out 14 km: \d\d\.\d cm/s, closest 1[4-9]\.",
    "lunar_gravity.py": r"degree 8: [6-9]\.\d\d km",
    "plain_client.py": r"converged",
    "station_keeping_campaign.py": r"mean [3-7]\.\d cm/s",
}


@pytest.mark.parametrize(
    "name", sorted({path.name for path in EXAMPLES.glob("*.py")} - TESTED_ELSEWHERE)
)
def test_an_example_prints_its_result(name, tmp_path, endpoint):
    command = [sys.executable, EXAMPLES / name, *([endpoint] if "client" in name else [])]
    assert re.search(PRINTS[name], subprocess.check_output(command, cwd=tmp_path, text=True))


def test_six_vehicles_keep_their_bounds():
    ((summary, cycles),) = flown(
        EXAMPLES / "six_vehicles.toml", {"revolutions": 3, "design.starts": 2}
    )
    assert len(cycles[0].arc.range_extremes_km()) == 15
    assert not (summary["range_violated"] or summary["fallback_cycles"])
