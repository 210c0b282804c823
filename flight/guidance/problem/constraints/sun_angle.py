"""The angle at a pair's first vehicle between the line to the second and the line to the Sun."""

from flight.guidance.plan import subject_index
from flight.guidance.problem.constraints.angle import Angle
from interfaces.constraints import Bound, Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.parameters import SUN_BUFFER, ParameterTable
from interfaces.schema import Array

_FIELDS = {
    Side.LOWER: ("min_sun_deg", "min_sun_sigma_deg"),
    Side.UPPER: ("max_sun_deg", "max_sun_sigma_deg"),
}


class SunAngle(Angle):
    kind, quantity, feature = "sun_angle", "Sun angle", Feature.SUN_ANGLE

    def aim_km(self, record: Constraint) -> Array:
        return self.context.model.sun_km()

    @classmethod
    def released_records(cls, parameters: ParameterTable) -> list[Constraint]:
        records = []
        for sun in parameters.sun_bounds:
            vehicles = (sun.first, sun.second)
            pair = subject_index(vehicles, len(parameters.vehicles))
            buffer_km = SUN_BUFFER * float(parameters.by_pair("min_range_buffer_km")[pair])
            lower, upper = (
                Bound(value=value_deg, priority=Priority.SUN_ANGLE, buffer_km=buffer_km)
                for value_deg in (sun.min_deg, sun.max_deg)
            )
            records.append(
                Constraint(
                    kind=cls.kind, vehicles=vehicles, unit=cls.unit, lower=lower, upper=upper
                )
            )
        return records

    @classmethod
    def describe(cls, side: Side) -> str:
        return "the Sun angle"

    def forecast_fields(self, record: Constraint, side: Side) -> tuple[str, str] | None:
        """A forecast is of the angle at the vehicle with the lower index."""
        return _FIELDS[side] if record.vehicles[0] < record.vehicles[1] else None
