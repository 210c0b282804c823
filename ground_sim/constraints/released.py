"""The base class of the kinds that protocol 1 has fields for, which every released app reads."""

from abc import abstractmethod
from typing import Any, ClassVar

from ground_sim.constraints.kind import Columns, Kind
from ground_sim.constraints.settings import Settings
from interfaces.constraints import Constraint, Side
from interfaces.messages import Command


class ReleasedKind(Kind):
    """A kind with fields of its own in the parameter table and in `RangeForecast`."""

    forecast_stems: ClassVar[dict[Side, str]]  # "min" stands for `min_km` and `min_sigma_km`
    free_fields: ClassVar[dict[str, Any]] = {}  # the values of its fields that bound nothing

    @abstractmethod
    def released_fields(self, constraints: list[Constraint], common: Settings) -> dict[str, Any]:
        """Return the table's own fields for records that have no time window."""

    def table_fields(self, constraints: list[Constraint], common: Settings) -> dict[str, Any]:
        """The released fields bound nothing, as the records that are sent hold beside them."""
        return self.free_fields | super().table_fields(constraints, common)

    def predicted(
        self, constraint: Constraint, command: Command
    ) -> dict[Side, tuple[float, float]]:
        predicted = {}
        for forecast in command.forecasts:
            if [forecast.first, forecast.second] == sorted(constraint.vehicles):
                for side in self.bound_keys:
                    value, sigma = (getattr(forecast, name) for name in self._forecast_fields(side))
                    if value is not None:
                        predicted[side] = value, sigma
        return predicted

    def columns(self, side: Side) -> Columns:
        value, sigma = (f"predicted_{name}" for name in self._forecast_fields(side))
        return super().columns(side)._replace(predicted=value, sigma=sigma)

    def _forecast_fields(self, side: Side) -> tuple[str, str]:
        stem = self.forecast_stems[side]
        return f"{stem}_{self.unit}", f"{stem}_sigma_{self.unit}"
