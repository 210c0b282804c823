"""A mission's risk: against finite differences, plain Monte Carlo, SciPy and closed forms."""

import math
import tomllib

import numpy as np
import pytest
from scipy import optimize, stats

from ground_sim import load_scenario, run_campaign
from ground_sim.baseline.transitions import SCALE, transitions
from ground_sim.constraints.registry import kind_named
from ground_sim.flying.closed_loop import fly
from ground_sim.flying.coasts import TruthPropagator
from ground_sim.link.connection import Connection
from ground_sim.mission.mission import lay_out
from ground_sim.results.campaign.leg_risks import ROW, LegRisks
from ground_sim.results.campaign.mission_risk import mission_risk
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.risk.approaches import Approach, nearest_approaches, out_of_ball, unshared
from ground_sim.risk.distances import distance_margins
from ground_sim.risk.errors import PathErrors, StateErrors
from ground_sim.risk.legs import leg_risks
from ground_sim.scenario.loader import to_toml
from ground_sim.scenario.risk import instant_risk
from ground_sim.studies.preparation import prepare
from ground_sim.world.variations import states_and_stms
from interfaces.constraints import Bound, Constraint, Priority, Side
from tests.support import QUICK, SHORT_APPROACH, DirectChannel


def chance_of_any(approaches):
    return stats.norm.sf([one.margin_sigmas for one in approaches]) @ unshared(approaches)


def test_the_stms_along_an_arc_match_finite_differences():
    mission = lay_out(load_scenario("single", {"revolutions": 1}))
    et_s, state, leg_s = mission.node_et_s, mission.start_states, mission.grid_s[:1, -1:]
    arc = mission.truth.propagate(et_s[0], state, leg_s.item(), np.zeros(1))
    _, stms = states_and_stms(arc, arc.et_s, mission.truth.ephemeris)
    stm = stms[0, -1] * np.outer(SCALE, 1 / SCALE)
    np.testing.assert_allclose(stm, transitions(mission.truth, et_s, state, leg_s)[0, 0], atol=0.02)


@pytest.mark.parametrize(
    ("kind", "unit", "side", "settings"),
    [
        ("range", "km", Side.LOWER, None),
        ("range", "km", Side.UPPER, None),
        ("sun_angle", "deg", Side.LOWER, None),
        ("cone_angle", "deg", Side.UPPER, {"axis_x": 0.0, "axis_y": 0.0, "axis_z": -1.0}),
    ],
)
def test_a_legs_chance_is_that_of_flying_it_with_other_errors(kind, unit, side, settings):
    """The bound is put where 60 of 600 true legs, with their dumps, are past it."""
    closing = [{"offset_km": [0, 0, 7.5]}, {"offset_km": [3, 0, -7.5], "offset_m_s": [0, 0, 0.1]}]
    keys = {"revolutions": 1, "errors.dump_3sigma_mm_s": 1, "vehicles": closing}
    mission = lay_out(load_scenario("formation", keys))
    (start_et_s, end_et_s), ephemeris = mission.node_et_s[:2], mission.truth.ephemeris
    rng, sigmas, dump_m_s = np.random.default_rng(0), np.repeat([0.03, 4e-7], 3), np.full(2, 4e-4)
    record = Constraint(kind=kind, vehicles=(0, 1), unit=unit, settings=settings)
    looks_et_s, extremes = np.interp(np.arange(0, 60.1, 0.1), range(61), mission.grid_s[0]), []
    for _ in range(600):
        errors = sigmas * rng.standard_normal((2, 6))
        dumps_m_s = dump_m_s[0] * rng.standard_normal((len(mission.dumps.et_s), 2, 3))
        arc, _ = TruthPropagator(mission, np.zeros(2), dumps_m_s).fly(
            [0, 1], mission.start_states + errors, np.zeros((2, 3)), start_et_s, end_et_s
        )
        et_s = start_et_s + looks_et_s
        values = kind_named(kind).values(record, et_s, arc.states(et_s), ephemeris)
        extremes.append(values.min() if side is Side.LOWER else values.max())
    value = np.quantile(extremes, 0.1 if side is Side.LOWER else 0.9)
    bound = {side.value: Bound(value=value, priority=Priority.KEEP_OUT)}
    record = Constraint(kind=kind, vehicles=(0, 1), unit=unit, settings=settings, **bound)
    at_start = StateErrors.of(errors, np.diag(np.tile(sigmas, 2) ** 2))
    path = PathErrors.along(arc, start_et_s, at_start, dump_m_s, ephemeris).relative((0, 1))
    assert 0.07 < chance_of_any(nearest_approaches(record, side, path, ephemeris)) < 0.14


@pytest.mark.parametrize("seed", range(4))
def test_the_margin_to_a_keep_out_is_the_least_in_sigmas(seed):
    rng = np.random.default_rng(seed)
    factor_km = np.linalg.qr(rng.standard_normal((3, 3)))[0] * [100.0, 3.0, 1.0]
    offset_km = factor_km @ [1.0, 4.0, 5.0]
    (margin_km,), (normal,) = distance_margins(offset_km[None], factor_km[None], Side.LOWER, 10.0)
    inside = {"type": "ineq", "fun": lambda z: 1 - np.sum((offset_km + factor_km @ z) ** 2) / 100}
    least = optimize.minimize(lambda z: z @ z, [-1.0, -4.0, -5.0], constraints=inside)
    assert margin_km / np.linalg.norm(normal @ factor_km) == pytest.approx(least.fun**0.5, rel=0.01)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_errors_on_a_line_or_a_plane_reach_a_keep_out_only_if_that_does(seed, rank):
    axes = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0]
    factor_km = np.ascontiguousarray(5.0 * axes[:, :rank])

    def sigmas(aside_km):
        offset_km = axes @ [20.0, 0.0, aside_km]
        (margin_km,), (normal,) = distance_margins(offset_km[None], factor_km[None], Side.LOWER, 10)
        return margin_km / np.linalg.norm(normal @ factor_km)

    assert sigmas(6.0) == pytest.approx((20.0 - 8.0) / 5.0)
    assert sigmas(12.0) > 9.0


@pytest.mark.parametrize(("offset", "radius"), [(0.0, 3.0), (2.0, 6.0), (5.0, 9.0)])
def test_the_chance_to_miss_a_ball_is_the_noncentral_chi_squareds(offset, radius):
    (approach,) = out_of_ball(np.array([0, offset, 0]), np.zeros(3), np.eye(3), radius)
    assert chance_of_any([approach]) == pytest.approx(
        stats.ncx2.sf(radius**2, 3, offset**2), rel=0.03
    )


@pytest.mark.parametrize("correlation", [-0.5, 0.0, 0.7, 0.95, 1.0])
def test_two_approaches_count_once_as_far_as_one_error_breaks_both(correlation):
    across = math.sqrt(1 - correlation**2)
    both = [Approach(2.0, 0, np.array([1.0, 0])), Approach(2.2, 0, np.array([correlation, across]))]
    covariance = [[1, correlation], [correlation, 1]]
    kept = stats.multivariate_normal(cov=covariance, allow_singular=True).cdf([2.0, 2.2])
    assert chance_of_any(both) == pytest.approx(1 - kept, rel=0.05)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("formation", {"guidance.lead_hours": 12, "errors.dump_3sigma_mm_s": 3}),
        ("safe", {"faults.burns": [{"cycle": 1, "share": 0.5}], "faults.outages": [2]}),
        ("gateway", {"guidance.lead_hours": 6, "faults.slips": [{"cycle": 0, "hours": 3}]}),
    ],
)
def test_a_samples_own_errors_are_of_the_size_that_the_model_gives_them(name, keys):
    thin = {"guidance.risk": 0.02, "guidance.kappa": 0}
    prepared = prepare(load_scenario(name, QUICK | thin | keys), skip_check=True)
    connection, errors = Connection(DirectChannel()), []
    for sample in range(8):
        cycles, _ = fly(prepared, connection, 0, sample)
        table = leg_risks(prepared.mission, cycles, 0, sample, kept_orbit=True).table
        errors += table["error_sigmas"].tolist()
    assert len(errors) > 12 and 0.6 < math.sqrt(np.mean(np.square(errors))) < 1.5


def records_of(margins, errors, *, is_white):
    """Samples of one leg, which breaks its bound if its error is over its margin."""
    return [
        SampleRecord(
            {"start_et_s": 0.0, "range_violated": error > margin},
            leg_risks=LegRisks(
                np.array([(1, 0, 0, 0, margin, error, 1.0)], ROW).tobytes(),
                ["min_range"],
                2,
                ("min_range", 0) if error > margin else None,
                is_white,
            ),
        )
        for margin, error in zip(margins, errors, strict=True)
    ]


@pytest.mark.parametrize("uncorrected", [0.0, 0.5])
def test_the_figure_allows_for_what_flight_leaves_uncorrected(uncorrected):
    draws = np.random.default_rng(0).standard_normal((2000, 2))
    others, errors = np.linalg.qr(draws)[0].T * math.sqrt(2000)  # exactly uncorrelated
    records = records_of(3.5 + others + uncorrected * errors, errors, is_white=bool(uncorrected))
    risk, exact = (
        mission_risk(lambda: records, []),
        stats.norm.sf(3.5 / math.hypot(1, 1 - uncorrected)),
    )
    assert risk["method"] == "modelled" and risk["mean"] == pytest.approx(exact, rel=0.2)
    assert risk["low"] < exact < risk["high"] and risk["by_bound"] == {
        "min_range": pytest.approx(risk["mean"])
    }


@pytest.mark.parametrize(("margin", "unsafe"), [(6.0, 1), (0.5, 30)])
def test_a_count_overrules_the_model_if_it_belies_it_or_is_large(margin, unsafe):
    records = records_of([margin] * 100, [9.0] * unsafe + [0.0] * (100 - unsafe), is_white=False)
    risk, interval = mission_risk(lambda: records, []), stats.binomtest(unsafe, 100).proportion_ci()
    assert (risk["method"], risk["mean"]) == ("counted", unsafe / 100)
    assert (risk["low"], risk["high"]) == pytest.approx(interval)


def test_a_start_near_a_bound_has_the_insertion_errors_chance():
    keys = {"revolutions": 1, "design.starts": 2, "errors.insertion_position_3sigma_km": 5}
    prepared = prepare(load_scenario("formation", keys), skip_check=True)
    cycles, _ = fly(prepared, Connection(DirectChannel()), 0, 0)
    first = leg_risks(prepared.mission, cycles, 0, 0, kept_orbit=True).table[0]
    assert first["node"] == 0
    assert first["margin_sigmas"] == pytest.approx((15 - 10) / (math.sqrt(2) * 5 / 3), rel=1e-4)


def test_a_campaign_splits_its_risk_by_bound_and_phase_and_keeps_it_when_resumed(tmp_path):
    scenario = load_scenario("approach", SHORT_APPROACH)
    risk = run_campaign(scenario, samples=2, workers=1, out=tmp_path).summary["mission_risk"]
    assert 0 < risk["low"] < risk["mean"] < risk["high"] and risk["mean"] < 1e-3
    assert [one["name"] for one in risk["by_phase"]] == ["in", "stay"]
    for parts in (risk["by_bound"].values(), [one["mean"] for one in risk["by_phase"]]):
        assert sum(parts) == pytest.approx(risk["mean"])
    assert "<th>first to break<th>in<th>stay" in (tmp_path / "report.html").read_text("utf-8")
    assert run_campaign(scenario, samples=2, out=tmp_path).summary["mission_risk"] == risk


def test_a_missions_risk_is_shared_among_its_legs_and_bounds(tmp_path):
    asked = {"guidance.mission_risk": 1e-3}
    scenario = load_scenario("formation", asked)
    assert instant_risk(scenario) == pytest.approx(1e-3 / 40)
    longer = load_scenario(scenario, {"revolutions": 50, "vehicles": 3})
    assert instant_risk(longer) == pytest.approx(1e-3 / 600)
    assert instant_risk(load_scenario("paper", asked)) == instant_risk(scenario)
    assert instant_risk(load_scenario(scenario, {"guidance.risk": 0.1})) == 0.1
    assert instant_risk(load_scenario("approach", asked)) == pytest.approx(1e-3 / (2 * 78 + 2))
    assert "risk" not in tomllib.loads(to_toml(scenario))["guidance"]


@pytest.mark.parametrize("samples", [4, 10, 30])
def test_few_samples_do_not_make_a_far_bound_look_safer_than_it_is(samples):
    rng, exact, too_low = np.random.default_rng(1), stats.norm.sf(5 / math.hypot(0.5, 0.7)), 0
    for _ in range(40):
        others, errors = rng.standard_normal((2, samples))
        records = records_of(5 + 0.5 * others + 0.3 * errors, errors, is_white=True)
        too_low += mission_risk(records.__iter__, [])["high"] < exact
    assert too_low <= 2
