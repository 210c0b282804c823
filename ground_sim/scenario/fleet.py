"""What holds for each vehicle and each pair, once their own keys replace the scenario's."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ground_sim.constraints.range import Range
from ground_sim.constraints.registry import ConstraintKeys, kind_named
from ground_sim.constraints.settings import Settings
from ground_sim.constraints.sun_angle import SunAngle
from ground_sim.errors import InputError
from ground_sim.scenario.guidance import Pair
from ground_sim.scenario.model import Errors, Scenario, Thruster
from interfaces.constraints import Constraint, Side
from interfaces.schema import Array

_BOUND_KEYS = tuple(ConstraintKeys.model_fields)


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


def phase_indices(scenario: Scenario) -> range:
    """A scenario without phases has one set of bounds, as if it had one phase."""
    return range(max(len(scenario.phases), 1))


def phase_names(scenario: Scenario) -> list[str]:
    return [phase.name or f"phase {index}" for index, phase in enumerate(scenario.phases)]


def phase_text(scenario: Scenario, index: int) -> str:
    """Return a phase's table and its name, such as "phases.1 (approach)"."""
    name = scenario.phases[index].name
    return f"phases.{index} ({name})" if name else f"phases.{index}"


def approach_pair(scenario: Scenario, phase: int = 0) -> tuple[int, int]:
    """Return the target and the chaser. Raises `InputError` if a phase names no such vehicle."""
    if scenario.rendezvous is not None:
        return scenario.rendezvous.target, scenario.rendezvous.chaser
    target = chaser = None
    if scenario.phases:
        keys = scenario.phases[phase]
        target, chaser = (
            None if given is None else _vehicle_index(scenario, given, f"phases.{phase}.{name}")
            for name, given in (("target", keys.target), ("chaser", keys.chaser))
        )
    if target is None:
        leaders = [index for index, vehicle in enumerate(scenario.vehicles) if vehicle.leads]
        target = next(index for index in (*leaders, 0, 1) if index != chaser)
    return target, int(target == 0) if chaser is None else chaser


def common_settings(scenario: Scenario, phase: int = 0, first_node_et_s: float = 0.0) -> Settings:
    """Return a phase's settings for any pair that has no table."""
    return _with_own_buffers(scenario, _phase_settings(scenario, phase, first_node_et_s))


def subject_settings(
    scenario: Scenario, phase: int = 0, first_node_et_s: float = 0.0
) -> list[Settings]:
    """Return a phase's settings for each vehicle, then each pair in the order 01, 02, 12…

    Raises `InputError` if a table of `pairs` names no pair, or one that has a table.
    """
    common, by_pair = _phase_settings(scenario, phase, first_node_et_s), dict[Any, Settings]()
    lists = {"guidance": scenario.guidance.pairs}
    if scenario.phases:
        lists[f"phases.{phase}"] = scenario.phases[phase].pairs
    for owner, pairs in lists.items():
        for table, vehicles, overrides in _pair_tables(scenario, owner, pairs):
            under = by_pair.get(frozenset(vehicles)) or replace(common, vehicles=vehicles)
            if under.vehicles != vehicles:
                raise InputError(
                    f"{table}.vehicles: list them in the order that guidance.pairs has"
                )
            by_pair[frozenset(vehicles)] = replace(
                under,
                overrides=under.overrides | overrides,
                tables=under.tables | dict.fromkeys(overrides, table),
            )
    return [
        _with_own_buffers(scenario, by_pair.get(frozenset(one)) or replace(common, vehicles=one))
        for count in (1, 2)
        for one in combinations(range(len(scenario.vehicles)), count)
    ]


def pair_settings(scenario: Scenario, phase: int = 0) -> list[Settings]:
    return subject_settings(scenario, phase)[len(scenario.vehicles) :]


def bound_text(scenario: Scenario, record: Constraint, side: Side, phase: int = 0) -> str:
    """Return the key and the value behind one bound of a record that flight holds."""
    subjects = subject_settings(scenario, phase)
    (settings,) = (each for each in subjects if set(each.vehicles) == set(record.vehicles))
    return kind_named(record.kind).describe_bound(settings, side)


def _phase_settings(scenario: Scenario, phase: int, first_node_et_s: float) -> Settings:
    values = {}
    if scenario.phases:
        given = dict(scenario.phases[phase])
        values = {name: given[name] for name in _BOUND_KEYS if given[name] is not None}
    return Settings(
        scenario.guidance.model_copy(update=values),
        tables=dict.fromkeys(values, f"phases.{phase}"),
        first_node_et_s=first_node_et_s,
        burns_are_free=not any(vehicle.leads or vehicle.burns for vehicle in scenario.vehicles),
        approach=approach_pair(scenario, phase),
    )


def _with_own_buffers(scenario: Scenario, settings: Settings) -> Settings:
    """In a phase, a default buffer shrinks with its bound: 2 km would fill a hold at 1 to 3 km."""
    defaults, buffers_km = Range.Keys(), {}
    for bound in Range().bound_keys.values() if scenario.phases else ():
        assert bound.buffer is not None
        usual_km = getattr(defaults, bound.buffer)
        if bound.buffer not in settings.tables and settings[bound.buffer] == usual_km:
            share = settings[bound.name] / getattr(defaults, bound.name)
            buffers_km[bound.buffer] = usual_km * min(share, 1.0)
    return replace(settings, guidance=settings.guidance.model_copy(update=buffers_km))


def _pair_tables(
    scenario: Scenario, owner: str, pairs: list[Pair]
) -> Iterator[tuple[str, tuple[int, ...], dict[str, Any]]]:
    """Yield each table's key, its vehicles and its values."""
    seen = set()
    for index, pair in enumerate(pairs):
        table = f"{owner}.pairs.{index}"
        vehicles = tuple(
            _vehicle_index(scenario, one, f"{table}.vehicles") for one in pair.vehicles
        )
        first, second = sorted(vehicles)
        if first == second:
            raise InputError(f"{table}.vehicles: expected two different vehicles, such as [0, 1]")
        if (first, second) in seen:
            raise InputError(f"{table}.vehicles: {first} and {second} have a table already")
        seen.add((first, second))
        yield table, vehicles, pair.model_dump(exclude_none=True, exclude={"vehicles"})


def _vehicle_index(scenario: Scenario, given: int | str, key: str) -> int:
    names = vehicle_names(scenario)
    if isinstance(given, str) and names.count(given) > 1:
        raise InputError(f"{key}: several vehicles are named {given!r}; give an index")
    if given in names:
        return names.index(str(given))
    if isinstance(given, int) and 0 <= given < len(names):
        return given
    raise InputError(
        f"{key}: there is no vehicle {given!r}; expected an index from 0 to "
        f"{len(names) - 1}, or one of {', '.join(map(repr, names))}"
    )


# Typed views for the geometry of starts, designs and linear covariance, which knows these two.
# Unless another phase is asked for, they are of the first.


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


def pair_limits(scenario: Scenario, phase: int = 0) -> list[PairLimits]:
    """Return the range bounds of each pair, in the order 01, 02, 12…"""
    return [
        PairLimits(
            (min(pair.vehicles), max(pair.vehicles)),
            Bounds(*(pair[name] for name in Bounds._fields)),
            {name: pair.key(name) for name in Bounds._fields},
        )
        for pair in pair_settings(scenario, phase)
    ]


def range_bounds_km(scenario: Scenario, phase: int = 0) -> Array:
    """Return the range bounds [pair, least and greatest]."""
    return np.array([pair.bounds[:2] for pair in pair_limits(scenario, phase)]).reshape(-1, 2)


def all_range_bounds_km(scenario: Scenario) -> Array:
    """Return the range bounds of every pair in every phase, [row, least and greatest]."""
    return np.concatenate([range_bounds_km(scenario, phase) for phase in phase_indices(scenario)])


def sun_limits(scenario: Scenario, phase: int = 0) -> list[SunLimits]:
    """Return the Sun angle bounds of each pair, in the order 01, 02, 12…"""
    return [
        SunLimits(
            SunAngle().record(pair).vehicles,
            pair["min_sun_angle_deg"],
            pair["max_sun_angle_deg"],
            {name: pair.key(name) for name in SunAngle.Keys.model_fields},
        )
        for pair in pair_settings(scenario, phase)
    ]


def has_sun_bounds(scenario: Scenario) -> bool:
    return any(pair.is_bounded for pair in sun_limits(scenario))
