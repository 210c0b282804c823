"""`approach` with each of its burns missed in turn: by the chaser, by the target, and by both."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from benchmarks.recording import EPOCHS
from ground_sim.flying.closed_loop import fly
from ground_sim.judging.arrivals import upsets
from ground_sim.judging.summary import kept_orbit, summarise
from ground_sim.judging.violations import violations
from ground_sim.link.connection import connected
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from ground_sim.world.constants import HOUR_S
from interfaces.constraints import Priority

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
    return (
        f"least range {min(run['min_range_km'] for run in runs):.2f} km; "
        f"inside a keep-out in {cycles(lambda run: Priority.KEEP_OUT in run['broken'])}{when}; "
        f"another bound broken in {cycles(lambda run: {*run['broken']} - {Priority.KEEP_OUT})}; "
        f"withdrew in {cycles(lambda run: run['withdrawn_cycles'])}; "
        f"hold point missed in {cycles(lambda run: run['arrival_missed'])}; "
        f"said nothing in {cycles(lambda run: not run['said'])}; "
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
            said = missed + 1 in upsets(mission, cycles) or missed + 1 == len(cycles)
            summary = summarise(mission, cycles, 0, missed)
            runs.append(summary | {"missed": missed, "broken": broken, "said": said})
    return runs
