"""Each burn of a mission missed in turn: by one vehicle, by the other, and by both.

A row's samples take turns among its epochs, and then go on to the next cycle's burn.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.page import markdown
from benchmarks.results.rows import Row
from benchmarks.results.runner import Runner, Summary
from benchmarks.results.tables import Block, extreme, number
from ground_sim.flying.closed_loop import fly
from ground_sim.judging.arrivals import cycles_with
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.summary import kept_orbit, summarise
from ground_sim.judging.violations import violations
from ground_sim.link.connection import connected
from ground_sim.mission.mission import Mission
from ground_sim.studies.preparation import prepare
from ground_sim.world.constants import HOUR_S
from interfaces.constraints import Priority
from interfaces.messages import CommandEventKind

Runs = list[Summary]
Figures = dict[str, Callable[[Runs], object]]  # by heading


def _count(key: str) -> Callable[[Runs], int]:
    return lambda runs: sum(bool(run[key]) for run in runs)


def _known(runs: Runs, key: str) -> list[float]:
    return [run[key] for run in runs if run[key] is not None]


def _unnoticed_mm_s(runs: Runs) -> list[float]:
    return [
        run["burn_mm_s"] for run in runs if not (run["resumed"] or run["withdrew"] or run["last"])
    ]


_BOUNDS: Figures = {
    "Runs": len,
    "Least range, km": lambda runs: extreme(min(run["min_range_km"] for run in runs)),
    "Runs inside a keep-out": lambda runs: len(_known(runs, "keep_out_hours")),
    "Least time from the miss to such a leg, hours": lambda runs: number(
        min(_known(runs, "keep_out_hours"), default=None)
    ),
    "Runs that broke another bound": _count("broke_another"),
    "Runs that lost the orbit": lambda runs: sum(not kept_orbit(run) for run in runs),
    "Greatest cost, m/s": lambda runs: number(max(run["dv_total_m_s"] for run in runs)),
}
_RECOVERY: Figures = {
    "Most legs from the miss until every bound held again": lambda runs: max(
        run["legs_to_recover"] for run in runs
    )
}
_RESPONSE: Figures = {
    "Runs that missed the hold point": _count("arrival_missed"),
    "Flight resumed": _count("resumed"),
    "Flight withdrew": _count("withdrew"),
    "Flight saw no upset": lambda runs: len(_unnoticed_mm_s(runs)),
    "Largest burn whose miss it did not see, mm/s": lambda runs: number(
        max(_unnoticed_mm_s(runs), default=None)
    ),
    "The burn was the mission's last": _count("last"),
}


def _block(row: Row, names: tuple[str, str], figures: Figures) -> Block:
    def make(runner: Runner) -> str:
        runs = [runner.each_sample(_fly_with_misses, row, who) for who in ([0], [1], [0, 1])]
        headings = [f"`{runner.sized(row).arguments}`, missed by", *names, "Both"]
        return markdown(headings, ([name, *map(cell, runs)] for name, cell in figures.items()))

    return Block(make, [row])


def _fly_with_misses(vehicles: list[int], row: Row, samples: range) -> Runs:
    runs = []
    with connected(row.scenario()) as connection:
        for sample in samples:
            missed = sample // row.epoch_count
            burns = [{"cycle": missed, "vehicle": vehicle} for vehicle in vehicles]
            prepared = prepare(row.scenario(sample, {"faults.burns": burns}))
            mission, (cycles, _) = prepared.mission, fly(prepared, connection, 0, missed)
            runs.append(
                summarise(mission, cycles, 0, missed)
                | _broken(mission, cycles, missed)
                | _response(cycles, missed, vehicles)
            )
    return runs


def _broken(mission: Mission, cycles: list[Cycle], missed: int) -> Summary:
    broken = violations(mission, cycles)
    keep_out_hours = [
        (cycles[one.cycle].et_s - cycles[missed].et_s) / HOUR_S
        for one in broken
        if dict(one.constraint.bounds())[one.side].priority == Priority.KEEP_OUT
    ]
    return {
        "keep_out_hours": min(keep_out_hours, default=None),
        "broke_another": len(broken) > len(keep_out_hours),
        "legs_to_recover": max((one.cycle + 1 - missed for one in broken), default=0),
    }


def _response(cycles: list[Cycle], missed: int, vehicles: list[int]) -> Summary:
    """Return the size of the missed burn, and what flight's next command said of it."""
    command = cycles[missed].command
    assert command is not None
    withdrew = missed + 1 in cycles_with(cycles, CommandEventKind.WITHDREW)
    return {
        "last": missed + 1 == len(cycles),
        "burn_mm_s": 1e3 * np.linalg.norm(command.burns_m_s[vehicles], axis=1).max(),
        "withdrew": withdrew,
        "resumed": not withdrew and missed + 1 in cycles_with(cycles, CommandEventKind.RESUMED),
    }


BLOCKS = {
    "safe_missed_burns": _block(
        Row("safe --samples 55 --set revolutions=16 $FIVE"),
        ("Vehicle 0", "Vehicle 1"),
        _BOUNDS | _RECOVERY,
    ),
    "approach_missed_burns": _block(
        Row("approach --samples 120 $FIVE"), ("The target", "The chaser"), _BOUNDS | _RESPONSE
    ),
}
