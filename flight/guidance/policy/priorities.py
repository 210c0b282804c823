"""What yields when not everything can hold, and what a fallback may spend.

The order is: the keep-out, the orbit, drift safety, the cone, then the greatest range and the
Sun angle.
"""

import math

from flight.guidance.plan import CM_PER_M, norm
from flight.guidance.policy.attempt import Attempt
from flight.guidance.problem.horizon import Horizon
from interfaces.constraints import Priority
from interfaces.messages import Cause, Rung
from interfaces.parameters import ParameterTable, PathEnforcement

# In cm/s for each km past a tightened bound. A km of margin usually costs 0.05 to 0.5.
PRICED = {
    Priority.DRIFT_SAFETY: 10.0,
    Priority.CONE: 2.0,
    Priority.MAX_RANGE: 0.5,
    Priority.SUN_ANGLE: 0.5,
}
ESSENTIAL = dict.fromkeys(PRICED, 0.0)
KEEP_OUT_ALONE = ESSENTIAL | {Priority.ORBIT: 0.0}
_MEANINGFUL_DEFECT = 10.0  # km and cm/s: the first burn of a plan with larger defects means nothing


def has_path_constraints(parameters: ParameterTable) -> bool:
    has_records = len(parameters.vehicles) > 1 or bool(parameters.constraints)
    return has_records and parameters.path_constraints is not PathEnforcement.NONE


def affordable(horizon: Horizon, attempts: list[Attempt]) -> list[Attempt]:
    """Return the attempts that burn little more than the keep-out and the orbit need."""
    parameters = horizon.parameters
    needs_m_s = [attempt.burn_m_s for attempt in attempts if _shows_the_need(parameters, attempt)]
    given_m_s = math.fsum(abs(horizon.fixed_burns_m_s[:, 0]).flat)
    if parameters.has_uneven_legs:  # a reference with such legs may burn metres a second
        given_m_s += math.fsum(map(norm, horizon.reference.burns_cm_s[:, 0])) / CM_PER_M
    most_m_s = max([given_m_s, *needs_m_s]) + parameters.fallback_burn_m_s * len(horizon.fixed)
    return [
        attempt
        for attempt in attempts
        if attempt.burn_m_s <= most_m_s or attempt.rung is Rung.LAST_PLAN
    ]


def _shows_the_need(parameters: ParameterTable, attempt: Attempt) -> bool:
    essential = not has_path_constraints(parameters) or ESSENTIAL.items() <= attempt.prices.items()
    return essential and attempt.max_defect <= _MEANINGFUL_DEFECT


def rank(attempt: Attempt) -> tuple[float, ...]:
    """Return a sort key: the least is the best. Of equals, the earliest asked for the most."""
    violations_km = attempt.verification.violations_km
    return (
        violations_km.get(Priority.KEEP_OUT, 0.0),
        not attempt.keeps_orbit,
        violations_km.get(Priority.DRIFT_SAFETY, 0.0),
        violations_km.get(Priority.CONE, 0.0),
        violations_km.get(Priority.MAX_RANGE, 0.0) + violations_km.get(Priority.SUN_ANGLE, 0.0),
        not attempt.arrives,
        0.0 in attempt.prices.values(),
        attempt.cause is not Cause.NONE,
        attempt.past_margin_km,
        0.0 if attempt.keeps_orbit else attempt.verification.miss_km,
    )
