"""All that the samples of a scenario share: nodes, grids, references and the true forces."""

import math
from dataclasses import dataclass

import numpy as np

from ground_sim.baseline.baseline import Baseline
from ground_sim.baseline.nodes import anomaly_epochs, integration_grid_s
from ground_sim.baseline.sources import open_baseline
from ground_sim.errors import InputError
from ground_sim.scenario.derived import onboard_forces, start_offsets, true_forces
from ground_sim.scenario.model import Scenario
from ground_sim.world.constants import DAY_S
from ground_sim.world.epochs import to_et, to_utc
from ground_sim.world.truth import ForceModel, Truth
from interfaces.schema import Array

_LONGEST_REVOLUTION_S = 16 * DAY_S
_SAME_EPOCH_S = 1e-3


@dataclass(frozen=True)
class Mission:
    """It needs no SPICE and no file, so it can be sent to a worker."""

    scenario: Scenario
    truth: Truth
    onboard: ForceModel
    node_et_s: Array
    grid_s: Array  # [leg, step]
    start_states: Array  # [vehicle, 6], before the insertion error
    centre_km: Array  # [leg, step, 3]: the baseline at the grid times
    reference_states: Array  # [vehicle, node, 6]
    reference_burns_m_s: Array  # [vehicle, node, 3]

    def hold_point_km(self) -> Array:
        """The rendezvous hold point, in J2000 at the arrival."""
        meeting = self.scenario.rendezvous
        assert meeting is not None
        axes, _ = self.truth.ephemeris.earth_moon_frame(self.node_et_s[[meeting.arrival_node]])
        return np.array(meeting.hold_point_km) @ axes[0]


def lay_out(scenario: Scenario) -> Mission:
    """The mission with each vehicle's baseline as its reference."""
    forces, onboard = true_forces(scenario), onboard_forces(scenario)
    baseline = open_baseline(scenario.baseline, scenario.baseline_body, forces.kernels)
    node_et_s = _node_epochs(scenario, baseline)
    arc = baseline.arc(node_et_s[0], node_et_s[-1])
    grid_s = integration_grid_s(arc, node_et_s, scenario.guidance.steps_per_revolution)
    centre = arc.states((node_et_s[:-1, None] + grid_s).ravel())
    references = np.repeat(arc.states(node_et_s).transpose(1, 0, 2), len(scenario.vehicles), 0)
    for index, vehicle in enumerate(scenario.vehicles):
        if vehicle.baseline is not None:
            own = open_baseline(vehicle.baseline, None, forces.kernels)
            for et_s in node_et_s[[0, -1]]:
                own.require_epoch(et_s, f"vehicles.{index}.baseline: the node at")
            references[index] = own.arc(node_et_s[0], node_et_s[-1]).states(node_et_s)[:, 0]
    return Mission(
        scenario,
        Truth(forces, node_et_s[0], node_et_s[-1], oriented=onboard.gravity.degree > 0),
        onboard,
        node_et_s,
        grid_s,
        references[:, 0] + start_offsets(scenario),
        centre[:, 0, :3].reshape(*grid_s.shape, 3),
        references,
        np.zeros((*references.shape[:2], 3)),
    )


def _node_epochs(scenario: Scenario, baseline: Baseline) -> Array:
    start_et_s = to_et(scenario.start_epoch)
    baseline.require_epoch(start_et_s, "start_epoch")
    needed = scenario.revolutions + scenario.guidance.horizon_nodes - 1
    anomaly_rad = math.radians(scenario.guidance.maneuver_anomaly_deg)
    end_et_s = start_et_s + (needed + 2) * _LONGEST_REVOLUTION_S
    for share in (0.45, 1.0):  # the shorter span is enough for a 9:2 orbit
        arc = baseline.arc(start_et_s - DAY_S, start_et_s + share * (end_et_s - start_et_s))
        epochs = anomaly_epochs(arc, anomaly_rad)
        epochs = epochs[epochs >= start_et_s - _SAME_EPOCH_S]
        if len(epochs) >= needed:
            break
    if len(epochs) < needed:
        raise InputError(
            f"revolutions: {scenario.revolutions} from start_epoch {to_utc(start_et_s)} and their "
            f"last horizon need {needed} nodes, but the baseline has only {len(epochs)} from "
            f"there; it covers {baseline.span_text()}. `nrho-sim baseline import --extend` "
            "makes a longer one"
        )
    return epochs[:needed]
