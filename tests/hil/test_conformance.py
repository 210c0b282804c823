import math
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest

from flight.app import dispatch, screening, table_rules, timing
from flight.app.dispatch import App
from flight.app.warm_up import warm_up
from flight.guidance.problem.constraints import registry
from flight.guidance.problem.constraints.cone import Cone
from flight.guidance.uncertainty.carrying import Carried
from hil.cli import main
from hil.conformance.suite import REQUIREMENTS, conform
from interfaces import codec
from interfaces.link import ZmqChannel
from interfaces.parameters import ParameterTable
from tests.support import body, serving


def rewriting(kind, change):
    """An app that is ours but for one kind of reply."""

    def broken(app, monkeypatch):
        def answer(frame):
            reply = codec.unseal(app.answer(frame))
            del reply["crc32"]
            if reply["type"] == kind:
                reply["body"] |= change(reply["body"])
            return codec.seal(reply)

        return answer

    return broken


def without(owner, name, stand_in):
    return lambda app, monkeypatch: monkeypatch.setattr(owner, name, stand_in) or app.answer


def solving_repeats_again(app, monkeypatch):
    before = {}

    def answer(frame):
        app.state = before.setdefault(frame, app.state)
        return app.answer(frame)

    return answer


def silent_on_damage(app, monkeypatch):
    return lambda frame: (
        None if body(reply := app.answer(frame)).get("code") == "bad_checksum" else reply
    )


BROKEN = {
    "pair_bounds": without(
        ParameterTable,
        "by_pair",
        lambda table, name: np.full(math.comb(len(table.vehicles), 2), getattr(table, name)),
    ),
    "repeat": solving_repeats_again,
    "checksum": silent_on_damage,
    "order session": without(dispatch.App, "_check_order", lambda *_, **__: None),
    "covariance early_covariance": without(
        screening, "_is_covariance", lambda matrix: matrix.min() >= 0
    ),
    "jump": without(screening, "_require_near", lambda *_: None),
    "bad_table stated_limits": without(table_rules, "_validate_parameters", lambda table: None),
    "honest_status work_budget": rewriting("command", lambda body: {"status": "converged"}),
    "command early_estimate replacement": rewriting(
        "command", lambda body: {"et_s": float(int(body["et_s"]))}
    ),
    "arrivals cone drift_safety failed_vehicle finite_burn fixed_burn forecast keeps_clear "
    "keeps_formation least_burn own_thruster pair_bounds slipped_node sun_angle": (
        rewriting("command", lambda _: {"burns_m_s": [[0] * 3] * 2})
    ),
    "cone drift_safety sun_angle": without(registry, "KINDS", registry.KINDS[:1]),
    "early_covariance": without(Carried, "covariances", lambda _, at_start: at_start),
    "finite_burn no_second_burn replacement stale": without(timing, "replaced_by", lambda *_: None),
    "cone": without(Cone, "aim_km", lambda cone, _: cone.context.model.sun_km()),
    "priorities": rewriting("command", lambda _: {"given_up": []}),
}


def test_our_app_meets_every_requirement(endpoint, tmp_path, capsys):
    assert main(["conform", endpoint, "--junit", str(tmp_path / "verdicts.xml")]) == 0
    assert capsys.readouterr().out.count("pass ") == len(REQUIREMENTS)
    report = ElementTree.parse(tmp_path / "verdicts.xml")
    assert len(report.findall(".//testcase")) == len(REQUIREMENTS) and not report.findall(
        ".//failure"
    )


@pytest.mark.parametrize("names", BROKEN)
def test_a_broken_app_fails_the_right_requirements_and_no_others(names, monkeypatch):
    timeout_s = 8.0 if names == "checksum" else 60.0
    warm_up()
    with serving(BROKEN[names](App(), monkeypatch)) as at, closing(ZmqChannel(at)) as channel:
        failed = [
            verdict.requirement.check.__name__
            for verdict in conform(channel, timeout_s)
            if verdict.failure
        ]
    assert sorted(failed) == names.split()


def test_a_dead_endpoint_fails_everything(tmp_path):
    with serving(lambda frame: None) as silent:
        assert main(["conform", silent, "--timeout=0.2", f"--junit={tmp_path}/v.xml"]) == 1
    assert len(ElementTree.parse(tmp_path / "v.xml").findall(".//failure")) == len(REQUIREMENTS)
