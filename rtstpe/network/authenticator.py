"""Admits the CURVE clients whose public keys are in a folder, by ZMQ's protocol ZAP (RFC 27).

pyzmq's own authenticator runs on asyncio, which on Windows works only if tornado is installed.
"""

import threading
from pathlib import Path

import zmq
from zmq.utils import z85

from rtstpe.errors import InputError

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_POLL_MS = 100


class Authenticator:
    """Create it before the context's sockets bind, and close it before the context."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", folder: Path) -> None:
        from zmq.auth import load_certificates

        try:
            self._keys = {z85.decode(key) for key in load_certificates(folder)}
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"{folder} holds a .key file that is no CURVE key ({error}). Remove it."
            ) from None
        self._socket = context.socket(zmq.REP)
        self._socket.bind(_ZAP_ENDPOINT)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._answer, name="authenticator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _answer(self) -> None:
        while not self._closed.is_set():
            if self._socket.poll(_POLL_MS):
                version, number, *_, mechanism, key = self._socket.recv_multipart()
                status = b"200" if mechanism == b"CURVE" and key in self._keys else b"400"
                self._socket.send_multipart([version, number, status, b"", b"", b""])
