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

_MOST_CORRELATION = 0.9
# A correlation from n samples is itself uncertain, by 1 / √(n − 3) in Fisher's z. These are
# Gauss and Hermite's three points for a mean over that, and their weights.
_POINTS = np.array([-math.sqrt(3), 0.0, math.sqrt(3)])
WEIGHTS = np.array([1, 4, 1]) / 6
_UNTIED = np.outer([0.0, 0.0, 1.0], np.ones(len(_POINTS)))  # a fit that changes no margin


class Feedback:
    def __init__(self) -> None:
        # By start epoch, node and place: the sums of m, e, m², e² and m e, where m is the margin
        # less `FAR_SIGMAS`. So a sample that has no row there adds nothing to them.
        self._sums: dict[tuple[float, int, int], Array] = defaultdict(lambda: np.zeros(5))
        self._samples = Counter[tuple[float, int]]()
        self._fits: dict[tuple[float, int, int], Array] = {}

    def add(self, start_et_s: float, risks: LegRisks) -> None:
        if not risks.is_white:
            return
        self._fits.clear()
        self._samples.update((start_et_s, node) for node in range(risks.nodes))
        for node, place, _, _, margin, e, _ in risks.table.tolist():
            m = margin - FAR_SIGMAS
            self._sums[start_et_s, node, place] += m, e, m * m, e * e, m * e

    def margins(self, start_et_s: float, risks: LegRisks) -> Array:
        """Return each row's margin in σ of what its error can be, given that margin.

        The result is [row, 3]: for a low, the likeliest and a high correlation of the two.
        """
        table = risks.table
        places = zip(table["node"].tolist(), table["place"].tolist(), strict=True)
        fits = np.reshape(
            [self._fit(start_et_s, *place) for place in places], (-1, 3, len(_POINTS))
        )
        correlations, means, spreads = fits.swapaxes(0, 1)
        margins = table["margin_sigmas"].astype(float)[:, None]
        expected_errors = correlations * (margins - FAR_SIGMAS - means) / spreads
        return (margins - expected_errors) / np.sqrt(1 - correlations**2)

    def _fit(self, start_et_s: float, node: int, place: int) -> Array:
        """Return [3, point]: the correlations, and the mean and the spread of m."""
        if (key := (start_et_s, node, place)) not in self._fits:
            count = self._samples[start_et_s, node]
            # Any two samples lie on a line.
            self._fits[key] = _UNTIED if count < 3 else _fitted(self._sums[key], count)
        return self._fits[key]


def _fitted(sums: Array, count: int) -> Array:
    m, e, mm, ee, me = (sums / count).tolist()
    if min(mm - m * m, ee - e * e) < 1e-6:
        return _UNTIED
    spread = math.sqrt(mm - m * m)
    found = (me - m * e) / (spread * math.sqrt(ee - e * e))
    fisher = math.atanh(min(max(found, -_MOST_CORRELATION), _MOST_CORRELATION))
    correlations = np.tanh(fisher + _POINTS / math.sqrt(max(count - 3, 1)))
    return np.array(np.broadcast_arrays(np.clip(correlations, 0.0, _MOST_CORRELATION), m, spread))
