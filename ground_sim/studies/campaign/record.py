"""What is kept of one sample: its row, and the little that the report needs."""

from typing import Any, NamedTuple

import numpy as np

from ground_sim.loop.closed_loop import Cycle, Prepared
from ground_sim.loop.estimates import Errors
from ground_sim.loop.mission import Mission
from ground_sim.loop.summary import RESULT_VERSION, summarise, warnings
from ground_sim.results.tables import range_rows
from ground_sim.results.traces import ranges_km
from ground_sim.scenario.fleet import pairs_by_bounds
from interfaces.schema import Array


class Record(NamedTuple):
    """Plain values only, so that it can be stored as it is."""

    row: dict[str, Any]  # of samples.csv
    warning: str = ""
    burns_cm_s: tuple[float, ...] = ()  # of all vehicles, in each cycle
    iterations: tuple[int, ...] = ()
    solve_ms: tuple[float, ...] = ()
    squares_km2: tuple[float, ...] = ()  # sums of forecast error² and σ²: at least, at greatest
    envelope: bytes = b""
    navigation_squares: tuple[float, ...] = ()  # from `Errors.squares`

    @classmethod
    def of(cls, prepared: Prepared, cycles: list[Cycle], seed: int, sample: int) -> "Record":
        mission = prepared.mission
        summary = summarise(mission, cycles, seed, sample, prepared.controller)
        commands = [cycle.command for cycle in cycles if cycle.command is not None]
        burns_m_s = np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2).sum(axis=1)
        ranges = ranges_km(mission, cycles)
        groups = [ranges[..., places] for places in pairs_by_bounds(mission.scenario).values()]
        return cls(
            summary | {"error": ""},
            "; ".join(warnings(mission, cycles, summary)[:2]),
            tuple((100 * burns_m_s).tolist()),
            tuple(command.iterations for command in commands),
            tuple(command.solve_ms for command in commands),
            _squares_km2(cycles),
            np.array([(one.min(axis=2), one.max(axis=2)) for one in groups], "<f4").tobytes(),
            Errors.of(cycles).squares(),
        )

    @classmethod
    def failed(cls, mission: Mission, seed: int, sample: int, error: str) -> "Record":
        row = {"version": RESULT_VERSION, "seed": seed, "sample": sample, "error": error}
        return cls(row | {"start_et_s": float(mission.node_et_s[0])}, f"failed: {error}")

    def envelope_km(self, groups: int) -> Array:
        """[pairs that share their bounds, least and greatest over them, cycle, point]."""
        values_km = np.frombuffer(self.envelope, "<f4").astype(float)
        return values_km.reshape(groups, 2, len(self.burns_cm_s), -1)


def _squares_km2(cycles: list[Cycle]) -> tuple[float, ...]:
    rows = [row for row in range_rows(cycles) if row["predicted_min_km"] is not None]
    sums: list[float] = []
    for side in ("min", "max"):
        errors_km = (row[f"{side}_range_km"] - row[f"predicted_{side}_km"] for row in rows)
        sums.append(sum(error * error for error in errors_km))
        sums.append(sum(row[f"predicted_{side}_sigma_km"] ** 2 for row in rows))
    return tuple(sums)
