"""The onboard model on a baseline table's legs, tabulated for a bounded number at a time."""

import numpy as np

from flight.dynamics.model import Forces, Model
from interfaces.tables import BaselineTable

_MOST_STEPS = 1500  # of the legs that are kept, unless a horizon has more: 8 MB with lunar gravity


class TabulatedLegs:
    def __init__(self, forces: Forces, baseline: BaselineTable) -> None:
        self._forces, self._baseline = forces, baseline
        self._kept: tuple[int, Model, Model] | None = None  # from the leg with this index

    def on_legs(self, first: int, count: int) -> tuple[Model, Model]:
        """Return the model of some legs, and the same with every step halved."""
        kept = self._kept  # another thread may replace it
        if kept is None or not 0 <= first - kept[0] <= len(kept[1].grid_s) - count:
            kept = self._kept = None
            steps = self._baseline.grid_s.shape[1] - 1
            kept = self._kept = self._tabulate(first, max(count, _MOST_STEPS // steps))
        start, model, fine_model = kept
        return model.legs(first - start, count), fine_model.legs(first - start, count)

    def _tabulate(self, first: int, count: int) -> tuple[int, Model, Model]:
        starts_et_s = self._baseline.node_et_s[:-1][first : first + count]
        grid_s = self._baseline.grid_s[first : first + count]
        halved_s = np.repeat(grid_s, 2, axis=1)[:, :-1].copy()
        halved_s[:, 1::2] = 0.5 * (grid_s[:, :-1] + grid_s[:, 1:])
        on_grid = self._forces.on_grid
        return first, on_grid(starts_et_s, grid_s), on_grid(starts_et_s, halved_s)
