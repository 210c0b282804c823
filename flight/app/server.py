"""The app's listening socket, the authentication of clients, and the request loop."""

import asyncio
import errno
import ipaddress
import socket
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NoReturn

import zmq
from zmq.auth import Authenticator

from flight.app.backlog import Backlog, Responder
from flight.app.peer import ZAP_DOMAIN, BrokenPeerError, Peer
from interfaces import keys, limits
from interfaces.support.files import path_exists

_MAX_PEERS = 64
_MAX_BUFFERED_BYTES = 24 * limits.MAX_MESSAGE_BYTES  # of all peers' unfinished messages
_QUEUED_READS = 32
_RETRY_MS = 10


def is_local(endpoint: str) -> bool:
    """Return whether only this machine can reach the endpoint."""
    transport, _, address = endpoint.partition("://")
    host = address.rpartition(":")[0].strip("[]")
    if transport != "tcp" or host in ("localhost", "lo"):
        return transport in ("tcp", "ipc")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Server:
    """A listener for clients' raw bytes. A `Peer` for each client assembles them into messages."""

    def __init__(self, endpoint: str, key_folder: Path | None = None) -> None:
        """Bind the endpoint. Raises `ValueError` with a message for the user."""
        _require_free(endpoint)
        self._keys, client_keys = None, set[bytes]()
        if key_folder is not None:
            self._keys, client_keys = keys.server_keys(key_folder)
        self._context = zmq.Context()
        self._context.linger = 0
        self._listener = self._context.socket(zmq.STREAM)
        self._listener.rcvhwm = self._listener.sndhwm = _QUEUED_READS
        self._listener.ipv6 = "[" in endpoint
        self._authenticator = Authenticator(self._context)  # only a ROUTER with keys asks it
        self._authenticator.start()
        # Its own reading of the folder would take a "[" in the path for a pattern.
        listed = SimpleNamespace(callback=lambda _domain, key: key in client_keys)
        self._authenticator.configure_curve_callback(ZAP_DOMAIN, listed)
        self._peers: dict[bytes, Peer] = {}  # the most recently active is last
        try:
            self._listener.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise ValueError(
                f"cannot bind {endpoint!r} ({zmq.strerror(error.errno or 0)}); "
                "give a free endpoint such as tcp://127.0.0.1:5555"
            ) from None
        self.endpoint = self._listener.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._context.destroy()

    def serve(self, app: Responder) -> NoReturn:
        """Answer requests for ever. The sockets have their own thread, which no solve holds up.

        The solve stays on the main thread, where Ctrl-C can reach it.
        """
        backlog = Backlog(app)
        threading.Thread(target=backlog.fed_by, args=(self._serve_sockets,), daemon=True).start()
        backlog.carry_out()

    def _serve_sockets(self, backlog: Backlog) -> NoReturn:
        while True:
            ready = self._poll(is_busy=bool(backlog))
            backlog.send_replies()
            if (zap := self._authenticator.zap_socket) in ready:
                asyncio.run(self._authenticator.handle_zap_message(zap.recv_multipart()))
            for client, peer in list(self._peers.items()):
                try:
                    for sender, frame in peer.requests() if peer.router in ready else ():
                        backlog.add(sender, frame)
                    if peer.unsent or peer.relay.fileno() in ready:
                        peer.forward_replies(partial(self._try_send, client))
                except BrokenPeerError:
                    self._drop(client)
            if self._listener in ready:
                self._receive(*self._listener.recv_multipart())

    def _poll(self, *, is_busy: bool) -> set[object]:
        """Wait for readable sockets, but only briefly if a reply is being made or is unsent."""
        peers, poller = self._peers.values(), zmq.Poller()
        relays = [peer.relay.fileno() for peer in peers if not peer.unsent]
        routers = [peer.router for peer in peers]
        for source in (self._listener, self._authenticator.zap_socket, *routers, *relays):
            poller.register(source, zmq.POLLIN)
        timeout_ms = _RETRY_MS if is_busy or len(relays) < len(peers) else None
        return {source for source, _ in poller.poll(timeout_ms)}

    def _receive(self, client: bytes, data: bytes) -> None:
        """Pass bytes to the client's peer. Empty `data` signals a connection or disconnection."""
        if not data:
            if client in self._peers:
                self._drop(client)
            return
        try:
            peer = self._peers.pop(client, None)
            self._peers[client] = peer or Peer(self._context, self._keys, data)
            self._peers[client].receive(data)
        except BrokenPeerError:
            self._drop(client)
        if len(self._peers) > _MAX_PEERS:
            # Those that never sent a message go first, so that they cannot evict the ground.
            older = list(self._peers)[:-1]
            self._drop(min(older, key=lambda key: self._peers[key].has_sent_message))
        while sum(peer.held_bytes.count for peer in self._peers.values()) > _MAX_BUFFERED_BYTES:
            self._drop(max(self._peers, key=lambda key: self._peers[key].held_bytes.count))

    def _drop(self, client: bytes) -> None:
        if peer := self._peers.pop(client, None):
            peer.close()
        with suppress(BrokenPeerError):
            self._try_send(client, b"")

    def _try_send(self, client: bytes, data: bytes) -> bool:
        try:
            self._listener.send_multipart([client, data], zmq.NOBLOCK)
        except zmq.Again:
            return False
        except zmq.ZMQError:
            raise BrokenPeerError from None
        return True


def _require_free(endpoint: str) -> None:
    """Refuse an `ipc` path that another app or a file has, since ZeroMQ would take it over."""
    name = endpoint.removeprefix("ipc://")
    if sys.platform == "win32" or name == endpoint:
        return
    try:
        if not path_exists(Path(name)):
            return
        is_socket = Path(name).is_socket()
    except OSError as error:
        raise ValueError(f"cannot bind {endpoint!r}: {error.strerror}") from None
    if not is_socket:
        raise ValueError(
            f"cannot bind {endpoint!r}: that is a file of another kind; give a free path"
        )
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1.0)
        if probe.connect_ex(name) != errno.ECONNREFUSED:  # a stale socket refuses
            raise ValueError(f"cannot bind {endpoint!r}: another app is there; give a free path")
