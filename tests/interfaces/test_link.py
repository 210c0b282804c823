from contextlib import closing

import pytest

from interfaces import codec
from interfaces.link import Link, LinkError, ZmqChannel
from interfaces.messages import Ack, Mode, Reset
from tests.support import serving


def ask(answer, timeout_s=20.0):
    with serving(answer) as endpoint, closing(ZmqChannel(endpoint)) as channel:
        return Link(channel, timeout_s=timeout_s, retry_s=0.02).ask(Reset())


def test_the_same_frame_is_sent_until_its_own_reply_comes():
    heard = []

    def answer(frame):
        heard.append(frame)
        address = codec.open_frame(frame)[0]
        stale = codec.encode(address._replace(seq=0), Ack(mode=Mode.READY))
        good = codec.encode(address, Ack(mode=Mode.STANDBY))
        return [None, b"noise", stale, good][min(len(heard), 4) - 1]

    assert ask(answer).mode is Mode.STANDBY
    assert len(heard) >= 4 and len(set(heard)) == 1


@pytest.mark.parametrize(("reply", "message"), [(None, "no answer"), (b"noise", "unreadable")])
def test_a_peer_that_never_answers_ends_the_wait(reply, message):
    with pytest.raises(LinkError, match=message):
        ask(lambda frame: reply, timeout_s=1.0)
