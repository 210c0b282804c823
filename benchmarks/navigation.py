"""What the onboard filter adds to a solve, and tracking to a sample."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.recording import record
from flight.app import handlers
from flight.app.dispatch import App
from flight.app.warm_up import warm_up
from ground_sim.flying.closed_loop import fly
from ground_sim.link.connection import connected
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.scenario.loader import load_scenario
from ground_sim.studies.preparation import prepare
from interfaces import codec
from interfaces.messages import Estimate

_SAMPLES = 20


def measure() -> dict[str, str]:
    return _filter() | _tracking("station") | _tracking("gateway")


def _filter() -> dict[str, str]:
    """The same problem twice: once blended on board, and once given the blend as its estimate."""
    warm_up()
    app, times_ms = App(), []
    for frame in record(_SAMPLES, name="filtered").requests:
        request, before = codec.read_request(codec.unseal(frame)), app.state
        app.answer(frame)
        if isinstance(request, Estimate) and before.memory.prediction is not None:
            parameters = next(iter(before.tables.contents.values()))
            plain = before.tables.with_loaded(codec.pack_table(replace(parameters, filter=None)))
            command = handlers.estimate(before, request)[1]
            assert command.blend is not None
            given = replace(
                request, states=command.blend.states, covariances=command.blend.covariances
            )
            plain.horizon_at(request.et_s, request.et_s)  # its model is made once, not in a solve
            times_ms.append(
                (
                    command.solve_ms,
                    handlers.estimate(replace(before, tables=plain), given)[1].solve_ms,
                )
            )
    with_ms, without_ms = np.median(times_ms, axis=0)
    return {
        "a solve with the onboard filter": f"{with_ms / without_ms:.2f} times as long as when "
        "its result is given as the estimate"
    }


def _tracking(name: str) -> dict[str, str]:
    white = {"navigation": {"model": "white", "crosslink": False}}
    missions = [prepare(load_scenario(name, keys)) for keys in ({}, white)]
    seconds = np.zeros((_SAMPLES, 2))
    with connected(load_scenario(name)) as connection:
        for sample, side in np.ndindex(seconds.shape):
            started = time.perf_counter()
            SampleRecord.of(
                missions[side], fly(missions[side], connection, 0, sample)[0], 0, sample
            )
            seconds[sample, side] = time.perf_counter() - started
    tracking_s, white_s = np.median(seconds, axis=0)
    return {
        f"a sample of `{name}` on tracking": f"{tracking_s / white_s:.1f} times as long as on "
        "white noise"
    }
