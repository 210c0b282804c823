"""NRHO_FUZZ_FRAMES=100000 runs the whole of it."""

import math
import os
import random
import zlib
from dataclasses import replace

import msgpack
import numpy as np

from flight.app.dispatch import App
from interfaces import codec
from interfaces.messages import Command, Refusal, RefusalCode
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
    for _ in range(FRAMES // 100):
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
