"""What holds for each vehicle and each pair, once their own keys replace the scenario's."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ground_sim.errors import InputError
from ground_sim.scenario.model import Errors, Scenario, Thruster
from interfaces.schema import Array

_SUN_KEYS = ("min_sun_angle_deg", "max_sun_angle_deg")


class Bounds(NamedTuple):
    min_range_km: float
    max_range_km: float
    min_range_buffer_km: float
    max_range_buffer_km: float


class PairLimits(NamedTuple):
    vehicles: tuple[int, int]
    bounds: Bounds
    keys: dict[str, str]  # where each of the bounds was set

    def told(self, name: str) -> str:
        """A bound as a message names it."""
        return f"{self.keys[name]} ({getattr(self.bounds, name):g})"


class SunLimits(NamedTuple):
    vehicles: tuple[int, int]  # the angle is at the first, which may be the greater
    min_sun_angle_deg: float
    max_sun_angle_deg: float
    keys: dict[str, str]

    @property
    def is_bounded(self) -> bool:
        return self.min_sun_angle_deg > 0 or self.max_sun_angle_deg < 180

    @property
    def is_reversed(self) -> bool:
        return self.vehicles[0] > self.vehicles[1]

    def turned(self, least_deg: float, greatest_deg: float) -> tuple[float, float]:
        """Between angles at its first vehicle and at its lesser, which is flight's first."""
        return (
            (180 - greatest_deg, 180 - least_deg) if self.is_reversed else (least_deg, greatest_deg)
        )

    def told(self, name: str) -> str:
        return f"{self.keys[name]} ({getattr(self, name):g})"


def vehicle_names(scenario: Scenario) -> list[str]:
    return [vehicle.name or f"vehicle {index}" for index, vehicle in enumerate(scenario.vehicles)]


def pair_name(scenario: Scenario, pair: tuple[int, int]) -> str:
    names = vehicle_names(scenario)
    return f"{names[pair[0]]} to {names[pair[1]]}"


def vehicle_errors(scenario: Scenario) -> list[Errors]:
    return [scenario.errors.model_copy(update=vehicle.errors) for vehicle in scenario.vehicles]


def vehicle_thrusters(scenario: Scenario) -> list[Thruster]:
    return [scenario.thruster.model_copy(update=vehicle.thruster) for vehicle in scenario.vehicles]


def key_of(scenario: Scenario, vehicle: int, table: str, name: str) -> str:
    """The key that gives a vehicle one of its errors or thruster limits."""
    own = name in (getattr(scenario.vehicles[vehicle], table) or {})
    return f"vehicles.{vehicle}." * own + f"{table}.{name}"


def common_limits(scenario: Scenario) -> PairLimits:
    """Of a pair that has no bounds of its own."""
    bounds = Bounds(*(getattr(scenario.guidance, name) for name in Bounds._fields))
    return PairLimits((0, 1), bounds, {name: f"guidance.{name}" for name in Bounds._fields})


def pair_limits(scenario: Scenario) -> list[PairLimits]:
    """In the order 01, 02, 12… Raises `InputError` if `guidance.pairs` names no such pair."""
    common, own = common_limits(scenario), {}
    for place, pair in enumerate(scenario.guidance.pairs):
        where = f"guidance.pairs.{place}"
        first, second = sorted(_vehicle_index(scenario, one, where) for one in pair.vehicles)
        if first == second:
            raise InputError(f"{where}.vehicles: expected two different vehicles, such as [0, 1]")
        if (first, second) in own:
            raise InputError(f"{where}.vehicles: {first} and {second} have a table already")
        given = pair.model_dump(exclude_none=True, include=set(Bounds._fields))
        keys = common.keys | {name: f"{where}.{name}" for name in given}
        own[first, second] = PairLimits((first, second), common.bounds._replace(**given), keys)
    pairs = combinations(range(len(scenario.vehicles)), 2)
    return [own.get(pair, common._replace(vehicles=pair)) for pair in pairs]


def sun_limits(scenario: Scenario) -> list[SunLimits]:
    """Of every pair, in the same order."""
    guidance, own = scenario.guidance, {}
    keys = {name: f"guidance.{name}" for name in _SUN_KEYS}
    common = SunLimits((0, 1), guidance.min_sun_angle_deg, guidance.max_sun_angle_deg, keys)
    for place, pair in enumerate(guidance.pairs):
        where, given = (
            f"guidance.pairs.{place}",
            pair.model_dump(exclude_none=True, include=set(_SUN_KEYS)),
        )
        first, second = (_vehicle_index(scenario, one, where) for one in pair.vehicles)
        if given:
            own[min(first, second), max(first, second)] = common._replace(
                vehicles=(first, second),
                keys=keys | {name: f"{where}.{name}" for name in given},
                **given,
            )
    pairs = combinations(range(len(scenario.vehicles)), 2)
    return [own.get(pair, common._replace(vehicles=pair)) for pair in pairs]


def has_sun_bounds(scenario: Scenario) -> bool:
    return any(pair.is_bounded for pair in sun_limits(scenario))


def bound_text(scenario: Scenario, pair: tuple[int, int], name: str) -> str:
    """The key and the value behind a bound that flight names, on vehicles in flight's order."""
    place = list(combinations(range(len(scenario.vehicles)), 2)).index(pair)
    if name == "drift_safe_s":
        least = pair_limits(scenario)[place].told("min_range_km")
        return f"{least} in a drift of guidance.drift_safe_s ({scenario.guidance.drift_safe_s:g})"
    if name not in _SUN_KEYS:
        return pair_limits(scenario)[place].told(name)
    sun = sun_limits(scenario)[place]
    return sun.told(_SUN_KEYS[_SUN_KEYS.index(name) ^ sun.is_reversed])


def range_bounds_km(scenario: Scenario) -> Array:
    """[pair, least and greatest]."""
    return np.array([pair.bounds[:2] for pair in pair_limits(scenario)]).reshape(-1, 2)


def pairs_by_bounds(scenario: Scenario) -> dict[tuple[float, float], list[int]]:
    """The places of the pairs that share each least and greatest range."""
    groups: dict[tuple[float, float], list[int]] = {}
    for place, pair in enumerate(pair_limits(scenario)):
        groups.setdefault(pair.bounds[:2], []).append(place)
    return groups


def pairs_by_sun_bounds(scenario: Scenario) -> dict[tuple[float, float], list[int]]:
    """The same for the pairs that have Sun angle bounds."""
    groups: dict[tuple[float, float], list[int]] = {}
    for place, pair in enumerate(sun_limits(scenario)):
        if pair.is_bounded:
            groups.setdefault(pair[1:3], []).append(place)
    return groups


def _vehicle_index(scenario: Scenario, given: int | str, where: str) -> int:
    names = vehicle_names(scenario)
    if isinstance(given, str) and names.count(given) > 1:
        raise InputError(f"{where}.vehicles: several vehicles are named {given!r}; give an index")
    if given in names:
        return names.index(str(given))
    if isinstance(given, int) and 0 <= given < len(names):
        return given
    raise InputError(
        f"{where}.vehicles: there is no vehicle {given!r}; expected an index from 0 to "
        f"{len(names) - 1}, or one of {', '.join(map(repr, names))}"
    )
