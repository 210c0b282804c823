import zlib

import msgpack
import numpy as np
import pytest

from interfaces import codec
from interfaces.link_log import Exchange, pack_log, unpack_log
from interfaces.messages import Ack, Estimate, Mode, RefusedError, Reset

ADDRESS = codec.Address(5, 9)


def test_estimates_cross_bit_for_bit():
    rng = np.random.default_rng(1)
    for count in rng.integers(1, 7, 30):
        sent = Estimate(
            et_s=np.float64(rng.uniform(0, 1e9)),
            states=rng.normal(size=(count, 6)) * 10.0 ** rng.integers(-300, 300),
            covariances=rng.normal(size=(count, 6, 6)),
        )
        address, envelope = codec.open_frame(codec.encode(ADDRESS, sent))
        got = codec.read_request(envelope)
        assert (address, got.et_s) == (ADDRESS, sent.et_s)
        assert got.states.tobytes() == sent.states.tobytes()
        assert got.covariances.tobytes() == sent.covariances.tobytes()


def test_a_frame_is_one_map_that_ends_in_its_crc():
    frame = codec.encode(ADDRESS, Reset())
    assert msgpack.unpackb(frame)["crc32"] == zlib.crc32(frame[:-4]).to_bytes(4, "big")


def test_every_flipped_bit_is_caught():
    frame = codec.encode(ADDRESS, Reset())
    for bit in range(8 * len(frame)):
        with pytest.raises(RefusedError, match="bad_checksum"):
            codec.open_frame((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)))


def test_a_reply_may_gain_fields():
    envelope = codec.unseal(codec.encode(ADDRESS, Ack(mode=Mode.READY)))
    envelope["body"]["added_later"] = 1
    assert codec.read_reply(envelope) == Ack(mode=Mode.READY)


def test_a_link_log_is_read_whole_or_not_at_all():
    log = [Exchange(codec.encode(ADDRESS, Reset()), codec.encode(ADDRESS, Ack(mode=Mode.STANDBY)))]
    assert unpack_log(pack_log(log)) == log
    with pytest.raises(ValueError, match="cut short"):
        unpack_log(pack_log(log)[:-9])
    with pytest.raises(ValueError, match="format version 2"):
        unpack_log(codec.seal({"nrho_link_log_version": 2}))
