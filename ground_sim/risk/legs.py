"""Each leg's chance of breaking a bound, had its errors been drawn again.

The errors of a node are those of its estimate and its burns, and the dumps after it. They decide
the leg that follows, and all that no later burn can change: the state at the next node, and the
drift from there if no vehicle burns. The sample's own errors are taken out of its true path to give
the path that was to be expected, and their covariance is put round that.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ground_sim.constraints.registry import kind_named
from ground_sim.flying.noise import Noise
from ground_sim.flying.thrusters import Thrusters
from ground_sim.judging.arrivals import arrived, relative_arrival_state
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.estimates import NavigationErrors, used_estimate
from ground_sim.judging.violations import violations
from ground_sim.mission.mission import Mission
from ground_sim.results.campaign.leg_risks import ARRIVAL, ORBIT, ROW, LegRisks, bound_names
from ground_sim.risk.approaches import Approach, nearest_approaches, out_of_ball, unshared
from ground_sim.risk.errors import PathErrors, RelativePath, StateErrors, impulse_errors
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors
from ground_sim.scenario.sigmas import Sigmas
from ground_sim.world.arc import Arc
from interfaces.constraints import Constraint, Side

_PLACES_PER_RECORD = 16  # two sides of the leg, its start and each drift


class _Risk(NamedTuple):
    place: int
    bound: str
    cycle: int  # in which a violation would be reported
    approach: Approach


def leg_risks(
    mission: Mission, cycles: list[Cycle], seed: int, sample: int, *, kept_orbit: bool
) -> LegRisks:
    first_cycle, first_broken = _first_broken(mission, cycles, kept_orbit)
    bounds, rows, nodes = list(bound_names()), [], 0
    if cycles and mission.constraints:
        by_node = _Sample(mission, cycles, Noise(mission, seed, sample)).risks_by_node()
        with np.errstate(all="ignore"):  # a failed vehicle may be anywhere
            for node, risks in zip(range(first_cycle + 2), by_node, strict=False):
                rows += [(node, *row) for row in _rows(mission, risks, bounds)]
                nodes = node + 1
                if node == first_cycle and any(_is_broken(one, node) for one in risks):
                    break  # before that cycle's burns
    is_white = mission.network is None and not any(
        cycle.command.blend for cycle in cycles if cycle.command
    )
    return LegRisks(np.array(rows, ROW).tobytes(), bounds, nodes, first_broken, is_white)


def _first_broken(
    mission: Mission, cycles: list[Cycle], kept_orbit: bool
) -> tuple[int, tuple[str, int] | None]:
    """Return the cycle of the first violation, with its bound and phase; or the cycles' count."""
    broken = [
        (one.cycle, kind_named(one.constraint.kind).label(one.side))
        for one in violations(mission, cycles)
    ]
    broken += [
        (phase.end - 1, ARRIVAL)
        for phase in mission.phases
        if phase.end <= len(cycles) and arrived(mission, cycles, phase).arrival_missed
    ]
    if not broken:
        return len(cycles), None if kept_orbit else (ORBIT, mission.phase_index(len(cycles)))
    cycle, bound = min(broken, key=lambda one: one[0])
    return cycle, (bound, mission.phase_index(cycle))


def _is_broken(risk: _Risk, cycle: int) -> bool:
    return risk.cycle == cycle and risk.approach.error_sigmas > risk.approach.margin_sigmas


def _rows(mission: Mission, risks: list[_Risk], bounds: list[str]) -> Iterator[tuple[float, ...]]:
    """Yield the fields of `ROW` after the node, for each place."""
    if not risks:
        return
    approaches = [risk.approach for risk in risks]
    tails = [float(ndtr(-one.margin_sigmas)) for one in approaches]
    shares = unshared(approaches).tolist() if len(risks) > 1 else [1.0]
    for place, group in groupby(range(len(risks)), lambda index: risks[index].place):
        indices = list(group)
        nearest = max(indices, key=tails.__getitem__)
        _, bound, cycle, (margin, error, _) = risks[nearest]
        weight = sum(tails[index] * shares[index] for index in indices) / tails[nearest]
        yield place, bounds.index(bound), mission.phase_index(cycle), margin, error, weight


class _Sample:
    def __init__(self, mission: Mission, cycles: list[Cycle], noise: Noise) -> None:
        self._mission, self._cycles, self._noise = mission, cycles, noise
        self._bounded = [one for one in enumerate(mission.constraints) if one[1].bounds()]
        self._ephemeris = mission.truth.ephemeris
        self._sigmas = Sigmas.of(vehicle_errors(mission.scenario))
        self._exact_thrusters = Thrusters(mission, lambda cycle, vehicle, burn_m_s: burn_m_s)
        self._wrong_cycles = NavigationErrors.of(cycles).wrong_cycles()

    def risks_by_node(self) -> Iterator[list[_Risk]]:
        """Yield the risks from the insertion error, and then from each node's errors."""
        variances = np.diag(self._sigmas.insertion.ravel() ** 2)
        inherited = StateErrors.of(self._noise.insertion, variances)
        yield list(self._before_burns(0, inherited))
        burns = self._burn_errors()
        for index, cycle in enumerate(self._cycles):
            at_node = self._estimate_errors(index) or inherited
            burn = burns[index]
            path = self._along(cycle.arc, cycle.et_s, at_node.plus(burn), index)
            inherited = path.end()
            yield [
                *self._after_burns(index, path, at_node, burn),
                *self._arrivals(index + 1, inherited),
                *self._before_burns(index + 1, inherited),
            ]

    def _estimate_errors(self, index: int) -> StateErrors | None:
        """Return them at the node; None in an outage, or where the filter does not know them."""
        cycle, mission = self._cycles[index], self._mission
        if (used := used_estimate(cycle)) is None or index in self._wrong_cycles:
            return None
        errors = StateErrors.of(-used.errors, used.joint_covariance)
        if used.et_s >= cycle.et_s:
            return errors
        if index:
            return self._along(self._cycles[index - 1].arc, used.et_s, errors, index - 1).end()
        assert cycle.fix is not None
        lead_s, srp_km_s2 = cycle.et_s - used.et_s, nominal_srp_km_s2(mission.scenario)
        lead = mission.truth.propagate(used.et_s, cycle.fix.true_states, lead_s, srp_km_s2)
        return self._along(lead, used.et_s, errors, index).end()

    def _burn_errors(self) -> list[StateErrors]:
        """Return those of each cycle."""
        executed_m_s = np.array([cycle.executed_m_s for cycle in self._cycles])
        exact_m_s, thrusters = np.zeros_like(executed_m_s), self._exact_thrusters
        for index, cycle in enumerate(self._cycles):
            if cycle.command is not None:
                burns_m_s = thrusters.within_limits(cycle.command.burns_m_s)
                exact_m_s[index] = thrusters.executed_m_s(index, burns_m_s)
        factors_m_s = self._noise.execution_factors_m_s(exact_m_s)
        return impulse_errors(executed_m_s - exact_m_s, factors_m_s)

    def _along(
        self,
        arc: Arc,
        et_s: float,
        errors: StateErrors,
        index: int,
        vehicles: tuple[int, ...] | None = None,
    ) -> PathErrors:
        """Carry errors along an arc of a cycle, which is of some `vehicles` or of all."""
        dumps_m_s = self._sigmas.dump_m_s.copy()
        for vehicle in self._cycles[index].failed:
            dumps_m_s[vehicle] = 0.0
        if vehicles is not None:
            errors, dumps_m_s = errors.of_vehicles(vehicles), dumps_m_s[list(vehicles)]
        return PathErrors.along(arc, et_s, errors, dumps_m_s, self._ephemeris)

    def _held(self, index: int) -> Iterator[tuple[int, Constraint, list[Side]]]:
        """Yield each record that has bounds in a cycle: its index, itself, and their sides."""
        for number, record in self._bounded if index < len(self._cycles) else ():
            extrema = self._cycles[index].extrema[number]
            if sides := [side for side, _ in record.bounds() if side in extrema]:
                yield number, record, sides

    def _risks(
        self, index: int, number: int, side: Side, path_number: int, path: RelativePath
    ) -> Iterator[_Risk]:
        record = self._mission.constraints[number]
        place = _PLACES_PER_RECORD * number + 2 * path_number + (side is Side.UPPER)
        for approach in nearest_approaches(record, side, path, self._ephemeris):
            yield _Risk(place, kind_named(record.kind).label(side), index, approach)

    def _after_burns(
        self, index: int, path: PathErrors, at_node: StateErrors, burn: StateErrors
    ) -> Iterator[_Risk]:
        """Yield the risks on the leg, and in the drifts in which some vehicle makes its burn."""
        cycle = self._cycles[index]
        for number, record, sides in self._held(index):
            leg = None
            for side in sides:
                if (drifts := cycle.extrema[number][side].drifts) is None:
                    leg = leg or path.relative(record.vehicles)
                    yield from self._risks(index, number, side, 0, leg)
                    continue
                for case, (missed, arc) in enumerate(drifts().items(), 2):
                    if missed != record.vehicles:
                        errors = at_node.plus(burn.without(missed))
                        drift = self._drift(arc, errors, index, record.vehicles)
                        yield from self._risks(index, number, side, case, drift)

    def _before_burns(self, index: int, errors: StateErrors) -> Iterator[_Risk]:
        """Yield the risks of the bounds that begin at a node, and of the drifts with no burn."""
        for number, record, sides in self._held(index):
            cycle, vehicles = self._cycles[index], record.vehicles
            for side in sides:
                if (drifts := cycle.extrema[number][side].drifts) is not None:
                    path = self._drift(drifts()[vehicles], errors, index, vehicles)
                elif index == 0 or side not in self._cycles[index - 1].extrema[number]:
                    path = PathErrors.at(cycle.et_s, cycle.states, errors).relative(vehicles)
                else:
                    continue
                yield from self._risks(index, number, side, 1, path)

    def _drift(
        self, arc: Arc, errors: StateErrors, index: int, vehicles: tuple[int, ...]
    ) -> RelativePath:
        """Carry errors from a node along an arc that has those `vehicles` alone."""
        path = self._along(arc, self._cycles[index].et_s, errors, index, vehicles)
        return path.relative(tuple(range(len(vehicles))))

    def _arrivals(self, node: int, errors: StateErrors) -> Iterator[_Risk]:
        for phase in self._mission.phases:
            if (arrival := phase.arrival) is None or phase.end != node:
                continue
            offset = relative_arrival_state(self._mission, self._cycles, phase)
            actual, factor = (each[arrival.chaser] - each[arrival.target] for each in errors)
            balls = [(slice(0, 3), arrival.tolerance_km)]
            if arrival.has_margins:
                balls.append((slice(3, 6), arrival.speed_m_s / 1e3))
            for place, (part, radius) in enumerate(balls, 1):
                for approach in out_of_ball(offset[part], actual[part], factor[part], radius):
                    yield _Risk(-place, ARRIVAL, node - 1, approach)
