"""The app's socket and its loop."""

from collections.abc import Callable

import zmq

from interfaces import limits

# ZeroMQ drops a peer that passes this in silence, so it is well above the limit that gets a reply.
_DROP_ABOVE_BYTES = 4 * limits.MAX_MESSAGE_BYTES
_QUEUED_FRAMES = 16


class Server:
    def __init__(self, endpoint: str) -> None:
        self._socket = zmq.Context.instance().socket(zmq.REP)
        self._socket.linger = 0
        self._socket.maxmsgsize = _DROP_ABOVE_BYTES
        self._socket.rcvhwm = self._socket.sndhwm = _QUEUED_FRAMES
        self._socket.bind(endpoint)
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def serve(self, answer: Callable[[bytes], bytes]) -> None:
        while True:
            parts = self._socket.recv_multipart()
            self._socket.send(answer(parts[0] if len(parts) == 1 else b""))
