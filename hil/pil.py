"""Processor in the loop: one scenario on a target and on the desk, and how they compare."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.errors import RunError
from ground_sim.link.connection import connected, open_channel
from ground_sim.results.folder import json_bytes, write_files
from ground_sim.scenario.model import Scenario
from ground_sim.studies.preparation import prepare
from ground_sim.studies.single_run import Run, run, run_prepared
from interfaces.features import Feature
from interfaces.link import Link, LinkError
from interfaces.messages import GetHousekeeping, Housekeeping, RefusedError

FORMAT_VERSION = 1


def compare(
    scenario: Scenario,
    endpoint: str,
    *,
    keys: Path | None,
    seed: int,
    deadline_ms: float,
    tolerance_m_s: float,
    emulated: bool,
    out: Path,
) -> dict[str, Any]:
    """Write the target's run and pil.json into `out`, and return the contents of pil.json."""
    target = run(scenario, seed=seed, connect=endpoint, keys=keys, out=out, progress=True)
    health = _housekeeping(endpoint, keys, scenario.link.timeout_s)
    with connected(scenario) as connection:  # the desk uses only the target's features
        lacking = frozenset(Feature) - set(health.features)
        desk = run_prepared(prepare(scenario, lacking), connection, seed)
    solves_ms = _solves_ms(target)
    difference_m_s = float(np.abs(_burns_m_s(target) - _burns_m_s(desk)).max())
    late = sum(solve_ms > deadline_ms for solve_ms in solves_ms)
    report = {
        "version": FORMAT_VERSION,
        "emulated": emulated,
        "passed": not late and difference_m_s <= tolerance_m_s,
        "deadline_ms": deadline_ms,
        "late_solves": late,
        "median_solve_ms": float(np.median(solves_ms)),
        "worst_solve_ms": max(solves_ms),
        "desk_median_solve_ms": float(np.median(_solves_ms(desk))),
        "resident_bytes": health.resident_bytes,
        "peak_resident_bytes": health.peak_resident_bytes,
        "command_digest": target.summary["command_digest"],
        "desk_command_digest": desk.summary["command_digest"],
        "largest_burn_difference_m_s": difference_m_s,
    }
    write_files(out, {"pil.json": json_bytes(report)})
    return report


def headlines(report: dict[str, Any]) -> dict[str, str]:
    same = report["command_digest"] == report["desk_command_digest"]
    difference_m_s = report["largest_burn_difference_m_s"]
    return {
        "target": "emulated ARM: times and memory are qemu's" if report["emulated"] else "endpoint",
        "solve": f"median {report['median_solve_ms']:.1f} ms, "
        f"worst {report['worst_solve_ms']:.1f} ms; "
        f"{report['late_solves']} past the deadline of {report['deadline_ms']:g} ms",
        "on the desk": f"median {report['desk_median_solve_ms']:.1f} ms",
        "memory": f"{report['resident_bytes'] / 1e6:.0f} MB resident, "
        f"{report['peak_resident_bytes'] / 1e6:.0f} MB at the peak",
        "agreement": f"the same digest as on the desk, {report['command_digest']}"
        if same
        else f"burns differ from the desk's by up to {difference_m_s:.3g} m/s",
        "verdict": "passed" if report["passed"] else "FAILED",
    }


def _housekeeping(endpoint: str, keys: Path | None, timeout_s: float) -> Housekeeping:
    with closing(open_channel(endpoint, keys)) as channel:
        try:
            return Link(channel, timeout_s=timeout_s).expect(GetHousekeeping(), Housekeeping)
        except (LinkError, RefusedError) as error:
            raise RunError(f"housekeeping: {error}") from None


def _solves_ms(result: Run) -> list[float]:
    solves_ms = [row["solve_ms"] for row in result.cycles if row["vehicle"] == 0 and row["rung"]]
    return solves_ms or [0.0]


def _burns_m_s(result: Run) -> Any:
    return np.array([[row[f"cmd_dv{axis}_m_s"] for axis in "xyz"] for row in result.cycles])
