"""The onboard dynamics: the force model, tabulated on the integration grid of some legs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flight.dynamics import harmonics
from flight.dynamics.environment import EARTH, SUN, tabulate
from flight.dynamics.propagation import propagate
from interfaces.parameters import ParameterTable
from interfaces.schema import Array
from interfaces.tables import BaselineTable, EphemerisTable, GravityTable


@dataclass(frozen=True)
class Model:
    grid_s: Array  # [leg, grid point]
    environment: Array  # [leg, step, stage, row]
    gm_km3_s2: Array  # Moon, Earth, Sun
    srp_km_s2: Array  # [vehicle]
    harmonics_table: Array  # the Moon's harmonics, from `harmonics.tabulate`

    @classmethod
    def from_tables(
        cls,
        parameters: ParameterTable,
        ephemeris: EphemerisTable,
        baseline: BaselineTable,
        gravity: GravityTable | None,
    ) -> "Model":
        forces = Forces.of(parameters, ephemeris, gravity)
        return forces.on_grid(baseline.node_et_s[:-1], baseline.grid_s)

    def legs(self, first: int, count: int) -> "Model":
        span = slice(first, first + count)
        return Model(
            self.grid_s[span],
            self.environment[span],
            self.gm_km3_s2,
            self.srp_km_s2,
            self.harmonics_table,
        )

    def only(self, vehicles: list[int]) -> "Model":
        return replace(self, srp_km_s2=self.srp_km_s2[vehicles])

    def sun_km(self) -> Array:
        """Return the Sun's position [leg, grid point, 3]."""
        return self._at_grid_points(SUN)

    def earth_km(self) -> Array:
        """Return the Earth's position [leg, grid point, 3]."""
        return self._at_grid_points(EARTH)

    def _at_grid_points(self, column: int) -> Array:
        # A step's first stage is at its start, and its last at its end.
        at_stages = self.environment[..., column : column + 3]
        return np.concatenate([at_stages[:, :, 0], at_stages[:, -1:, -1]], axis=1)

    def propagate(self, starts: Array) -> Array:
        """Return the propagation from `starts` [vehicle, leg, 6], the states after the burns."""
        return propagate(starts, self.grid_s, *self.forces)

    def end_states(self, starts: Array) -> Array:
        """Return the states [vehicle, leg, 6] that `propagate` ends in, for a third of the work."""
        return propagate(starts, self.grid_s, *self.forces, with_stms=False)[:, :, -1, :, 0]

    @property
    def forces(self) -> tuple[Array, Array, Array, Array]:
        return self.environment, self.gm_km3_s2, self.srp_km_s2, self.harmonics_table


class Forces(NamedTuple):
    """The onboard force model, before it is tabulated on any grid."""

    ephemeris: EphemerisTable
    gravity: GravityTable | None
    gm_km3_s2: Array  # these three are as in `Model`
    srp_km_s2: Array
    harmonics_table: Array

    @classmethod
    def of(
        cls, parameters: ParameterTable, ephemeris: EphemerisTable, gravity: GravityTable | None
    ) -> "Forces":
        gm = [parameters.gm_moon_km3_s2, parameters.gm_earth_km3_s2, parameters.gm_sun_km3_s2]
        srp_km_s2 = np.array([vehicle.srp_km_s2 for vehicle in parameters.vehicles])
        harmonics_table = harmonics.tabulate(gravity, parameters.gm_moon_km3_s2)
        return cls(ephemeris, gravity, np.array(gm), srp_km_s2, harmonics_table)

    def on_grid(self, starts_et_s: Array, grid_s: Array) -> Model:
        environment = tabulate(starts_et_s, grid_s, self.ephemeris, self.gravity, self.gm_km3_s2)
        return Model(grid_s, environment, self.gm_km3_s2, self.srp_km_s2, self.harmonics_table)
