"""A forecast: each vehicle's predicted path, its covariance and its planned burns."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ground_sim.formats.oem_export import format_oem
from ground_sim.formats.segment import Segment
from ground_sim.results import segments
from ground_sim.results.folder import require_writable, write_files
from ground_sim.results.trajectory import Trajectory, flat_et_s
from ground_sim.world.arc import Arc
from ground_sim.world.ephemeris import Ephemeris
from ground_sim.world.epochs import Epoch
from ground_sim.world.time_scales import utc_calendar
from interfaces.schema import Array

_INSIDE_S = 2e-3  # a segment's ends have the covariance of its own side of a burn


class PlannedBurn(NamedTuple):
    vehicle: int
    et_s: float  # of its node, on which a finite burn is centred
    dv_m_s: Array  # [3], in J2000
    duration_s: float


class Forecast:
    """States are Moon-centred J2000, in km and km/s. At an impulse they are those after it.

    Attributes:
        burns: The last command's, and those that flight would then command if nothing erred.
    """

    def __init__(
        self,
        names: list[str],
        nominal: Arc,
        members: list[Arc],
        burns: list[PlannedBurn],
        ephemeris: Ephemeris,
    ) -> None:
        self.burns, self._names = burns, names
        self._nominal = Trajectory(nominal, ephemeris, "forecast")
        self._members = [self._nominal._replace(arc=arc) for arc in members]

    @property
    def span_et_s(self) -> tuple[float, float]:
        """From the last estimate on, in TDB seconds past J2000."""
        return self._nominal.arc.start_et_s, float(self._nominal.arc.et_s[-1])

    def states(self, epochs: "ArrayLike | Epoch") -> Array:
        """Return the predicted states [epoch, vehicle, 6]."""
        return self._nominal.states(epochs, "j2000")

    def covariances(self, epochs: "ArrayLike | Epoch") -> Array:
        """Return the covariances [epoch, vehicle, 6, 6] of the truth about those states."""
        et_s, shape = flat_et_s(epochs)  # once, and not for each member
        epochs = et_s.reshape(shape)
        nominal = self.states(epochs)
        total = np.zeros((*nominal.shape, 6))
        for member in self._members:
            errors = member.states(epochs, "j2000") - nominal
            total += errors[..., :, None] * errors[..., None, :]
        return total / len(self._members)

    def write(self, folder: str | Path) -> list[Path]:
        """Write a CCSDS OEM for each vehicle, `forecast_N.oem`, and return their paths."""
        require_writable(Path(folder))
        write_files(Path(folder), files := forecast_files(self))
        return [Path(folder, name) for name in files]


def forecast_files(forecast: Forecast) -> dict[str, Iterable[bytes]]:
    coasts, files = segments.coasts(forecast._nominal.arc), dict[str, Iterable[bytes]]()
    for index, name in enumerate(forecast._names):

        def covariances(segment: Segment, vehicle: int = index) -> Array:
            first_et_s, last_et_s = segment.et_s[[0, -1]]
            et_s = segment.et_s.clip(first_et_s + _INSIDE_S, last_et_s - _INSIDE_S)
            return forecast.covariances(et_s)[:, vehicle]

        files[f"forecast_{index}.oem"] = format_oem(
            name,
            segments.naif_id(index),
            segments.evenly_spaced(coasts, index),
            segments.DEGREE,
            _comments(forecast, index),
            covariances,
        )
    return files


def _comments(forecast: Forecast, vehicle: int) -> list[str]:
    lines = [
        "A prediction. Its covariance has the errors of navigation, burns and forces,",
        "and the corrections that guidance will make for them.",
        "Its states include each planned burn: UTC of its middle, DV in m/s, duration in s.",
    ]
    burns = [burn for burn in forecast.burns if burn.vehicle == vehicle]
    for burn in burns:
        (utc,), (x, y, z) = utc_calendar(np.array([burn.et_s]), 3), burn.dv_m_s
        lines.append(f"BURN {utc} {x:.9f} {y:.9f} {z:.9f} {burn.duration_s:.3f}")
    return lines if burns else [*lines, "No burn is planned."]
