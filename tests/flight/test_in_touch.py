"""The server during a long request. Its app waits to be released, so nothing here is timed."""

import signal
import subprocess
import sys
import threading
from contextlib import closing
from functools import partial

import pytest
import zmq

from flight.app import handlers, server
from flight.app.dispatch import App
from flight.app.held_bytes import HeldBytes
from flight.app.server import Server
from interfaces import codec
from interfaces.codec import Address
from interfaces.keys import make_keys, secure_client
from interfaces.link import Link, LinkError, ZmqChannel
from interfaces.messages import Ack, GetHousekeeping, Housekeeping, InProgress, Reset
from tests.support import serving, wait_until

RESET = codec.encode(Address(7, 1), Reset())
GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x01NULL").ljust(64, b"\0")
READY = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER"
PING = b"\x04\x07\x04PING\x00\x00"


class Slow:
    """A server in this process, whose resets wait for `release`."""

    def __init__(self, monkeypatch, keys=None):
        self.release, self.resets, reset = threading.Event(), [], handlers.reset

        def waiting(*arguments):
            self.resets.append(arguments[1])
            assert self.release.wait(120)
            return reset(*arguments)

        monkeypatch.setattr(handlers, "reset", waiting)
        self.server = Server("tcp://127.0.0.1:*", keys and keys / "board")
        self.keys = keys and keys / "ground"
        threading.Thread(target=self.server.serve, args=(App(),), daemon=True).start()

    def socket(self, kind, **options):
        client = zmq.Context.instance().socket(kind)
        for name, value in ({"linger": 0, "rcvtimeo": 120_000} | options).items():
            setattr(client, name, value)
        if self.keys:
            secure_client(client, self.keys)
        client.connect(self.server.endpoint)
        return client


def read(client):
    address, envelope = codec.open_frame(client.recv_multipart()[-1])
    return address, codec.read_reply(envelope)


def test_housekeeping_and_a_repeat_are_answered_meanwhile_and_all_else_in_turn(monkeypatch):
    slow = Slow(monkeypatch)
    with slow.socket(zmq.DEALER) as first, slow.socket(zmq.DEALER) as other:
        first.send_multipart([b"", RESET])
        wait_until(lambda: slow.resets)
        other.send_multipart([b"", codec.encode(Address(8, 1), Reset())])
        other.send_multipart([b"", codec.encode(Address(8, 2), GetHousekeeping())])
        address, health = read(other)
        assert address == (8, 2) and health.busy_ms > 0
        for _ in range(3):
            first.send_multipart([b"", RESET])
            assert read(first) == ((7, 0), InProgress(seq=1))
        slow.release.set()
        assert [read(first)[0], read(other)[0]] == [(7, 1), (8, 1)] and slow.resets == [7, 8]
        first.send_multipart([b"", codec.encode(Address(7, 2), GetHousekeeping())])
        assert read(first)[1].busy_ms is None


def test_a_req_socket_that_repeats_gets_the_reply_and_no_notice(monkeypatch):
    slow = Slow(monkeypatch)
    with slow.socket(zmq.REQ) as gave_up, slow.socket(zmq.REQ) as again:
        gave_up.send(RESET)
        wait_until(lambda: slow.resets)
        gave_up.close()
        again.send(RESET)
        assert not again.poll(300)
        slow.release.set()
        assert isinstance(read(again)[1], Ack) and slow.resets == [7]


def test_the_ground_waits_past_its_timeout_while_it_gets_notices():
    heard = []

    def answer(frame):
        heard.append(address := codec.open_frame(frame)[0])
        if len(heard) > 40:
            return codec.encode(address, Ack(mode="ready"))
        return codec.encode(address.for_notices(), InProgress(seq=address.seq + other))

    with serving(answer) as endpoint, closing(ZmqChannel(endpoint)) as channel:
        other = 0
        assert isinstance(Link(channel, timeout_s=1.0, retry_s=0.04).ask(Reset()), Ack)
        other, heard[:] = 1, []
        with pytest.raises(LinkError, match="no answer"):
            Link(channel, timeout_s=0.3, retry_s=0.04).ask(Reset())


@pytest.mark.parametrize("keyed", [False, True])
def test_heartbeats_are_answered_meanwhile_and_are_not_held(keyed, monkeypatch, tmp_path):
    make_keys(keys := tmp_path / "[keys]")
    monkeypatch.setattr(server, "_MAX_BUFFERED_BYTES", 3000)  # 40 PINGs
    pings, add = [], HeldBytes.add_received
    monkeypatch.setattr(HeldBytes, "add_received", lambda *both: pings.append(add(*both)))
    slow = Slow(monkeypatch, keys if keyed else None)
    with slow.socket(zmq.DEALER, heartbeat_ivl=10, heartbeat_timeout=1000) as client:
        client.send_multipart([b"", RESET])
        wait_until(lambda: len(pings) > 150)
        slow.release.set()
        assert read(client)[0] == (7, 1)  # which a connection that was dropped would never get


def test_a_flood_of_pings_is_not_held_but_the_parts_among_them_are():
    held = HeldBytes(is_encrypted=False)
    held.add_received(GREETING + READY)
    before = held.count
    for start in range(0, len(flood := PING * 100_000), 4096):
        held.add_received(flood[start : start + 4096])
    assert held.count == before
    for part in (b"\x01\x07\x04PING\0\0", b"\x05\x0a\x09SUBSCRIBE"):
        held.add_received((part + PING) * 1000)
        assert held.count > before + 64 * 1000
        before = held.count


def test_requests_that_pile_up_are_bounded(monkeypatch):
    slow = Slow(monkeypatch)
    with slow.socket(zmq.DEALER) as client:
        for session in range(1, 200):
            client.send_multipart([b"", codec.encode(Address(session, 1), Reset())])
        client.send_multipart([b"", codec.encode(Address(1, 2), GetHousekeeping())])
        assert isinstance(read(client)[1], Housekeeping)
        slow.release.set()
        wait_until(lambda: len(slow.resets) >= 64)
    with closing(ZmqChannel(slow.server.endpoint)) as channel:
        Link(channel).reset()
    assert slow.resets[:-1] == list(range(1, 65))


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_ends_the_app_with_a_client_connected():
    hear_it = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    command = [sys.executable, "-m", "flight", "--bind=tcp://127.0.0.1:*"]
    with (
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=hear_it
        ) as app,
        closing(ZmqChannel(app.stdout.readline().decode().split()[1])) as channel,
    ):
        Link(channel).reset()
        app.send_signal(signal.SIGINT)
        assert (app.wait(60), app.stderr.read()) == (0, b"")
