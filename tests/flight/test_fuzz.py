"""NRHO_FUZZ_FRAMES=1000000 runs the whole of it."""

import math
import os
import random
import socket
import zlib
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice

import msgpack
import numpy as np
import pytest

from flight.app.dispatch import App
from ground_sim.link.flight_process import FlightProcess
from interfaces import codec
from interfaces.keys import make_keys
from interfaces.link import Link, ZmqChannel
from interfaces.messages import Command, GetHousekeeping, Housekeeping, Refusal, RefusalCode
from interfaces.schema import fields_of
from tests.support import probe, requests_of

FRAMES = int(os.environ.get("NRHO_FUZZ_FRAMES", 4000))
NEVER_VALID = ("junk", b"\xff", math.nan, -math.inf, {"a": 1}, [[["x"]]], msgpack.ExtType(1, b"x"))


def spoiled(value, rng):
    """A copy with one value somewhere inside it replaced by one that no field allows."""
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        copy = value.copy()
        key = rng.choice(list(value)) if isinstance(value, dict) else rng.randrange(len(value))
        copy[key] = spoiled(value[key], rng)
        return copy
    return rng.choice(NEVER_VALID)


def scrambled(frame, rng):
    at, noise = rng.randrange(len(frame)), rng.randbytes(rng.randint(1, 8))
    flipped = frame[:at] + bytes([frame[at] ^ rng.randint(1, 255)]) + frame[at + 1 :]
    return rng.choice([frame[:at], frame[:at] + noise + frame[at:], flipped, noise, b"\x91" * at])


def bad_frames(rng, frames):
    envelopes = [codec.unseal(frame) | {"seq": 99} for frame in frames]
    for envelope in envelopes:
        del envelope["crc32"]
    tables = [one for one in envelopes if one["type"] == "load_table"]
    contents = [msgpack.unpackb(one["body"]["content"]) for one in tables]
    stale = codec.seal(envelopes[4])
    while True:
        yield scrambled(rng.choice(frames), rng)
        unsealed = scrambled(stale[:-4], rng)
        yield unsealed + zlib.crc32(unsealed).to_bytes(4, "big")
        if isinstance(envelope := spoiled(rng.choice(envelopes), rng), dict):
            yield codec.seal(envelope)
        index = rng.randrange(len(tables))
        content = msgpack.packb(spoiled(contents[index], rng))
        load = tables[index]["body"] | {"content": content, "crc32": zlib.crc32(content)}
        yield codec.seal(tables[index] | {"body": load})


def test_bad_frames_get_a_typed_refusal_and_change_nothing():
    app, frames, codes = App(), requests_of("formation"), set()
    for frame in frames[:5]:
        app.answer(frame)
    state = app.state
    for _, frame in zip(range(FRAMES), bad_frames(random.Random(7), frames), strict=False):
        reply = codec.read_reply(codec.unseal(app.answer(frame)))
        assert isinstance(reply, Refusal) and reply.code is not RefusalCode.INTERNAL, (reply, frame)
        assert app.state is state
        codes.add(reply.code)
    assert len(codes) >= 8
    assert isinstance(codec.read_reply(codec.unseal(app.answer(frames[5]))), Command)


def test_wild_but_allowed_values_get_a_readable_answer():
    rng = np.random.default_rng(8)
    for _ in range(min(FRAMES // 100, 1000)):
        app = probe()
        numbers = [one for one in fields_of(type(app.parameters)) if one.kind is float]
        chosen = [numbers[index] for index in rng.choice(len(numbers), 3)]
        wild = {one.name: float(rng.choice([one.spec.low, one.spec.high])) for one in chosen}
        parameters = replace(app.parameters, scp_iterations=3, osqp_iterations=200, **wild)
        app.start()
        app.exchange(app.frame(codec.pack_table(parameters)))
        estimate = app.first_estimate()
        estimate.states[:] += rng.normal(size=(2, 6)) * np.repeat([1e4, 0.2], 3) * rng.random() ** 6
        reply, _ = app.exchange(app.frame(estimate))
        assert isinstance(reply, Command) or reply.code is RefusalCode.IMPLAUSIBLE, (wild, reply)


def framed(frame, rng):
    """Mostly as it should be; else with no empty part, with more, or with a route before it."""
    noise = [rng.randbytes(rng.randrange(9)) for _ in range(rng.choice([1, 2, 30]))]
    return rng.choice(
        [[b"", frame]] * 4
        + [[frame], [b""], [b"", frame, *noise], [*noise, b"", frame], [b"x", frame]]
    )


@pytest.mark.parametrize("keyed", [False, True])
def test_over_the_link_flight_outlives_bad_frames_and_framing_in_bounded_memory(keyed, tmp_path):
    make_keys(tmp_path / "keys")
    options, keys = (
        (["--keys", str(tmp_path / "keys/board")], tmp_path / "keys/ground")
        if keyed
        else ([], None)
    )
    rng, frames = random.Random(9), requests_of("formation")
    pool = list(islice(bad_frames(rng, frames), 2000))

    def housekeeping(channel):
        return Link(channel, timeout_s=240, retry_s=0.5).expect(GetHousekeeping(), Housekeeping)

    with FlightProcess(*options) as flight, closing(ZmqChannel(flight.endpoint, keys)) as ours:
        for count in range(FRAMES):
            ours._socket.send_multipart(framed(scrambled(rng.choice(pool) or b"x", rng), rng))
            if count % 200 == 0:
                housekeeping(ours)
        for part, count in ((bytes(250_000), 600), (b"", 600_000)):
            with closing(ZmqChannel(flight.endpoint, keys)) as greedy:
                greedy._socket.send_multipart([b"", *[part] * count], copy=False)
                housekeeping(greedy)
        with ExitStack() as crowd:
            for _ in range(80):
                stranger = crowd.enter_context(
                    socket.create_connection(("127.0.0.1", int(flight.endpoint.rpartition(":")[2])))
                )
                stranger.sendall(b"\xff" + rng.randbytes(rng.randrange(200)))
            health = housekeeping(ours)
    refused = sum(count for name, count in health.counters.items() if name.startswith("refused_"))
    assert refused > FRAMES / 2 and health.peak_resident_bytes < 256e6
