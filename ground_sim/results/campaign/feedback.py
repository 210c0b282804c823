"""How a leg's margin and its error go together, where the estimates are not filtered.

Flight corrects only a part of what such an estimate shows. So a path that seems near a bound
often seems so by its error, and the truth is farther. A filter's error has no tie to its estimate.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from ground_sim.constraints.leg import FAR_SIGMAS
from ground_sim.results.campaign.leg_risks import LegRisks
from interfaces.schema import Array

_LEAST_SAMPLES = 10  # with fewer, the risk is left too high
_MOST_CORRELATION = 0.9


class Feedback:
    def __init__(self) -> None:
        # By start epoch, node and place: the sums of m, e, m², e² and m e, where m is the margin
        # less `FAR_SIGMAS`. So a sample that has no row there adds nothing to them.
        self._sums: dict[tuple[float, int, int], Array] = defaultdict(lambda: np.zeros(5))
        self._samples = Counter[tuple[float, int]]()

    def add(self, start_et_s: float, risks: LegRisks) -> None:
        if not risks.is_white:
            return
        self._samples.update((start_et_s, node) for node in range(risks.nodes))
        for node, place, _, _, margin, e, _ in risks.table.tolist():
            m = margin - FAR_SIGMAS
            self._sums[start_et_s, node, place] += m, e, m * m, e * e, m * e

    def margins(self, start_et_s: float, risks: LegRisks) -> Array:
        """Return each row's margin in σ of what its error can be, given that margin."""
        margins = risks.table["margin_sigmas"].astype(float)
        for row, (node, place) in enumerate(risks.table[["node", "place"]].tolist()):
            if (count := self._samples[start_et_s, node]) < _LEAST_SAMPLES:
                continue
            m, e, mm, ee, me = (self._sums[start_et_s, node, place] / count).tolist()
            if min(mm - m * m, ee - e * e) < 1e-6:
                continue
            spread = math.sqrt(mm - m * m)
            correlation = (me - m * e) / (spread * math.sqrt(ee - e * e))
            correlation = min(max(correlation, 0.0), _MOST_CORRELATION)
            expected_error = correlation * (margins[row] - FAR_SIGMAS - m) / spread
            margins[row] = (margins[row] - expected_error) / math.sqrt(1 - correlation**2)
        return margins
