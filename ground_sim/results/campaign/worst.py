"""The samples of a campaign that are most worth flying again."""

from typing import Any, NamedTuple

from ground_sim.constraints.registry import KINDS, bounded
from interfaces.constraints import Constraint, Priority, Side

_MOST_UNSAFE = 10


class Notable(NamedTuple):
    sample: int
    start_et_s: float
    why: str


class _Ranking(NamedTuple):
    key: str  # of a sample's summary
    text: str
    sign: int  # that makes the worst value the least
    places: int = 3


class Worst:
    def __init__(self, constraints: list[Constraint]) -> None:
        self._unsafe: list[Notable] = []
        rankings = [
            _Ranking("max_baseline_distance_km", "{:,.0f} km from the baseline", -1, 1),
            *_bound_rankings(constraints),
            _Ranking("dv_total_m_s", "ΔV of {:.3f} m/s", -1),
        ]
        self._ranked: dict[_Ranking, list[tuple[float, int, float]]] = {
            ranking: [] for ranking in rankings
        }

    def add(self, row: dict[str, Any], warning_if_unsafe: str) -> None:
        if warning_if_unsafe and len(self._unsafe) < _MOST_UNSAFE:
            self._unsafe.append(Notable(row["sample"], row["start_et_s"], warning_if_unsafe))
        for ranking, worst in self._ranked.items():
            if row.get(ranking.key) is not None:
                worst.append((ranking.sign * row[ranking.key], row["sample"], row["start_et_s"]))
                worst[:] = sorted(worst)[: ranking.places]

    def samples(self) -> list[Notable]:
        """Return those that failed or broke a bound, then the most extreme in each figure."""
        notable = {unsafe.sample: unsafe for unsafe in self._unsafe}
        for ranking, worst in self._ranked.items():
            for value, sample, start_et_s in worst:
                why = ranking.text.format(ranking.sign * value)
                if sample in notable:
                    why = f"{notable[sample].why}; {why}"
                notable[sample] = Notable(sample, start_et_s, why)
        return list(notable.values())


def _bound_rankings(constraints: list[Constraint]) -> list[_Ranking]:
    """Return a ranking for each side of each bounded kind, the most important first."""
    return [
        _Ranking(
            kind.summary_key(side),
            f"{kind.quantity} {'down' if side is Side.LOWER else 'up'} to {{:.2f}}{kind.symbol}",
            1 if side is Side.LOWER else -1,
        )
        for priority in Priority
        for kind in KINDS
        for side, key in kind.bound_keys.items()
        if key.priority is priority and bounded(constraints, kind)
    ]
