"""A scenario's forces: the truth's, flight's and the tracking filter's."""

from pathlib import Path

from ground_sim.formats.gravity_file import read_gravity_file
from ground_sim.formats.spk import require_spk
from ground_sim.scenario.derived import onboard_degree
from ground_sim.scenario.model import Scenario
from ground_sim.world.gravity_field import BUILT_IN_DEGREE, GravityField, built_in_field
from ground_sim.world.truth import ForceModel


def true_forces(scenario: Scenario) -> ForceModel:
    truth = scenario.truth
    for kernel in truth.kernels:
        require_spk(Path(kernel))
    gravity = _gravity(scenario, truth.lunar_degree)
    return ForceModel(gravity, truth.jupiter, truth.shadows, tuple(truth.kernels))


def onboard_forces(scenario: Scenario) -> ForceModel:
    gravity = _gravity(scenario, onboard_degree(scenario))
    return ForceModel(gravity, kernels=tuple(scenario.truth.kernels))


def tracking_forces(scenario: Scenario) -> ForceModel:
    truth, degree = scenario.truth, scenario.navigation.lunar_degree
    gravity = _gravity(
        scenario, min(truth.lunar_degree, BUILT_IN_DEGREE) if degree is None else degree
    )
    return ForceModel(gravity, shadows=truth.shadows, kernels=tuple(truth.kernels))


def _gravity(scenario: Scenario, degree: int) -> GravityField:
    truth = scenario.truth
    if degree < 2:  # about the centre of mass, degree 1 is nil
        field = GravityField.point_mass()
    elif truth.gravity_file is None:
        field = built_in_field().truncated(degree)
    else:
        field = read_gravity_file(Path(truth.gravity_file), degree)
    return field._replace(principal_axes=truth.lunar_frame == "principal_axes")
