"""The samples of a campaign that are most worth flying again."""

from typing import Any, NamedTuple

_EACH = 3
_WORSE = {  # a figure of a row: its words, and the sign that makes the worst the least
    "max_baseline_distance_km": ("{:,.0f} km from the baseline", -1),
    "min_range_km": ("range down to {:.2f} km", 1),
    "min_drift_range_km": ("drift range down to {:.2f} km", 1),
    "max_range_km": ("range up to {:.2f} km", -1),
    "min_sun_angle_deg": ("Sun angle down to {:.2f}°", 1),
    "max_sun_angle_deg": ("Sun angle up to {:.2f}°", -1),
    "dv_total_m_s": ("ΔV of {:.3f} m/s", -1),
}
_MOST_UNSAFE = 10


class Notable(NamedTuple):
    sample: int
    start_et_s: float
    why: str


class Worst:
    def __init__(self, *, sun_bounded: bool) -> None:
        self._unsafe: list[Notable] = []
        self._by: dict[str, list[tuple[float, int, float]]] = {
            name: [] for name in _WORSE if sun_bounded or "sun" not in name
        }

    def add(self, row: dict[str, Any], warning_if_unsafe: str) -> None:
        if warning_if_unsafe and len(self._unsafe) < _MOST_UNSAFE:
            self._unsafe.append(Notable(row["sample"], row["start_et_s"], warning_if_unsafe))
        for name, kept in self._by.items():
            if row.get(name) is not None:
                kept.append((_WORSE[name][1] * row[name], row["sample"], row["start_et_s"]))
                kept[:] = sorted(kept)[: 1 if "baseline" in name else _EACH]

    def samples(self) -> list[Notable]:
        """Those that failed or broke a bound, then the most extreme in each figure."""
        found = {one.sample: one for one in self._unsafe}
        for name, kept in self._by.items():
            for value, sample, start_et_s in kept:
                why = _WORSE[name][0].format(_WORSE[name][1] * value)
                why = f"{found[sample].why}; {why}" if sample in found else why
                found[sample] = Notable(sample, start_et_s, why)
        return list(found.values())
