"""The navigation covariances that tracking will give, from an error-free run of its filter."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from ground_sim.flying.navigators import Tracking
from ground_sim.mission.mission import Mission
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import all_range_bounds_km
from interfaces.schema import Array

_TOKEN_BURN_M_S = 1e-9  # so that each node has a burn's fixed error


class TrackingCovariances(NamedTuple):
    covariances: Array  # [vehicle, node, 6, 6], in km and km/s
    # [vehicle, position and velocity]: independent 1σ errors that give the greatest relative ones
    relative_sigmas: Array

    def at(self, vehicle: int, node: int) -> Array:
        """Return the covariance [6, 6]. Past the last node, the later half of the nodes repeats."""
        count = self.covariances.shape[1]
        period = max(count // 2, 1)
        return self.covariances[vehicle, node if node < count else (node - count) % period - period]


def tracking_covariances(mission: Mission, cycles: int) -> TrackingCovariances:
    """Run the filter with each leg starting at the initial offsets; it is told of that jump."""
    srp_km_s2, count = nominal_srp_km_s2(mission.scenario), len(mission.start_states)
    offsets = mission.start_states - mission.reference_states[:, 0]
    if mission.scenario.phases and count > 1:  # it is the closest phase that needs them most
        ranges_km = all_range_bounds_km(mission.scenario)
        spread_km = max(pdist(offsets[:, :3]).max(), 1e-3)
        offsets *= min(ranges_km[ranges_km[:, 1].argmin()].mean() / spread_km, 1.0)
    starts = mission.reference_states + offsets[:, None]
    starts[:, :, :3] += 1e-3 * np.arange(count)[:, None, None]  # a bearing needs a range above 0
    states, joints = starts[:, 0], []
    tracking = Tracking(mission, mission.node_et_s[0], states, srp_km_s2, None)
    for cycle in range(cycles):
        et_s, end_et_s = mission.node_et_s[cycle : cycle + 2].tolist()
        joints.append(tracking.filter.solution(et_s).joint_covariance.reshape(count, 6, count, 6))
        tracking.filter.add_impulse(et_s, starts[:, cycle] - states, np.zeros((count, 3, 3)))
        arc = mission.truth.propagate(et_s, starts[:, cycle], end_et_s - et_s, srp_km_s2)
        dumps_et_s = mission.dumps.et_s[mission.dumps.between(et_s, end_et_s)].tolist()
        tracking.add_burns(et_s, np.full((count, 3), _TOKEN_BURN_M_S), {})
        tracking.follow(arc, end_et_s, dumps_et_s)
        states = arc.end_states
    joint, variances = np.array(joints), np.zeros((count, 2))
    for pair in combinations(range(count), 2):
        relative = np.diff(np.diff(joint[:, pair][:, :, :, pair], axis=1), axis=3)[:, 0, :, 0]
        half_variances = (
            relative.diagonal(axis1=1, axis2=2).reshape(-1, 2, 3).mean(axis=2).max(axis=0) / 2
        )
        variances[pair, :] = np.maximum(variances[pair, :], half_variances)
    return TrackingCovariances(
        np.array([joint[:, vehicle, :, vehicle] for vehicle in range(count)]), np.sqrt(variances)
    )
