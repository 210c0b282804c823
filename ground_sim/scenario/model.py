"""Every scenario key, with its default and its range. The defaults are the `formation` scenario."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ground_sim.keys import Index, Section, Vector, Whole, dependent_key, key
from ground_sim.scenario.guidance import Guidance
from ground_sim.scenario.navigation import Navigation
from ground_sim.scenario.phases import MAX_PHASES, Phase
from ground_sim.world import constants
from ground_sim.world.epochs import is_time_object, to_et
from interfaces import limits
from interfaces.parameters import (
    INTEGRATION_TOLERANCE_KM,
    WORK_BUDGET_OPS,
    WORK_BUDGETS_OPS,
    ConeSolver,
)

FORMAT_VERSION = 1
MAX_REVOLUTIONS = 3000
MAX_TRUTH_DEGREE = 200


def _epoch(value: Any) -> Any:
    if is_time_object(value):
        return to_et(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float | dt.date):
        raise ValueError("expected a date and time, or a number of TDB seconds past J2000")
    to_et(value)
    return value.isoformat() if isinstance(value, dt.date) else value


def _vehicle_tables(value: Any) -> Any:
    """Expand a number of vehicles into that many default tables."""
    if type(value) is int:
        if not 1 <= value <= limits.MAX_VEHICLES:
            raise ValueError(f"expected 1 to {limits.MAX_VEHICLES} vehicles, got {value}")
        return [{}] * value
    return value


class Thruster(Section):
    min_burn_m_s: float = key(0.0, "A smaller burn does not fire", ge=0, le=1e3)
    max_burn_m_s: float = key(20.0, "No larger burn is commanded", ge=1e-6, le=1e3)
    thrust_n: float | None = key(
        None,
        "Burns take time, centred on their nodes. It needs `vehicles.mass_kg`. If left out, they "
        "are impulses",
        ge=1e-9,
        le=1e7,
    )


class Errors(Section):
    insertion_position_3sigma_km: float = key(1.0, "Per axis", ge=0, le=1e3)
    insertion_velocity_3sigma_cm_s: float = key(1.0, "Per axis", ge=0, le=1e3)
    navigation_position_3sigma_km: float = key(0.1, "Per axis", ge=0, le=100)
    navigation_velocity_3sigma_cm_s: float = key(1.0, "Per axis", ge=0, le=100)
    burn_relative_3sigma_percent: float = key(1.5, "Gates: of the magnitude", ge=0, le=100)
    burn_absolute_3sigma_mm_s: float = key(1.42, "Gates: fixed, per axis", ge=0, le=1e3)
    burn_direction_3sigma_deg: float = key(0.5, "Gates: about a random axis", ge=0, le=90)
    srp_3sigma_percent: float = key(0.0, "Of each vehicle's SRP; drawn once a run", ge=0, le=100)
    dump_3sigma_mm_s: float = key(0.0, "Kick of a momentum dump, per axis", ge=0, le=1e3)


def _overrides_of(section: type[Section]) -> AfterValidator:
    return AfterValidator(lambda keys: section.model_validate(keys).model_dump(exclude_unset=True))


class GivenBurn(Section):
    node: Whole = key(..., "The cycle in which it is made, from 0, if the run gets there", ge=0)
    dv_m_s: Vector = key(..., "The burn, in J2000")


class Vehicle(Section):
    name: str | None = key(None, "Shown in reports; `vehicle N` if left out", max_length=60)
    offset_km: Vector | None = key(
        None,
        "Start from the baseline. If left out, the vehicles start on a ring in the "
        "y-z plane, 1.5 minimum ranges apart: for two, the paper's ±z",
    )
    offset_m_s: Vector = key([0.0, 0.0, 0.0], "Start velocity from the baseline's")
    offset_frame: Literal["j2000", "rotating"] = key(
        "j2000", "Of both offsets. `rotating` is the Earth-Moon frame, in which 0 m/s is at rest"
    )
    cr: float = key(constants.DEFAULT_CR, "Radiation pressure coefficient", ge=0, le=5)
    area_to_mass_m2_kg: float = key(constants.DEFAULT_AREA_TO_MASS_M2_KG, "For SRP", ge=0, le=10)
    mass_kg: float | None = key(
        None, "At the start; for propellant and `thrust_n`", ge=1e-3, le=1e8
    )
    isp_s: float = key(220.0, "Specific impulse; for those too", ge=1, le=1e5)
    baseline: str | None = key(None, "A baseline for this vehicle to start on and keep to")
    leads: bool = key(False, "Its burns are computed alone, and the others plan around them")
    burns: list[GivenBurn] = key([], "Burns that are commanded exactly as given")
    errors: Annotated[dict[str, Any], _overrides_of(Errors)] | None = key(
        None, "A table of any keys of `errors`, for this vehicle alone"
    )
    thruster: Annotated[dict[str, Any], _overrides_of(Thruster)] | None = key(
        None, "A table of any keys of `thruster`, for this vehicle alone"
    )


class Solver(Section):
    shortcuts: bool = key(True, "Smaller subproblems and fewer, to the same tolerance")
    name: Literal["banded", "clarabel", "osqp"] = dependent_key(
        lambda keys: ConeSolver.implied_by(keys.get("shortcuts", True)).value,
        "What is tried first on each subproblem; `osqp` makes the QP the only rung. If left out, "
        "`banded` with shortcuts, and otherwise `clarabel`",
    )
    scp_iterations: Whole = key(100, "Cap for one solve", ge=1, le=limits.MAX_SCP_ITERATIONS)
    clarabel_iterations: Whole = key(
        60,
        "Cap for one subproblem, on `banded` or `clarabel`",
        ge=1,
        le=limits.MAX_CLARABEL_ITERATIONS,
    )
    osqp_iterations: Whole = dependent_key(
        lambda keys: limits.MAX_OSQP_ITERATIONS if keys.get("name") == "osqp" else 12000,
        "Cap for one QP. If left out, 12000, or the most allowed if the QP is the only rung",
        ge=1,
        le=limits.MAX_OSQP_ITERATIONS,
    )
    initial_weight: float = key(50.0, "SCvx* w at the start, for km and cm/s", ge=1e-3, le=1e6)
    trust_radius: float = key(50.0, "SCvx* radius at the start, in km and cm/s", ge=1e-3, le=1e4)
    tolerance: float = key(
        0.01,
        "On cost change and defects, in km and cm/s. With phases, at most a thousandth of the "
        "least range",
        ge=1e-6,
        le=1,
    )
    integration_tolerance_km: float = key(
        INTEGRATION_TOLERANCE_KM,
        "A command is not `converged` if flight measures a larger integration error on any leg",
        ge=1e-6,
        le=1e3,
    )
    work_budget_ops: float = key(
        WORK_BUDGET_OPS,
        "Operations in a cycle, after which flight gives the best plan that it has verified; "
        "1e9 is about a second on a desk",
        ge=WORK_BUDGETS_OPS[0],
        le=WORK_BUDGETS_OPS[1],
    )


class Design(Section):
    starts: Whole = key(16, "Starting formations that the design tries", ge=1, le=64)


class TruthForces(Section):
    srp: bool = key(True, "Solar radiation pressure, in the truth and in the onboard model")
    lunar_degree: Whole = key(
        0, "Degree and order of the Moon's gravity", ge=0, le=MAX_TRUTH_DEGREE
    )
    gravity_file: str | None = key(
        None, "Other coefficients: SHADR text, `.cof`, `.gfc` or plain columns"
    )
    lunar_frame: Literal["iau_moon", "principal_axes"] = key(
        "iau_moon", "The axes of those terms. GRAIL's are given in the principal axes"
    )
    jupiter: bool = key(False, "Jupiter's pull")
    shadows: bool = key(False, "The Moon and the Earth shade the vehicles")
    dumps: list[Annotated[float, Field(ge=0.01, le=0.99)]] = key(
        [0.25, 0.75], "When momentum is dumped, as fractions of each revolution", max_length=20
    )
    dump_anomalies_deg: list[Annotated[float, Field(ge=-180, le=360)]] | None = key(
        None, "In place of `dumps`: the true anomalies at which it is dumped", max_length=20
    )
    kernels: list[str] = key([], "Planetary SPK files, which take precedence over DE440")


class Rendezvous(Section):
    chaser: Whole = key(1, "Index of the vehicle that approaches", ge=0)
    target: Whole = key(0, "Index of the vehicle that it meets", ge=0)
    arrival_node: Whole = key(6, "The node of the arrival, counted from 0", ge=1, le=60)
    hold_point_km: Vector = key(
        [0.0, 0.0, -40.0], "From the target, in the Earth-Moon rotating frame"
    )
    tolerance_km: float = key(15.0, "True miss allowed at the arrival", gt=0, le=1e4)
    arrival_speed_m_s: float = key(0.5, "Relative speed planned at most", ge=1e-4, le=1e3)


class LinkTiming(Section):
    timeout_s: float = key(
        30.0,
        "A run ends if flight neither answers nor says that it is at work for this long",
        gt=0,
        le=1e5,
    )
    retry_s: float = key(2.0, "A request is sent again after this long", ge=1e-3, le=1e5)


class BurnFault(Section):
    cycle: Whole = key(..., "Counted from 0", ge=0)
    vehicle: Whole = key(0, "Counted from 0", ge=0)
    share: float = key(0.0, "Of the commanded burn that is made; 0 is a missed burn", ge=0, le=2)


class Slip(Section):
    cycle: Whole = key(..., "Counted from 0", ge=0)
    hours: float = key(..., "How much later its node comes. The later nodes stay", ge=1e-3, le=1e4)


class Failure(Section):
    cycle: Whole = key(..., "The first in which it makes no burn. Flight is told in the next", ge=0)
    vehicle: Whole = key(0, "Counted from 0", ge=0)
    recovery_cycle: Whole | None = key(None, "In which it is declared well, and burns again", ge=1)


class Faults(Section):
    lost: float = key(0.0, "Chance that a message is lost, each way", ge=0, le=0.5)
    repeated: float = key(0.0, "Chance that it comes twice", ge=0, le=0.5)
    late: float = key(0.0, "Chance that it comes only after the next", ge=0, le=0.5)
    corrupted: float = key(0.0, "Chance that one of its bits is flipped", ge=0, le=0.5)
    restarts: list[Index] = key([], "Cycles before which flight is killed and started again")
    outages: list[Index] = key([], "Cycles with no navigation estimate, and so no burn")
    burns: list[BurnFault] = key([], "Missed or partial burns")
    slips: list[Slip] = key([], "Nodes that come later, at short notice")
    failures: list[Failure] = key([], "Vehicles that stop burning")


class Scenario(Section):
    """A validated scenario. Make one with `load_scenario`."""

    version: Literal[1] = key(FORMAT_VERSION, "Version of the scenario format")
    name: str = key("formation", "Shown in reports; a file's is its own name", max_length=255)
    start_epoch: Annotated[str | float, BeforeValidator(_epoch)] = key(
        "2027-01-01T00:00:00",
        "The first revolution starts at or after it, at its node that is nearest apolune",
    )
    start_offset_hours: float = key(
        0.0, "With phases: the first node's time from its apolune", ge=-200, le=200
    )
    revolutions: Whole = key(
        10,
        "To fly, without phases; each has a cycle at each of its nodes",
        ge=1,
        le=MAX_REVOLUTIONS,
    )
    baseline: str = key(
        "default",
        "`default`, `degree8`, `l2_halo`, or a file: our own, SPK, OEM, STK, Horizons, GMAT or CSV",
    )
    baseline_body: Whole | None = key(None, "NAIF ID, if that file is an SPK of several bodies")
    vehicles: Annotated[list[Vehicle], BeforeValidator(_vehicle_tables)] = key(
        [Vehicle(), Vehicle()],
        "How many, or a `[[vehicles]]` table for each; they replace all of the base's",
        min_length=1,
        max_length=limits.MAX_VEHICLES,
    )
    guidance: Guidance = Guidance()
    solver: Solver = Solver()
    design: Design = Design()
    thruster: Thruster = Thruster()
    errors: Errors = Errors()
    navigation: Navigation = Navigation()
    truth: TruthForces = TruthForces()
    rendezvous: Rendezvous | None = key(None, "With this table, a chaser flies to a hold point")
    phases: list[Phase] = key(
        [],
        "A `[[phases]]` table for each, in order. What one leaves out is the scenario's",
        max_length=MAX_PHASES,
    )
    faults: Faults = Faults()
    link: LinkTiming = LinkTiming()

    @model_validator(mode="before")
    @classmethod
    def _with_longest_horizon(cls, tree: Any) -> Any:
        """Short legs would use up a horizon that is counted from `guidance`'s own schedule."""
        if isinstance(tree, dict) and tree.get("phases"):
            guidance = tree.get("guidance", {})
            if isinstance(guidance, dict):
                return tree | {"guidance": {"horizon_nodes": limits.MAX_HORIZON_NODES} | guidance}
        return tree
