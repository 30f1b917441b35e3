"""Binds a run's two sockets. Other computers can reach them only if the user asks for that."""

import ipaddress
from typing import Self

import zmq

from rtstpe.errors import InputError
from rtstpe.network.authenticator import Authenticator
from rtstpe.network.curve import secure_server
from rtstpe.network.wire import host_and_port
from rtstpe.settings.output import NetworkSettings

_LOOPBACK = "127.0.0.1"
#: Messages held for a subscriber that has stalled.
_QUEUE_LENGTH = 200
_LINGER_MS = 2000
#: ZMQ hangs up on a frame beyond this. Smaller oversized requests get an error in reply.
_LARGEST_FRAME = 2**25


def addresses(settings: NetworkSettings) -> tuple[str, str]:
    """Where to publish, and where to take control requests."""
    host, port = host_and_port(settings.publish)
    host = _LOOPBACK if host.lower() == "localhost" else host
    if _is_loopback(host) or settings.key_dir is not None:
        return f"tcp://{host}:{port}", f"tcp://{host}:{port + 1}"
    if not settings.allow_unencrypted:
        raise InputError(
            f"{settings.publish} would let anyone on the network read the EEG. Add --key-dir DIR "
            "(make keys with: rtstpe keys DIR), or --allow-unencrypted."
        )
    return f"tcp://{host}:{port}", f"tcp://{_LOOPBACK}:{port + 1}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class RunSockets:
    """``publish`` is an XPUB, which to subscribers is a PUB; ``control`` is a REP."""

    def __init__(self, settings: NetworkSettings) -> None:
        self.endpoint, control_address = addresses(settings)
        self._context = zmq.Context()
        self._authenticator: Authenticator | None = None
        self.publish = self._context.socket(zmq.XPUB)
        self.control = self._context.socket(zmq.REP)
        self.publish.sndhwm = _QUEUE_LENGTH
        try:
            if settings.key_dir is not None:
                secure_server(self.publish, settings.key_dir)
                secure_server(self.control, settings.key_dir)
                self._authenticator = Authenticator(self._context, settings.key_dir)
            _bind(self.publish, self.endpoint, "publish on")
            _bind(self.control, control_address, "open the control socket, on the next port, at")
        except BaseException:
            self.close()
            raise

    @property
    def local_endpoint(self) -> str:
        """Where a subscriber on this machine connects."""
        host, port = host_and_port(self.endpoint)
        return f"tcp://{_LOOPBACK}:{port}" if host in ("*", "0.0.0.0") else self.endpoint

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.close()
        self._context.destroy(linger=_LINGER_MS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _bind(socket: "zmq.Socket[bytes]", address: str, purpose: str) -> None:
    socket.maxmsgsize = _LARGEST_FRAME
    socket.ipv6 = "[" in address
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        in_use = error.errno == zmq.EADDRINUSE
        cause = (
            "the port is in use, perhaps by another run"
            if in_use
            else zmq.strerror(error.errno or 0)
        )
        raise InputError(
            f"Cannot {purpose} {address}: {cause}. Choose another with --publish, "
            "as in tcp://127.0.0.1:5565."
        ) from None
