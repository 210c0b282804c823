"""Which differences a replay reports, on made-up replies."""

from dataclasses import replace

import numpy as np
import pytest

from hil.icd import GOLDEN
from hil.replay import first_difference
from interfaces import codec
from interfaces.constraints import Priority, Side
from interfaces.features import Feature
from interfaces.link import Link
from interfaces.messages import (
    Blend,
    Event,
    Extremum,
    GetHousekeeping,
    Housekeeping,
    Mode,
)
from tests.support import DirectChannel

ESTIMATE, COMMAND = GOLDEN[2][1], GOLDEN[3][1]
EVENT = Event(kind="gave_up", detail="in words", subject="max_range", vehicles=(0, 1))
EXTREMUM = Extremum(kind="altitude", vehicles=(0,), side=Side.LOWER, value=1.0, sigma=0.1)
BLEND = Blend(states=ESTIMATE.states, covariances=ESTIMATE.covariances, restarted=())
RELEASED_FEATURES = (Feature.FILTER, Feature.PRIORITIES)
DIAGNOSTICS = [{"events": (EVENT,)}, {"extrema": (EXTREMUM,)}]
BOTH_MODES = pytest.mark.parametrize("tolerance_m_s", [None, 1e-3])


class ScriptedApp:
    def __init__(self, commands, features):
        self._commands = iter(commands)
        self._housekeeping = Housekeeping(
            mode=Mode.READY, counters={}, table_crc32={}, last_solve_ms=0.0, resident_bytes=0,
            peak_resident_bytes=0, events=(), features=features,
        )  # fmt: skip

    def answer(self, frame):
        address, envelope = codec.open_frame(frame)
        is_housekeeping = isinstance(codec.read_request(envelope), GetHousekeeping)
        reply = self._housekeeping if is_housekeeping else next(self._commands)
        return codec.encode(address, reply)


def difference(logged, replied, tolerance_m_s=None, features=tuple(Feature)):
    """`logged` and `replied` hold the changes to each command."""
    log = [(ESTIMATE, replace(COMMAND, **changes)) for changes in logged]
    app = ScriptedApp([replace(COMMAND, **changes) for changes in replied], features)
    return first_difference(log, Link(DirectChannel(app)), tolerance_m_s)


@BOTH_MODES
@pytest.mark.parametrize("fields", DIAGNOSTICS)
def test_diagnostics_that_one_side_cannot_send_are_no_difference(fields, tolerance_m_s):
    assert difference([fields], [{}], tolerance_m_s, RELEASED_FEATURES) is None
    assert difference([{}], [fields], tolerance_m_s) is None


@pytest.mark.parametrize("fields", DIAGNOSTICS)
def test_diagnostics_that_both_can_send_are_compared_exactly_or_not_at_all(fields):
    (name,) = fields
    assert difference([fields], [fields]) is None
    assert f"exchange 0 (Estimate): {name}[0]" in difference([fields], [{}])
    assert f"exchange 0 (Estimate): {name}[0]" in difference([{}, fields], [fields, fields])
    assert difference([fields], [{}], 1e-3) is None


def test_an_event_is_compared_in_all_but_its_wording():
    def changed(**changes):
        return difference([{"events": (EVENT,)}], [{"events": (replace(EVENT, **changes),)}])

    assert changed(detail="in other words") is None
    assert "events[0].vehicles[1]: logged 1, got 2" in changed(vehicles=(0, 2))
    assert "events[0].numbers: logged None" in changed(numbers={"range_km": 1.0})


@BOTH_MODES
@pytest.mark.parametrize("features", [(), tuple(Feature)])
@pytest.mark.parametrize("fields", [{"given_up": (Priority.MAX_RANGE,)}, {"blend": BLEND}])
def test_a_missing_result_is_a_difference(fields, features, tolerance_m_s):
    (name,) = fields
    text = difference([fields], [{}], tolerance_m_s, features)
    assert text.startswith(f"exchange 0 (Estimate): {name}") and text.endswith("got None")


def test_a_tolerance_frees_the_filtered_state_which_follows_the_earlier_burns():
    logged = [{"blend": BLEND}]
    moved = [{"blend": replace(BLEND, states=np.nextafter(BLEND.states, 0))}]
    assert "blend.states[0][0]" in difference(logged, moved)
    assert difference(logged, moved, 1e-3) is None
    restarted = [{"blend": replace(BLEND, restarted=(0,))}]
    assert "blend.restarted[0]" in difference(logged, restarted, 1e-3)
