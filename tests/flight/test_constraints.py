"""Constraint records: beside the released fields, in a window, and of a new kind."""

from dataclasses import replace

import numpy as np
import pytest

from flight.app.dispatch import App
from flight.guidance.problem.constraints import registry
from interfaces import codec, limits
from interfaces.constraints import Bound, Constraint, Priority, Side
from interfaces.features import Feature
from interfaces.messages import Command, CommandEventKind, RefusalCode, Status
from interfaces.parameters import ContinuousForm, DriftSafety, SolverName, SunBounds
from tests.new_kind.flight_moon_distance import MoonDistance
from tests.support import probe

KEEP_OUT = Bound(value=10.0, priority=Priority.KEEP_OUT)
RANGE = Constraint(kind="range", vehicles=(0, 1), unit="km", lower=KEEP_OUT)
DRIFT = replace(RANGE, kind="drift_range", settings={"duration_s": 1e5})


def fly(app, parameters, cycles=1):
    """Each command, with the true leg after it."""
    app.start(parameters)
    estimate, legs = app.first_estimate(), []
    for _ in range(cycles):
        command = app.expect(estimate, Command)
        estimate, arc = app.follow(estimate, command)
        legs.append((command, arc))
    return legs


def ranges_km(arc):
    return np.linalg.norm(np.diff(arc.points[:, :, :3], axis=1), axis=2)


def test_records_give_the_commands_of_the_released_fields_that_they_stand_for():
    app = probe()
    released = replace(
        app.parameters,
        sun_bounds=(SunBounds(first=0, second=1, min_deg=10.0, max_deg=170.0),),
        drift=DriftSafety(duration_s=3e5, after_et_s=app.mission.node_et_s[0] + 1),
    )
    records = [one for own in registry.records_by_kind(released).values() for one in own]
    free = {"min_range_km": 0.0, "max_range_km": 1e5, "min_range_buffer_km": 0.0}
    general = replace(app.parameters, **free, constraints=(*records,))
    for (ours, _), (theirs, _) in zip(fly(app, general, 2), fly(app, released, 2), strict=True):
        assert (ours.burns_m_s == theirs.burns_m_s).all() and ours.forecasts == theirs.forecasts


def test_a_record_holds_on_the_legs_that_start_in_its_window():
    app = probe()
    nodes_et_s, far = app.mission.node_et_s, replace(KEEP_OUT, value=60.0, buffer_km=10.0)
    window = replace(RANGE, lower=far, start_et_s=nodes_et_s[1], end_et_s=nodes_et_s[2])
    legs = fly(app, replace(app.parameters, constraints=(window,)), 2)
    assert [command.status for command, _ in legs] == [Status.CONVERGED] * 2
    assert 10 <= ranges_km(legs[0][1]).min() < 60 <= ranges_km(legs[1][1]).min()
    ended = replace(window, start_et_s=None, end_et_s=nodes_et_s[0])
    ((with_ended, _),) = fly(app, replace(app.parameters, constraints=(ended,)))
    ((without, _),) = fly(app, app.parameters)
    assert (with_ended.burns_m_s == without.burns_m_s).all()


@pytest.mark.parametrize(
    "changes",
    [{}, {"continuous_form": ContinuousForm.INTEGRAL}, {"solver": SolverName.OSQP}, {"leads": 1}],
)
def test_a_new_kind_gets_every_form_and_rung_and_is_forecast(changes, monkeypatch):
    monkeypatch.setattr(registry, "KINDS", [*registry.KINDS, MoonDistance])
    app = probe()
    if "leads" in changes:
        first, second = app.parameters.vehicles
        changes = {"vehicles": (first, replace(second, leads=True)), "damp_leaders": True}
    parameters = replace(app.parameters, **changes)

    def perilune_km(arc):
        et_s = np.linspace(arc.et_s[0], arc.et_s[-1], 100_000)
        return np.linalg.norm(arc.states(et_s)[:, 1, :3], axis=1).min()

    least = Bound(value=perilune_km(fly(app, parameters)[0][1]) + 3, priority=Priority.KEEP_OUT)
    record = Constraint(
        kind="moon_distance",
        vehicles=(1,),
        unit="km",
        lower=least,
        end_et_s=app.mission.node_et_s[1],
    )
    ((command, arc),) = fly(app, replace(parameters, constraints=(record,)))
    assert least.value <= perilune_km(arc) < least.value + 20
    (forecast,) = [one for one in command.extrema if one.side is Side.LOWER]
    assert forecast.value == pytest.approx(perilune_km(arc), abs=0.2) and forecast.sigma > 0


def test_a_record_never_loosens_the_tables_own_bounds():
    app = probe()
    wide = replace(RANGE, lower=None, upper=Bound(value=1e4, priority=Priority.MAX_RANGE))
    ((command, _),) = fly(app, replace(app.parameters, min_range_km=60.0, constraints=(wide,)))
    assert Priority.KEEP_OUT in command.given_up


def test_a_drifts_window_goes_by_the_missed_node_and_the_closest_drift_is_forecast():
    app = probe()
    nodes_et_s = app.mission.node_et_s
    short = replace(DRIFT, settings={"duration_s": 1e3}, start_et_s=nodes_et_s[1] + 5e-4)
    long = replace(short, settings={"duration_s": 6e5}, end_et_s=nodes_et_s[2])
    forecasts = [
        [command.forecasts[0] for command, _ in fly(app, replace(app.parameters, constraints=c), 2)]
        for c in ((long,), (long, short), (short, long))
    ]
    before, inside = forecasts[0]
    assert before.drift_km is None and inside.next_drift_km is None
    assert before.next_drift_km >= 10 and inside.drift_km >= 10
    for first, _ in forecasts[1:]:
        assert first.next_drift_km == pytest.approx(before.next_drift_km, abs=0.01)


def test_a_command_says_in_events_what_it_gave_up():
    app = probe()
    far = replace(RANGE, lower=replace(KEEP_OUT, value=100.0))
    ((command, _),) = fly(app, replace(app.parameters, constraints=(far,), scp_iterations=20))
    gave_up, already = command.events[:2]
    assert (gave_up.kind, gave_up.subject) == (CommandEventKind.GAVE_UP, Priority.KEEP_OUT)
    assert gave_up.numbers == {"value": command.forecasts[0].min_km, "bound": 100.0}
    assert (already.kind, already.vehicles) == (CommandEventKind.ALREADY_VIOLATED, (0, 1))
    assert command.detail == "; ".join(event.detail for event in command.events)


@pytest.mark.parametrize(
    ("records", "rule"),
    [
        ([replace(RANGE, kind="cone")], "one of range, sun_angle, drift_range"),
        *[([replace(RANGE, vehicles=v)], "2 different") for v in [(), (0,), (0, 0), (0, 2)]],
        ([replace(RANGE, unit="m")], "must be km"),
        ([replace(RANGE, lower=None)], "a lower or an upper"),
        ([replace(RANGE, upper=KEEP_OUT)], "leave room"),
        ([replace(RANGE, upper=replace(KEEP_OUT, value=12.0, buffer_km=2.0))], "buffers"),
        ([replace(RANGE, lower=replace(KEEP_OUT, value=-1.0))], "lower.value must be 0"),
        ([replace(RANGE, lower=replace(KEEP_OUT, priority=Priority.ORBIT))], "priority"),
        ([replace(RANGE, start_et_s=2.0, end_et_s=2.0)], "before end_et_s"),
        ([replace(RANGE, settings={"duration_s": 1.0})], "settings of range are none"),
        ([replace(DRIFT, settings=None)], "settings.duration_s"),
        ([replace(DRIFT, upper=replace(KEEP_OUT, value=20.0))], "no upper bound"),
        ([RANGE] * (limits.MAX_CONSTRAINTS + 1), "number of constraints"),
    ],
)
def test_a_bad_record_is_refused_with_its_rule(records, rule):
    app = probe()
    app.start()
    table = codec.pack_table(replace(app.parameters, constraints=tuple(records)))
    refusal, _ = app.exchange(app.frame(table))
    assert refusal.code is RefusalCode.BAD_TABLE and rule in refusal.detail


def test_a_kind_goes_with_its_feature():
    app = probe(App(without=frozenset([Feature.DRIFT_SAFETY])))
    app.start()
    assert app.housekeeping().constraint_kinds == ("range", "sun_angle", "cone_angle")
    table = codec.pack_table(replace(app.parameters, constraints=(DRIFT,)))
    assert "--without drift_safety" in app.exchange(app.frame(table))[0].detail
