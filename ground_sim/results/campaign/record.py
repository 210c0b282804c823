"""What is kept of one sample: its row, and the little that the report needs."""

from typing import Any, NamedTuple

import numpy as np

from ground_sim.constraints.groups import groups
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import NavigationErrors
from ground_sim.judging.summary import RESULT_VERSION, is_unsafe, summarise
from ground_sim.judging.warnings import warnings
from ground_sim.mission.mission import Mission
from ground_sim.mission.prepared import Prepared
from ground_sim.results import traces
from ground_sim.results.campaign.leg_risks import LegRisks
from ground_sim.results.tables import FORECASTS, range_rows
from interfaces.constraints import Side
from interfaces.schema import Array

_WORST = {Side.LOWER: np.fmin, Side.UPPER: np.fmax}
# Released journals list the forecasts' sums in this order, and the first release's only two.
_RELEASED_FORECASTS = ("min_range", "max_range", "drift_range", "min_sun_angle", "max_sun_angle")


class SampleRecord(NamedTuple):
    """Plain values only, so that it can be stored as it is."""

    row: dict[str, Any]  # of samples.csv
    warning: str = ""
    burns_cm_s: tuple[float, ...] = ()  # of all vehicles, in each cycle
    iterations: tuple[int, ...] = ()
    solve_ms: tuple[float, ...] = ()
    navigation_squares: tuple[float, ...] = ()  # from `NavigationErrors.squares`
    forecast_squares: dict[str, list[float]] = {}  # noqa: RUF012 - sums of error² and σ², by label
    envelopes: dict[str, bytes] = {}  # noqa: RUF012 - by kind, as `envelope` reads them
    leg_risks: LegRisks | None = None  # None in a released journal
    work_ops: float = 0.0  # flight's, in all cycles

    @property
    def is_unsafe(self) -> bool:
        return is_unsafe(self.row)

    @classmethod
    def of(cls, prepared: Prepared, cycles: list[Cycle], seed: int, sample: int) -> "SampleRecord":
        mission = prepared.mission
        summary = summarise(mission, cycles, seed, sample, prepared.controller)
        commands = [cycle.command for cycle in cycles if cycle.command is not None]
        burns_m_s = np.linalg.norm([cycle.executed_m_s for cycle in cycles], axis=2).sum(axis=1)
        return cls(
            summary,
            "; ".join(warnings(mission, cycles, summary)[:2]),
            tuple((100 * burns_m_s).tolist()),
            tuple(command.iterations for command in commands),
            tuple(command.solve_ms for command in commands),
            NavigationErrors.of(cycles).squares(),
            _forecast_squares(mission, cycles),
            _envelopes(mission, cycles),
            work_ops=sum(command.work_ops or 0.0 for command in commands),
        )

    @classmethod
    def failed(
        cls, prepared: Prepared, cycles: list[Cycle], seed: int, sample: int, error: str
    ) -> "SampleRecord":
        """Return the record of a sample that stopped early, from the cycles that it flew."""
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

    @classmethod
    def from_journal(cls, entry: dict[str, Any]) -> "SampleRecord":
        """Read a journal's entry, of this release or an earlier one."""
        if "envelopes" not in entry:
            entry = entry | _by_kind(entry)
        if entry.get("leg_risks"):
            entry = entry | {"leg_risks": LegRisks.from_journal(entry["leg_risks"])}
        return cls(**{name: entry[name] for name in cls._fields if name in entry})

    def envelope(self, kind: str, group_count: int) -> Array:
        """Return a kind's values [group, least and greatest over its records, cycle, point]."""
        values = np.frombuffer(self.envelopes[kind], "<f4").astype(float)
        return values.reshape(group_count, 2, len(self.burns_cm_s), -1)


def _envelopes(mission: Mission, cycles: list[Cycle]) -> dict[str, bytes]:
    curves, envelopes = traces.constraint_curves(mission, cycles), dict[str, bytes]()
    for kind, _, members in groups(mission.constraints):
        values = [curves[index] for index in members]
        worst = [_WORST[side].reduce(values) for side in kind.bound_keys]
        envelope = np.array([worst[0], worst[-1]], "<f4")  # twice the same, if it has one side
        envelopes[kind.name] = envelopes.get(kind.name, b"") + envelope.tobytes()
    return envelopes


def _forecast_squares(mission: Mission, cycles: list[Cycle]) -> dict[str, list[float]]:
    rows, squares = range_rows(mission, cycles), {}
    # A leg that a slip lengthened is not the one that was forecast.
    lengthened = {max(slip.cycle - 1, 0) for slip in mission.scenario.faults.slips}
    rows = [row for row in rows if row["cycle"] not in lengthened]
    for label, true, predicted, sigma in FORECASTS:
        known = [row for row in rows if row[predicted] is not None and row[true] is not None]
        squares[label] = [
            sum((row[true] - row[predicted]) ** 2 for row in known),
            sum(row[sigma] ** 2 for row in known),
        ]
    return squares


def _by_kind(entry: dict[str, Any]) -> dict[str, Any]:
    """Convert the fields that released journals have for each kind."""
    envelopes = {"range": entry.get("envelope"), "sun_angle": entry.get("sun_envelope")}
    if entry.get("drifts"):  # [group, cycle], with no greatest
        least_km = np.frombuffer(entry["drifts"], "<f4").reshape(-1, 1, len(entry["burns_cm_s"]))
        envelopes["drift_range"] = least_km.repeat(2, axis=1).tobytes()
    squares = np.reshape(entry.get("squares_km2", ()), (-1, 2)).tolist()
    return {
        "envelopes": {kind: packed for kind, packed in envelopes.items() if packed},
        "forecast_squares": dict(zip(_RELEASED_FORECASTS, squares, strict=False)),
    }
