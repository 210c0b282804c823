"""The app's socket, who may talk to it, and its loop."""

import ipaddress
from collections.abc import Callable
from pathlib import Path

import zmq
from zmq.utils import z85

from interfaces import keys, limits

# ZeroMQ drops a peer that passes this in silence, so it is well above the limit that gets a reply.
_DROP_ABOVE_BYTES = 4 * limits.MAX_MESSAGE_BYTES
_QUEUED_FRAMES = 16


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
    def __init__(self, endpoint: str, key_folder: Path | None = None) -> None:
        """Raises `ValueError` with a message for the user."""
        self._context = zmq.Context()
        self._context.linger = 0
        self._socket = self._context.socket(zmq.REP)
        self._socket.maxmsgsize = _DROP_ABOVE_BYTES
        self._socket.rcvhwm = self._socket.sndhwm = _QUEUED_FRAMES
        self._socket.ipv6 = "[" in endpoint
        self._gate: zmq.Socket[bytes] | None = None
        try:
            if key_folder is not None:
                self._allowed = keys.secure_server(self._socket, key_folder)
                self._socket.zap_domain = b"flight"
                self._gate = self._context.socket(zmq.REP)
                self._gate.bind("inproc://zeromq.zap.01")
            self._socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise ValueError(
                f"cannot bind {endpoint!r} ({zmq.strerror(error.errno or 0)}); "
                "give a free endpoint such as tcp://127.0.0.1:5555"
            ) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._context.destroy()

    def serve(self, answer: Callable[[bytes], bytes]) -> None:
        poller = zmq.Poller()
        for socket in filter(None, (self._socket, self._gate)):
            poller.register(socket, zmq.POLLIN)
        while True:
            for socket, _ in poller.poll():
                parts = socket.recv_multipart()
                if socket is self._gate:
                    socket.send_multipart(self._verdict(parts))
                else:
                    socket.send(answer(parts[0] if len(parts) == 1 else b""))

    def _verdict(self, request: list[bytes]) -> list[bytes]:
        """ZeroMQ asks here about each new connection (ZAP, its RFC 27)."""
        allowed = request[5] == b"CURVE" and z85.encode(request[6]) in self._allowed
        return [request[0], request[1], b"200" if allowed else b"400", b"", b"", b""]
