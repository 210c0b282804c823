"""`approach` with each of its burns missed in turn: by the chaser, by the target, and by both."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.recording import EPOCHS
from ground_sim.flying.closed_loop import fly
from ground_sim.judging.arrivals import cycles_with
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.summary import kept_orbit, summarise
from ground_sim.judging.violations import violations
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from ground_sim.world.constants import HOUR_S
from interfaces.constraints import Priority
from interfaces.messages import CommandEventKind

_WORKERS = 2
_WHO = {"the chaser": [1], "the target": [0], "both": [0, 1]}


def measure() -> Iterator[tuple[str, str]]:
    for epoch in EPOCHS:  # so that the workers share each design
        prepare(load_scenario("approach", {"start_epoch": epoch}))
    for who, vehicles in _WHO.items():
        with ProcessPoolExecutor(_WORKERS) as pool:
            runs = [run for some in pool.map(partial(_fly, vehicles), EPOCHS) for run in some]
        yield f"missed by {who}, {len(runs)} runs", _outcome(runs)


def _outcome(runs: list[dict[str, Any]]) -> str:
    def cycles(is_chosen: Any) -> str:
        chosen = [run["missed"] for run in runs if is_chosen(run)]
        return f"{len(chosen)} (cycles {sorted(set(chosen))})" if chosen else "0"

    soonest_hours = min(run["broken"].get(Priority.KEEP_OUT, math.inf) for run in runs)
    when = f", {soonest_hours:.0f} hours or more after the miss" if soonest_hours < math.inf else ""
    unnoticed_mm_s = [run["burn_mm_s"] for run in runs if not run["said"] and not run["is_last"]]
    return (
        f"least range {min(run['min_range_km'] for run in runs):.2f} km; "
        f"inside a keep-out in {cycles(lambda run: Priority.KEEP_OUT in run['broken'])}{when}; "
        f"another bound broken in {cycles(lambda run: {*run['broken']} - {Priority.KEEP_OUT})}; "
        f"resumed in {sum(run['said'] == CommandEventKind.RESUMED for run in runs)}; "
        f"withdrew in {cycles(lambda run: run['said'] == CommandEventKind.WITHDREW)}; "
        f"saw no upset in {len(unnoticed_mm_s)}, "
        f"of burns up to {max(unnoticed_mm_s, default=0):.1f} mm/s; "
        f"hold point missed in {cycles(lambda run: run['arrival_missed'])}; "
        f"kept the orbit in {sum(map(kept_orbit, runs))}; "
        f"at most {max(run['dv_total_m_s'] for run in runs):.1f} m/s"
    )


def _fly(vehicles: list[int], epoch: str) -> list[dict[str, Any]]:
    nominal, runs = load_scenario("approach", {"start_epoch": epoch}), []
    with connected(nominal) as connection:
        for missed in range(prepare(nominal).mission.cycles):
            burns = [{"cycle": missed, "vehicle": vehicle} for vehicle in vehicles]
            prepared = prepare(load_scenario(nominal, {"faults.burns": burns}))
            mission, (cycles, _) = prepared.mission, fly(prepared, connection, 0, missed)
            broken = dict[Priority, float]()  # the hours from the miss to the leg that breaks it
            for one in violations(mission, cycles):
                priority = dict(one.constraint.bounds())[one.side].priority
                broken.setdefault(priority, (cycles[one.cycle].et_s - cycles[missed].et_s) / HOUR_S)
            summary = summarise(mission, cycles, 0, missed)
            runs.append(summary | {"broken": broken} | _response(cycles, missed, vehicles))
    return runs


def _response(cycles: list[Cycle], missed: int, vehicles: list[int]) -> dict[str, Any]:
    """Return the size of the missed burn, and what flight's next command said of it."""
    command = cycles[missed].command
    assert command is not None
    kinds = (CommandEventKind.WITHDREW, CommandEventKind.RESUMED)
    return {
        "missed": missed,
        "is_last": missed + 1 == len(cycles),
        "burn_mm_s": 1e3 * np.linalg.norm(command.burns_m_s[vehicles], axis=1).max(),
        "said": next((kind for kind in kinds if missed + 1 in cycles_with(cycles, kind)), None),
    }
