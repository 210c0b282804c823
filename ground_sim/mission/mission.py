"""All that the samples of a scenario share: nodes, grids, references and the true forces."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.sources import open_baseline
from ground_sim.baseline.transitions import OrbitProperties
from ground_sim.mission.dumps import Dumps
from ground_sim.mission.grid import integration_grid_s
from ground_sim.mission.own_baselines import own_arcs, with_default_schedule
from ground_sim.mission.phase_schedule import phase_nodes
from ground_sim.mission.phases import Phase, phases_of
from ground_sim.mission.schedule import node_epochs
from ground_sim.mission.timing import Timing, with_slips
from ground_sim.mission.tuning import Tuning
from ground_sim.navigation.network import Network
from ground_sim.scenario.consistency import check_faults
from ground_sim.scenario.constraints import constraints_of
from ground_sim.scenario.derived import cycle_count, nodes_per_revolution
from ground_sim.scenario.force_models import onboard_forces, true_forces
from ground_sim.scenario.model import Scenario
from ground_sim.scenario.starts import start_offsets
from ground_sim.world.arc import Arc
from ground_sim.world.truth import ForceModel, Truth
from interfaces.constraints import Constraint
from interfaces.schema import Array

_LEAST_REVOLUTIONS = 2.5


@dataclass(frozen=True)
class Mission:
    """A scenario laid out on its baseline. It needs no SPICE or file, so a worker can take it."""

    scenario: Scenario
    truth: Truth
    onboard: ForceModel
    orbit_properties: OrbitProperties
    node_et_s: Array
    grid_s: Array  # [leg, step]
    start_states: Array  # [vehicle, 6], before the insertion error
    baseline: Arc
    reference_states: Array  # [vehicle, node, 6]
    reference_burns_m_s: Array  # [vehicle, node, 3]
    baseline_states: Array  # [node, 6]
    perilunes_et_s: Array  # the baseline's
    dumps: Dumps
    network: Network | None  # if there is tracking
    timing: Timing
    phases: tuple[Phase, ...]
    tuning: Tuning = field(default_factory=Tuning)

    @cached_property
    def constraints(self) -> list[Constraint]:
        firsts = np.array([0, *(phase.end for phase in self.phases)])
        phase_et_s = self.node_et_s[firsts[:, None] + [0, 1]] if self.scenario.phases else None
        return constraints_of(self.scenario, float(self.burn_et_s[0]), phase_et_s)

    @cached_property
    def centre_km(self) -> Array:
        """The baseline's positions at the grid times, [leg, step, 3]."""
        states = self.baseline.states((self.node_et_s[:-1, None] + self.grid_s).ravel())
        return states[:, 0, :3].reshape(*self.grid_s.shape, 3)

    @property
    def burn_et_s(self) -> Array:
        """The nodes as they are flown, with `faults.slips`."""
        return with_slips(self.scenario, self.node_et_s)

    @property
    def earliest_et_s(self) -> float:
        return _earliest_et_s(self.node_et_s)

    @cached_property
    def cycles(self) -> int:
        return self.phases[-1].end if self.scenario.phases else cycle_count(self.scenario)

    @property
    def legs_per_revolution(self) -> Array:
        """For each leg, how many such legs would make a revolution."""
        if self.scenario.phases:
            return self.orbit_properties.period_s / np.diff(self.node_et_s)
        return np.full(len(self.node_et_s) - 1, nodes_per_revolution(self.scenario))

    def phase_index(self, cycle: int) -> int:
        """Return which of the scenario's `[[phases]]` a leg is in; past them, the last."""
        ended = sum(phase.end <= cycle for phase in self.phases)
        return min(ended, max(len(self.scenario.phases) - 1, 0))

    @property
    def revolution_et_s(self) -> Array:
        """When each revolution that is flown starts, and when the last ends; without phases."""
        return self.node_et_s[: self.cycles + 1 : nodes_per_revolution(self.scenario)]

    def hold_point_km(self, phase: Phase) -> Array:
        """Return a phase's hold point, in J2000 at the arrival."""
        assert phase.arrival is not None
        axes, _ = self.truth.ephemeris.earth_moon_frame(self.node_et_s[[phase.end]])
        return np.array(phase.arrival.hold_point_km) @ axes[0]

    def states_at_hold_point(self, phase: Phase) -> Array:
        """Return states [vehicle, 6] at an arrival, with all but the chaser on the baseline."""
        assert phase.arrival is not None
        states = np.tile(self.baseline_states[phase.end], (len(self.start_states), 1))
        states[phase.arrival.chaser, :3] += self.hold_point_km(phase)
        return states


def _earliest_et_s(node_et_s: Array) -> float:
    """The first node's estimate may be as early as the first leg is long."""
    return float(2 * node_et_s[0] - node_et_s[1])


def reference_states(
    scenario: Scenario, node_et_s: Array, baseline: Arc, own_baselines: dict[int, Arc]
) -> Array:
    """Return the states [vehicle, node, 6] of each vehicle's baseline."""
    arcs = [own_baselines.get(index, baseline) for index in range(len(scenario.vehicles))]
    return np.array([arc.states(node_et_s)[:, 0] for arc in arcs])


def baseline_arc(scenario: Scenario, baseline: Baseline, node_et_s: Array, period_s: float) -> Arc:
    """Return the baseline over the nodes. However short phases are, it has two perilunes."""
    least_s = _LEAST_REVOLUTIONS * period_s if scenario.phases else 0.0
    return baseline.arc(node_et_s[0], max(node_et_s[-1], node_et_s[0] + least_s))


def lay_out(scenario: Scenario) -> Mission:
    """Return the mission, with each vehicle's baseline as its reference."""
    scenario = with_default_schedule(scenario)
    forces, onboard = true_forces(scenario), onboard_forces(scenario)
    baseline = open_baseline(scenario.baseline, scenario.baseline_body, forces.kernels)
    if scenario.phases:
        node_et_s, ends, orbit_properties, perilunes_et_s, revolutions_et_s = phase_nodes(
            scenario, baseline
        )
        check_faults(scenario, ends[-1])
    else:
        node_et_s, orbit_properties, perilunes_et_s = node_epochs(scenario, baseline)
        ends, revolutions_et_s = [], node_et_s[:: nodes_per_revolution(scenario)]
    arc = baseline_arc(scenario, baseline, node_et_s, orbit_properties.period_s)
    others = own_arcs(scenario, node_et_s)
    references = reference_states(scenario, node_et_s, arc, others)
    timing, network = Timing.of(scenario, node_et_s, arc), None
    if scenario.navigation.model == "tracking":
        last_et_s = node_et_s[ends[-1] if ends else cycle_count(scenario)]
        network = Network.of(scenario, arc, node_et_s[0], last_et_s, timing.lead_s)
    first_et_s = min(_earliest_et_s(node_et_s), network.first_et_s if network else math.inf)
    truth = Truth(forces, first_et_s, node_et_s[-1], oriented=onboard.gravity.degree > 0)
    return Mission(
        scenario,
        truth,
        onboard,
        orbit_properties,
        node_et_s,
        integration_grid_s(scenario, node_et_s, arc, list(others.values())),
        references[:, 0] + start_offsets(scenario, truth.ephemeris, node_et_s[0]),
        arc,
        references,
        np.zeros((*references.shape[:2], 3)),
        arc.states(node_et_s)[:, 0],
        perilunes_et_s,
        Dumps.of(scenario, arc, node_et_s, revolutions_et_s),
        network,
        timing,
        phases_of(scenario, ends),
    )
