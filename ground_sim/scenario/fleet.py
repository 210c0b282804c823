"""What holds for each vehicle and each pair, once their own keys replace the scenario's."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ground_sim.errors import InputError
from ground_sim.scenario.model import Errors, Scenario, Thruster
from interfaces.schema import Array

_START_SPACING = 1.5  # minimum ranges, as in the paper
_RELAXING_SWEEPS = 500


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
        given = pair.model_dump(exclude_none=True, exclude={"vehicles"})
        keys = common.keys | {name: f"{where}.{name}" for name in given}
        own[first, second] = PairLimits((first, second), common.bounds._replace(**given), keys)
    pairs = combinations(range(len(scenario.vehicles)), 2)
    return [own.get(pair, common._replace(vehicles=pair)) for pair in pairs]


def range_bounds_km(scenario: Scenario) -> Array:
    """[pair, least and greatest]."""
    return np.array([pair.bounds[:2] for pair in pair_limits(scenario)]).reshape(-1, 2)


def pairs_by_bounds(scenario: Scenario) -> dict[tuple[float, float], list[int]]:
    """The places of the pairs that share each least and greatest range."""
    groups: dict[tuple[float, float], list[int]] = {}
    for place, pair in enumerate(pair_limits(scenario)):
        groups.setdefault(pair.bounds[:2], []).append(place)
    return groups


def start_offsets(scenario: Scenario) -> Array:
    """[vehicle, 6] from the baseline, in km and km/s."""
    count = len(scenario.vehicles)
    spacing_km = _START_SPACING * scenario.guidance.min_range_km
    radius_km = spacing_km / (2 * np.sin(np.pi / count)) if count > 1 else 0.0
    offsets = np.zeros((count, 6))
    for index, vehicle in enumerate(scenario.vehicles):
        angle = 2 * np.pi * index / count
        on_ring = np.round(radius_km * np.array([0.0, np.sin(angle), np.cos(angle)]), 9)
        offsets[index, :3] = on_ring if vehicle.offset_km is None else vehicle.offset_km
        offsets[index, 3:] = np.array(vehicle.offset_m_s) / 1e3
    if scenario.guidance.pairs:
        offsets[:, :3] = _eased_into_bounds(scenario, offsets[:, :3])
    return offsets


def _eased_into_bounds(scenario: Scenario, offsets_km: Array) -> Array:
    """Move the vehicles that have no offset of their own until each pair is well inside."""
    free = np.array([vehicle.offset_km is None for vehicle in scenario.vehicles], float)
    moved_km, pairs = offsets_km.copy(), pair_limits(scenario)
    for _ in range(_RELAXING_SWEEPS):
        for (first, second), (least_km, most_km, *_), _ in pairs:
            middle_km = 0.5 * (least_km + most_km)
            low_km = min(_START_SPACING * least_km, middle_km)
            apart_km = moved_km[first] - moved_km[second]
            range_km = float(np.linalg.norm(apart_km))
            along = (
                apart_km / range_km if range_km else np.roll([0.0, 0.0, 1.0], first + second - 1)
            )
            lack_km = np.clip(range_km, low_km, max(middle_km, low_km)) - range_km
            step_km = lack_km * along / max(free[first] + free[second], 1.0)
            moved_km[first] += free[first] * step_km
            moved_km[second] -= free[second] * step_km
    return np.where(free[:, None], np.round(moved_km, 6), offsets_km)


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
