"""What is kept of one sample: its row, and the little that the report needs."""

from typing import Any, NamedTuple

import numpy as np

from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import Errors
from ground_sim.judging.summary import RESULT_VERSION, summarise
from ground_sim.judging.warnings import warnings
from ground_sim.mission.prepared import Prepared
from ground_sim.results import traces
from ground_sim.results.tables import FORECASTS, range_rows
from ground_sim.scenario.fleet import pairs_by_bounds, pairs_by_sun_bounds
from ground_sim.scenario.model import Scenario
from interfaces.schema import Array


class Record(NamedTuple):
    """Plain values only, so that it can be stored as it is."""

    row: dict[str, Any]  # of samples.csv
    warning: str = ""
    burns_cm_s: tuple[float, ...] = ()  # of all vehicles, in each cycle
    iterations: tuple[int, ...] = ()
    solve_ms: tuple[float, ...] = ()
    squares_km2: tuple[float, ...] = ()  # sums of forecast error² and σ², for each of `FORECASTS`
    envelope: bytes = b""
    navigation_squares: tuple[float, ...] = ()  # from `Errors.squares`
    sun_envelope: bytes = b""
    drifts: bytes = b""  # [pairs that share their bounds, cycle]: the least drift range

    @classmethod
    def of(cls, prepared: Prepared, cycles: list[Cycle], seed: int, sample: int) -> "Record":
        mission = prepared.mission
        summary = summarise(mission, cycles, seed, sample, prepared.controller)
        commands = [cycle.command for cycle in cycles if cycle.command is not None]
        burns_m_s = np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2).sum(axis=1)
        groups, suns = pairs_by_bounds(mission.scenario), pairs_by_sun_bounds(mission.scenario)
        drifts_km = traces.drift_ranges_km(cycles)
        drifts = [drifts_km[:, places].min(axis=1) for places in groups.values()]
        return cls(
            summary,
            "; ".join(warnings(mission, cycles, summary)[:2]),
            tuple((100 * burns_m_s).tolist()),
            tuple(command.iterations for command in commands),
            tuple(command.solve_ms for command in commands),
            _squares(mission.scenario, cycles),
            _envelope(traces.ranges_km(mission, cycles), groups),
            Errors.of(cycles).squares(),
            _envelope(traces.sun_angles(mission, cycles), suns) if suns else b"",
            np.array(drifts, "<f4").tobytes() if cycles[-1].drifts else b"",
        )

    @classmethod
    def failed(
        cls, prepared: Prepared, cycles: list[Cycle], seed: int, sample: int, error: str
    ) -> "Record":
        """Its row is of the cycles that it flew."""
        mission = prepared.mission
        if not cycles:
            row = {"version": RESULT_VERSION, "seed": seed, "sample": sample, "error": error}
            return cls(row | {"start_et_s": float(mission.node_et_s[0])}, f"failed: {error}")
        row = summarise(mission, cycles, seed, sample, prepared.controller, error)
        commands = [cycle.command for cycle in cycles if cycle.command is not None]
        return cls(
            row,
            f"failed: {warnings(mission, cycles, row)[0]}",
            iterations=tuple(command.iterations for command in commands),
            solve_ms=tuple(command.solve_ms for command in commands),
        )

    def unpacked(self, envelope: bytes, groups: int) -> Array:
        """[pairs that share their bounds, least and greatest over them, cycle, point]."""
        values = np.frombuffer(envelope, "<f4").astype(float)
        return values.reshape(groups, 2, len(self.burns_cm_s), -1)


def _envelope(values: Array, groups: dict[tuple[float, float], list[int]]) -> bytes:
    each = [values[..., places] for places in groups.values()]
    return np.array([(one.min(axis=2), one.max(axis=2)) for one in each], "<f4").tobytes()


def _squares(scenario: Scenario, cycles: list[Cycle]) -> tuple[float, ...]:
    rows, sums = range_rows(scenario, cycles), []
    for true, predicted, sigma in FORECASTS.values():
        own = [row for row in rows if row[predicted] is not None and row[true] is not None]
        sums.append(sum((row[true] - row[predicted]) ** 2 for row in own))
        sums.append(sum(row[sigma] ** 2 for row in own))
    return tuple(sums)
