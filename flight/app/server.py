"""The app's socket, who may talk to it, and its loop."""

import errno
import ipaddress
import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import zmq
from zmq.utils import z85

from flight.app.peer import BrokenPeerError, Peer
from interfaces import keys, limits

_MOST_PEERS = 64
_MOST_HELD_BYTES = 24 * limits.MAX_MESSAGE_BYTES  # of all peers' unfinished messages
_QUEUED_READS = 32
_RETRY_MS = 10


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it."""
    transport, _, address = endpoint.partition("://")
    host = address.rpartition(":")[0].strip("[]")
    if transport != "tcp" or host in ("localhost", "lo"):
        return transport in ("tcp", "ipc")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Server:
    """It takes its clients' bytes raw, and gives each a `Peer` that makes messages of them."""

    def __init__(self, endpoint: str, key_folder: Path | None = None) -> None:
        """Raises `ValueError` with a message for the user."""
        _require_free(endpoint)
        self._keys: tuple[bytes, bytes] | None = None
        if key_folder is not None:
            self._keys, self._allowed = keys.server_keys(key_folder)
        self._context = zmq.Context()
        self._context.linger = 0
        self._door = self._context.socket(zmq.STREAM)
        self._door.rcvhwm = self._door.sndhwm = _QUEUED_READS
        self._door.ipv6 = "[" in endpoint
        self._gate = self._context.socket(zmq.REP)
        self._peers: dict[bytes, Peer] = {}  # the last heard from is last
        try:
            if self._keys:
                self._gate.bind("inproc://zeromq.zap.01")
            self._door.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise ValueError(
                f"cannot bind {endpoint!r} ({zmq.strerror(error.errno or 0)}); "
                "give a free endpoint such as tcp://127.0.0.1:5555"
            ) from None
        self.endpoint = self._door.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._context.destroy()

    def serve(self, answer: Callable[[bytes], bytes]) -> None:
        while True:
            ready = self._ready()
            if self._gate in ready:
                self._gate.send_multipart(self._verdict(self._gate.recv_multipart()))
            for client, peer in list(self._peers.items()):
                try:
                    if peer.messages in ready:
                        peer.answer_all(answer)
                    if peer.unsent or peer.line.fileno() in ready:
                        peer.pass_replies(partial(self._sent, client))
                except BrokenPeerError:
                    self._drop(client)
            if self._door in ready:
                self._take(*self._door.recv_multipart())

    def _ready(self) -> set[object]:
        peers, poller = self._peers.values(), zmq.Poller()
        lines = [peer.line.fileno() for peer in peers if not peer.unsent]
        for one in (self._door, self._gate, *(peer.messages for peer in peers), *lines):
            poller.register(one, zmq.POLLIN)
        return {one for one, _ in poller.poll(None if len(lines) == len(peers) else _RETRY_MS)}

    def _take(self, client: bytes, data: bytes) -> None:
        """No data is a client that has come or gone."""
        if not data:
            if client in self._peers:
                self._drop(client)
            return
        try:
            known = self._peers.pop(client, None)
            self._peers[client] = known or Peer(self._context, self._keys, data)
            self._peers[client].take(data)
        except BrokenPeerError:
            self._drop(client)
        if len(self._peers) > _MOST_PEERS:  # strangers go first, so that they cannot crowd us out
            self._drop(min(list(self._peers)[:-1], key=lambda one: self._peers[one].has_spoken))
        while sum(peer.held_bytes for peer in self._peers.values()) > _MOST_HELD_BYTES:
            self._drop(max(self._peers, key=lambda one: self._peers[one].held_bytes))

    def _drop(self, client: bytes) -> None:
        if peer := self._peers.pop(client, None):
            peer.close()
        with suppress(BrokenPeerError):
            self._sent(client, b"")

    def _sent(self, client: bytes, data: bytes) -> bool:
        try:
            self._door.send_multipart([client, data], zmq.NOBLOCK)
        except zmq.Again:
            return False
        except zmq.ZMQError:
            raise BrokenPeerError from None
        return True

    def _verdict(self, request: list[bytes]) -> list[bytes]:
        """ZeroMQ asks here about each new connection (ZAP, its RFC 27)."""
        allowed = request[5] == b"CURVE" and z85.encode(request[6]) in self._allowed
        return [request[0], request[1], b"200" if allowed else b"400", b"", b"", b""]


def _require_free(endpoint: str) -> None:
    """ZeroMQ would take an `ipc` path from another app, or from a file."""
    name = endpoint.removeprefix("ipc://")
    if sys.platform == "win32" or name == endpoint or not os.path.lexists(name):
        return
    if not Path(name).is_socket():
        raise ValueError(
            f"cannot bind {endpoint!r}: that is a file of another kind; give a free path"
        )
    with socket.socket(socket.AF_UNIX) as trial:
        trial.settimeout(1.0)
        if trial.connect_ex(name) != errno.ECONNREFUSED:  # which one that was left behind gives
            raise ValueError(f"cannot bind {endpoint!r}: another app is there; give a free path")
