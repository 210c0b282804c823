"""What holds for each vehicle and each pair, once their own keys replace the scenario's."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ground_sim.constraints.registry import kind_named
from ground_sim.constraints.settings import Settings
from ground_sim.constraints.sun_angle import SunAngle
from ground_sim.errors import InputError
from ground_sim.scenario.model import Errors, Scenario, Thruster
from interfaces.constraints import Constraint, Side
from interfaces.schema import Array


def vehicle_names(scenario: Scenario) -> list[str]:
    return [vehicle.name or f"vehicle {index}" for index, vehicle in enumerate(scenario.vehicles)]


def subject_name(scenario: Scenario, vehicles: tuple[int, ...]) -> str:
    """Return "A to B", or the name of a single vehicle."""
    names = vehicle_names(scenario)
    return " to ".join(names[vehicle] for vehicle in vehicles)


def vehicle_errors(scenario: Scenario) -> list[Errors]:
    return [scenario.errors.model_copy(update=vehicle.errors) for vehicle in scenario.vehicles]


def vehicle_thrusters(scenario: Scenario) -> list[Thruster]:
    return [scenario.thruster.model_copy(update=vehicle.thruster) for vehicle in scenario.vehicles]


def key_of(scenario: Scenario, vehicle: int, table: str, name: str) -> str:
    """Return the dotted key that gives a vehicle one of its errors or thruster limits."""
    if name in (getattr(scenario.vehicles[vehicle], table) or {}):
        return f"vehicles.{vehicle}.{table}.{name}"
    return f"{table}.{name}"


def subject_settings(scenario: Scenario, first_node_et_s: float = 0.0) -> list[Settings]:
    """Return the settings of each vehicle, then of each pair in the order 01, 02, 12…

    Raises `InputError` if a table of `guidance.pairs` names no pair, or one that has a table.
    """
    common = Settings(
        scenario.guidance,
        first_node_et_s=first_node_et_s,
        burns_are_free=not any(vehicle.leads or vehicle.burns for vehicle in scenario.vehicles),
    )
    tables: dict[tuple[int, ...], Settings] = {}
    for index, pair in enumerate(scenario.guidance.pairs):
        table = f"guidance.pairs.{index}"
        vehicles = tuple(_vehicle_index(scenario, given, table) for given in pair.vehicles)
        first, second = sorted(vehicles)
        if first == second:
            raise InputError(f"{table}.vehicles: expected two different vehicles, such as [0, 1]")
        if (first, second) in tables:
            raise InputError(f"{table}.vehicles: {first} and {second} have a table already")
        overrides = pair.model_dump(exclude_none=True, exclude={"vehicles"})
        tables[first, second] = replace(common, vehicles=vehicles, table=table, overrides=overrides)
    return [
        tables.get(subject) or replace(common, vehicles=subject)
        for count in (1, 2)
        for subject in combinations(range(len(scenario.vehicles)), count)
    ]


def pair_settings(scenario: Scenario) -> list[Settings]:
    return subject_settings(scenario)[len(scenario.vehicles) :]


def bound_text(scenario: Scenario, record: Constraint, side: Side) -> str:
    """Return the key and the value behind one bound of a record that flight holds."""
    vehicles = set(record.vehicles)
    (settings,) = (each for each in subject_settings(scenario) if set(each.vehicles) == vehicles)
    return kind_named(record.kind).describe_bound(settings, side)


def _vehicle_index(scenario: Scenario, given: int | str, table: str) -> int:
    names = vehicle_names(scenario)
    if isinstance(given, str) and names.count(given) > 1:
        raise InputError(f"{table}.vehicles: several vehicles are named {given!r}; give an index")
    if given in names:
        return names.index(str(given))
    if isinstance(given, int) and 0 <= given < len(names):
        return given
    raise InputError(
        f"{table}.vehicles: there is no vehicle {given!r}; expected an index from 0 to "
        f"{len(names) - 1}, or one of {', '.join(map(repr, names))}"
    )


# Typed views for the geometry of starts, designs and linear covariance, which knows these two.


class Bounds(NamedTuple):
    min_range_km: float
    max_range_km: float
    min_range_buffer_km: float
    max_range_buffer_km: float


class PairLimits(NamedTuple):
    """A pair's range bounds."""

    vehicles: tuple[int, int]
    bounds: Bounds
    keys: dict[str, str]  # the dotted key that sets each

    def describe(self, name: str) -> str:
        """Return a key with its value."""
        return f"{self.keys[name]} ({getattr(self.bounds, name):g})"


class SunLimits(NamedTuple):
    """A pair's Sun angle bounds."""

    vehicles: tuple[int, ...]  # the angle is at the first, which may be the greater
    min_sun_angle_deg: float
    max_sun_angle_deg: float
    keys: dict[str, str]  # the dotted key that sets each

    @property
    def is_bounded(self) -> bool:
        return self.min_sun_angle_deg > 0 or self.max_sun_angle_deg < 180

    def describe(self, name: str) -> str:
        """Return a key with its value."""
        return f"{self.keys[name]} ({getattr(self, name):g})"


def pair_limits(scenario: Scenario) -> list[PairLimits]:
    """Return the range bounds of each pair, in the order 01, 02, 12…"""
    return [
        PairLimits(
            (min(pair.vehicles), max(pair.vehicles)),
            Bounds(*(pair[name] for name in Bounds._fields)),
            {name: pair.key(name) for name in Bounds._fields},
        )
        for pair in pair_settings(scenario)
    ]


def range_bounds_km(scenario: Scenario) -> Array:
    """Return the range bounds [pair, least and greatest]."""
    return np.array([pair.bounds[:2] for pair in pair_limits(scenario)]).reshape(-1, 2)


def sun_limits(scenario: Scenario) -> list[SunLimits]:
    """Return the Sun angle bounds of each pair, in the order 01, 02, 12…"""
    return [
        SunLimits(
            SunAngle().record(pair).vehicles,
            pair["min_sun_angle_deg"],
            pair["max_sun_angle_deg"],
            {name: pair.key(name) for name in SunAngle.Keys.model_fields},
        )
        for pair in pair_settings(scenario)
    ]


def has_sun_bounds(scenario: Scenario) -> bool:
    return any(pair.is_bounded for pair in sun_limits(scenario))
