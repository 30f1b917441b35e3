"""The TCP side of an emulator: any number of clients, none of which can hold up the others."""

import select
import socket
import time
from abc import abstractmethod
from dataclasses import dataclass, field

from rtstpe.arrays import Float32, Ints
from rtstpe.errors import InputError

from ..tcp.link import LinkError
from ..tcp.packets import Framing
from .playback import Emulator
from .schedule import Mode

_LARGEST_BACKLOG = 2**28
_LINGER_S = 5.0


@dataclass
class Client:
    framing: Framing
    streaming: bool = False
    #: It was connected when the acquisition stopped, and the server will send it no more samples.
    stale: bool = False
    unsent: bytearray = field(default_factory=bytearray)


class Server(Emulator):
    def __init__(self, scheme: str, host: str, port: int) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            reason = (error.strerror or str(error)).partition(" (")[0].lower()
            raise InputError(
                f"Cannot listen on {host}:{port}: {reason}. Choose another --port or --host."
            ) from None
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        shown = f"[{shown}]" if ":" in shown else shown
        self.address = f"{scheme}://{shown}:{self._listener.getsockname()[1]}"
        self._clients: dict[socket.socket, Client] = {}

    @abstractmethod
    def greet(self) -> Client: ...

    @abstractmethod
    def answer(self, client: Client, content: bytes) -> None:
        """Act on a client's bytes."""

    @abstractmethod
    def encode(self, microvolts: Float32, codes: Ints) -> bytes: ...

    def await_client(self) -> None:
        while not any(c.streaming and not c.stale for c in self._clients.values()):
            self._serve(0.1)

    def send(self, microvolts: Float32, codes: Ints) -> None:
        silent = self.mode is Mode.STOPPED or not len(codes)
        content = b"" if silent else self.encode(microvolts, codes)
        for client in self._clients.values():
            if client.streaming and not client.stale:
                client.unsent += content
        self._serve(0.0)

    def finish(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        deadline = time.monotonic() + _LINGER_S
        while any(c.unsent for c in self._clients.values()) and time.monotonic() < deadline:
            self._serve(0.01)
        while self._clients:
            self._clients.popitem()[0].close()

    def _serve(self, timeout: float) -> None:
        readable = select.select([self._listener, *self._clients], [], [], timeout)[0]
        if self._listener in readable:
            connection = self._listener.accept()[0]
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[connection] = self.greet()
        for connection, client in list(self._clients.items()):
            try:
                if connection in readable:
                    if not (content := connection.recv(4096)):
                        raise ConnectionError
                    self.answer(client, content)
                if len(client.unsent) > _LARGEST_BACKLOG:
                    raise ConnectionError
                if client.unsent:
                    del client.unsent[: connection.send(client.unsent)]
            except BlockingIOError:
                continue
            except (OSError, LinkError):
                del self._clients[connection]
                connection.close()
