"""When momentum is dumped."""

from typing import NamedTuple

import numpy as np

from ground_sim.baseline.nodes import anomaly_epochs, passes_et_s
from ground_sim.errors import InputError
from ground_sim.scenario.derived import dump_anomalies_rad, dump_fractions
from ground_sim.scenario.model import Scenario
from ground_sim.world.arc import Arc
from interfaces.schema import Array

_NEAR_S = 43200.0


class Dumps(NamedTuple):
    """The momentum dumps of a mission."""

    et_s: Array  # on the baseline, in order
    anomalies_rad: Array  # or NaN, for a dump that is timed by the clock

    @classmethod
    def of(cls, scenario: Scenario, baseline: Arc, node_et_s: Array, starts_et_s: Array) -> "Dumps":
        """`starts_et_s` are those of the revolutions."""
        lengths_s = np.diff(starts_et_s)
        if starts_et_s[-1] < node_et_s[-1]:  # the last horizon ends part way through one
            lengths_s = np.append(lengths_s, lengths_s[-1])
        timed = starts_et_s[: len(lengths_s), None] + np.outer(lengths_s, dump_fractions(scenario))
        dumps = [(round(et_s, 3), np.nan) for et_s in timed.ravel().tolist()]
        for anomaly_rad in dump_anomalies_rad(scenario):
            epochs = anomaly_epochs(baseline, anomaly_rad)
            revolutions = np.ptp(baseline.et_s) / lengths_s.mean()
            if not (epochs.size and abs(len(epochs) - revolutions) < 1.5):
                raise InputError(
                    "truth.dump_anomalies_deg: this orbit does not pass "
                    f"{np.degrees(anomaly_rad):g}° once a revolution; give truth.dumps instead"
                )
            dumps += [(et_s, anomaly_rad) for et_s in epochs.tolist()]
        in_mission = sorted(dump for dump in dumps if node_et_s[0] <= dump[0] < node_et_s[-1])
        return cls(*np.array(in_mission).reshape(-1, 2).T)

    def between(self, start_et_s: float, end_et_s: float) -> slice:
        return slice(*self.et_s.searchsorted([start_et_s, end_et_s]).tolist())

    def epochs_on(self, due: slice, coast: Arc) -> list[float]:
        """Return when one vehicle passes the dumps' anomalies; the baseline's epochs otherwise."""
        epochs = []
        for et_s, anomaly_rad in zip(self.et_s[due].tolist(), self.anomalies_rad[due], strict=True):
            passes = passes_et_s(coast, anomaly_rad) if np.isfinite(anomaly_rad) else ()
            near = [one for one in passes if abs(one - et_s) < _NEAR_S]
            epochs.append(float(near[0]) if near else et_s)
        return sorted(epochs)
