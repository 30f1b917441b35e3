"""A TCP connection to an amplifier's server, with short timeouts so that it can be cancelled."""

import socket
import threading
from contextlib import suppress

_WAIT_S = 0.1
_CONNECT_S = 1.5
_LARGEST_READ = 2**18
# A peer that vanishes without closing is noticed after 5 + 5 x 2 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 5}


class LinkError(Exception):
    """The connection failed, or is of no more use. The text completes 'the server ...'."""


class ProtocolError(LinkError):
    """The server's bytes are not those of the protocol."""


class StaleLinkError(LinkError):
    """Nothing is wrong with the server, but it will send no more on this connection."""


class Link:
    """``cancelled`` ends any wait."""

    def __init__(self, host: str, port: int, cancelled: threading.Event) -> None:
        self._cancelled = cancelled
        try:
            self._socket = socket.create_connection((host, port), _CONNECT_S)
        except (OSError, UnicodeError) as error:
            raise LinkError(f"cannot be reached ({_reason(error)})") from None
        self._socket.settimeout(_WAIT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            with suppress(AttributeError, OSError):  # Each system has only some of them.
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def send(self, content: bytes) -> None:
        try:
            self._socket.sendall(content)
        except OSError as error:
            raise LinkError(f"dropped the connection ({_reason(error)})") from None

    def receive(self) -> bytes:
        """What has come, or nothing after a tenth of a second."""
        if self._cancelled.is_set():
            raise LinkError("is no longer needed")
        try:
            content = self._socket.recv(_LARGEST_READ)
        except OSError as error:
            # A failed keep-alive is a TimeoutError too, but one with a number.
            if isinstance(error, TimeoutError) and error.errno is None:
                return b""
            raise LinkError(f"dropped the connection ({_reason(error)})") from None
        if not content:
            raise LinkError("closed the connection")
        return content

    def close(self, closing_packets: bytes = b"") -> None:
        """Closing with bytes unread resets the connection, which could cut off the farewell."""
        with suppress(OSError):
            if closing_packets:
                self._socket.sendall(closing_packets)
                self._socket.shutdown(socket.SHUT_WR)
                for _ in range(8):
                    if not self._socket.recv(_LARGEST_READ):
                        break
        self._socket.close()


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
