"""Why a mission's phases cannot be flown, where that shows before any design."""

from ground_sim.analysis.closed_loop import Dispersions, max_sigma_km
from ground_sim.analysis.margins import each_left_out
from ground_sim.constraints.registry import bounded, kind_named
from ground_sim.errors import InfeasibleError
from ground_sim.judging.violations import is_past
from ground_sim.mission.mission import Mission
from ground_sim.scenario import fleet
from ground_sim.scenario.constraints import phase_constraints
from ground_sim.scenario.derived import drift_safe_s, drift_step_limit
from ground_sim.scenario.risk import margin_sigmas
from interfaces import limits
from interfaces.schema import Array

_FATAL_MARGIN_FRACTION = 0.7  # of the greatest range, as without phases
_TELLING_MARGIN_FRACTION = 0.1


def require_possible_phases(mission: Mission) -> None:
    """Refuse a drift that flight cannot cover, and a start or hold point that breaks a bound."""
    _require_drifts_covered(mission)
    scenario, everyone = mission.scenario, range(len(mission.start_states))
    if scenario.guidance.path_constraints == "none":
        return
    if broken := _broken_bound(mission, 0, 0, mission.start_states, set(everyone)):
        raise InfeasibleError(
            f"{fleet.phase_text(scenario, 0)}: the start is past its bounds: {broken}. Change "
            "vehicles.offset_km or its offset_frame, or begin with a phase that allows it"
        )
    for index, phase in enumerate(mission.phases):
        if (arrival := phase.arrival) is None:
            continue
        states = mission.states_at_hold_point(phase)
        for held in range(index, min(index + 2, len(mission.phases))):
            pair = {arrival.target, arrival.chaser}
            if broken := _broken_bound(mission, held, phase.end, states, pair):
                whose = (
                    "it" if held == index else f"{fleet.phase_text(scenario, held)}, which follows,"
                )
                raise InfeasibleError(
                    f"{fleet.phase_text(scenario, index)}: its hold_point_km is not where {whose} "
                    f"allows: {broken}"
                )


def narrow_phase_text(mission: Mission, dispersions: Dispersions) -> str | None:
    """Return why a phase is too narrow for the errors of navigation and upkeep, if one is."""
    fractions = [_margin_fraction(mission, dispersions, one) for one in range(len(mission.phases))]
    if mission.scenario.guidance.path_constraints == "none":
        return None
    if max(fraction for fraction, _ in fractions) <= _FATAL_MARGIN_FRACTION:
        return None
    phase = max(range(len(fractions)), key=lambda one: fractions[one][0])
    return (
        f"{fleet.phase_text(mission.scenario, phase)} is too narrow for the errors"
        f"{errors_text(mission, dispersions, phase)}"
    )


def errors_text(mission: Mission, dispersions: Dispersions, phase: int) -> str:
    """Return a sentence to append to a refusal, if the errors take much of a phase's room."""
    fraction, pair = _margin_fraction(mission, dispersions, phase)
    if pair is None or fraction < _TELLING_MARGIN_FRACTION:
        return ""
    left = {
        name: _margin_fraction(mission, without, phase)[0]
        for name, without in each_left_out(mission, dispersions).items()
    }
    driver = min(left, key=left.__getitem__)
    return (
        f". Its margins need up to {fraction * pair.bounds.max_range_km:.3g} km, which is "
        f"{fraction:.0%} of {pair.describe('max_range_km')}, and "
        f"{1 - (left[driver] / fraction) ** 2:.0%} of their variance is from {driver}. Smaller "
        "errors, more nodes or wider bounds would help"
    )


def _margin_fraction(
    mission: Mission, dispersions: Dispersions, phase: int
) -> tuple[float, fleet.PairLimits | None]:
    """Return a phase's greatest margin over its greatest range, and the pair that has it."""
    legs = slice(mission.phases[phase].first, mission.phases[phase].end)
    worst: tuple[float, fleet.PairLimits | None] = 0.0, None
    for pair in fleet.pair_limits(mission.scenario, phase):
        covariances_km2 = dispersions.independent_km2[list(pair.vehicles), legs].sum(axis=0)
        if covariances_km2.size:
            margin_km = margin_sigmas(mission.scenario) * max_sigma_km(covariances_km2)
            worst = max(worst, (margin_km / pair.bounds.max_range_km, pair), key=lambda one: one[0])
    return worst


def _broken_bound(
    mission: Mission, phase: int, node: int, states: Array, vehicles: set[int]
) -> str | None:
    """Return in words the first of a phase's bounds on some vehicles that their states break."""
    scenario = mission.scenario
    for record in bounded(phase_constraints(scenario, phase)):
        kind = kind_named(record.kind)
        if kind.by_leg_before or not vehicles.issuperset(record.vehicles):
            continue
        (value,) = kind.values(
            record,
            mission.node_et_s[[node]],
            states[None, record.vehicles],
            mission.truth.ephemeris,
        )
        for side, bound in record.bounds():
            if is_past(value, side, bound.value):
                return (
                    f"the {kind.quantity} of {fleet.subject_name(scenario, record.vehicles)} is "
                    f"{value:.3g}{kind.symbol} there, past "
                    f"{fleet.bound_text(scenario, record, side, phase)}"
                )
    return None


def _require_drifts_covered(mission: Mission) -> None:
    """Each horizon must outlast the drift after its first leg, within flight's limit of steps."""
    scenario, node_et_s = mission.scenario, mission.node_et_s
    if not drift_safe_s(scenario):
        return
    nodes, steps = scenario.guidance.horizon_nodes, mission.grid_s.shape[1] - 1
    legs_allowed = drift_step_limit(scenario) // steps
    for cycle in range(mission.cycles):
        # Flight flies all the drifts of a horizon for as long as its longest.
        near = {mission.phase_index(cycle + ahead) for ahead in range(-1, limits.DRIFT_LEGS)}
        settings = max(
            (fleet.common_settings(scenario, phase) for phase in near),
            key=lambda one: one["drift_safe_s"],
        )
        most_s = node_et_s[cycle + nodes - 1] - node_et_s[cycle + 1]
        cause = f"guidance.horizon_nodes ({nodes}) ends"
        for first in range(cycle, cycle + limits.DRIFT_LEGS):
            if first + legs_allowed < cycle + nodes - 1:
                most_s = min(most_s, node_et_s[first + legs_allowed] - node_et_s[first + 1])
                cause = f"flight's {drift_step_limit(scenario)} steps, at {steps} a leg, end"
        if settings["drift_safe_s"] > most_s:
            phase = fleet.phase_text(scenario, mission.phase_index(cycle + nodes // 2))
            raise InfeasibleError(
                f"{phase}: its legs are too short "
                f"for {settings.describe('drift_safe_s')}: from cycle {cycle}, {cause} after a "
                f"drift of {int(most_s)} s. Space the nodes out, or shorten the drift"
            )
