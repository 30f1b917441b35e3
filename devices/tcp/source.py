"""A vendor's TCP server as a source. A thread reads the socket, so a busy run loses nothing."""

import queue
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

from pylsl import local_clock

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import Break, Chunk, ClockOffset, Item, Marker, Notice, StreamInfo
from rtstpe.stream.source import Address, Source

from ..changes import changed, require_same
from ..lsl.discovery import resolve_streams
from ..lsl.inlet import BUFFER_S, NoAnswerError
from ..lsl.markers import MarkerFeed, WithMarkers
from ..silence import Watchdog
from .link import Link, LinkError, ProtocolError
from .session import Block, Session
from .timestamps import Timestamper

_RETRY_S = 0.25
_LARGEST_READ_S = 0.25
_FLUSH_AFTER_S = 1.0


def open_server(vendor: type[Session], address: Address, settings: Settings) -> Source:
    session = vendor(address)
    host, port = _host_and_port(address, vendor.default_port)
    try:
        with ExitStack() as opened:
            markers = None
            if settings.markers is not None:
                markers = MarkerFeed.for_settings(settings, resolve_streams())
                opened.callback(markers.close)
            source = opened.enter_context(ServerSource(session, host, port, markers is None))
            if not (markers or source.info.trigger_channel or source.info.marker_stream):
                markers = MarkerFeed.for_settings(settings, resolve_streams())
            opened.pop_all()
    except NoAnswerError as error:
        raise InputError(str(error)) from None
    return WithMarkers(source, markers) if markers else source


def _host_and_port(address: Address, default_port: int) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address.target.strip()}")
        return parts.hostname or "127.0.0.1", parts.port or default_port
    except ValueError:
        raise InputError(
            f"'{address.target}' is not a host and a port. "
            f"Write it as {address.scheme}://127.0.0.1:{default_port}."
        ) from None


class ServerSource(Source):
    """Connects again after any loss. ``own_markers``: pass on the server's events."""

    def __init__(self, session: Session, host: str, port: int, own_markers: bool) -> None:
        self._session, self._address, self._own_markers = session, (host, port), own_markers
        self._server = f"{session.product} at {host}:{port}"
        self._closed = threading.Event()
        self._queue: queue.SimpleQueue[Item | Exception] = queue.SimpleQueue()
        self._failure: Exception | None = None
        self._watchdog = Watchdog()
        # Samples put in and taken out. Each count has one thread that writes it.
        self._n_put = self._n_taken = 0
        self._overflowing = False
        link, self._described = self._first_connection()
        self.info = replace(self._described, live=True)
        self._queue.put(ClockOffset("signal", 0.0, local_clock()))
        if self.info.marker_stream and own_markers:
            self._queue.put(ClockOffset("markers", 0.0, local_clock()))
        self._thread = threading.Thread(target=self._run, args=(link,), name="tcp", daemon=True)
        self._thread.start()

    def read(self, timeout: float) -> list[Item] | None:
        items: list[Item] = []
        enough = self._n_taken + _LARGEST_READ_S * self.info.sfreq
        while self._failure is None and self._n_taken < enough:
            try:
                item = self._queue.get(not items and timeout > 0, timeout)
            except queue.Empty:
                break
            if isinstance(item, Exception):
                self._failure = item
                break
            items.append(item)
            if isinstance(item, Chunk):
                self._n_taken += len(item.stamps)
        if self._failure is not None and not items:
            raise self._failure
        return items

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _connect(self) -> tuple[Link, StreamInfo]:
        link = Link(*self._address, self._closed)
        try:
            return link, self._session.start(link)
        except BaseException:
            link.close()
            raise

    def _first_connection(self) -> tuple[Link, StreamInfo]:
        deadline = time.monotonic() + self._session.options.timeout
        while True:
            try:
                return self._connect()
            except ProtocolError as error:
                advice = f"Check that the port is {self._session.product}'s."
                raise InputError(f"{self._server} {error}. {advice}") from None
            except LinkError as error:
                if time.monotonic() + _RETRY_S >= deadline:
                    advice = self._session.setup_advice
                    raise InputError(f"{self._server} {error}. {advice}") from None
            time.sleep(_RETRY_S)

    def _run(self, link: Link | None) -> None:
        try:
            while link is not None:
                self._stream(link)
                link = self._reconnect()
        except Exception as error:  # `read` raises it, after all that came before.
            self._queue.put(error)

    def _stream(self, link: Link) -> None:
        """Until the connection ends."""
        session, watchdog, timestamper = self._session, self._watchdog, Timestamper(self.info.sfreq)
        advice = f"{self._server} sends no samples. {session.silence_advice}"
        content = b""
        try:
            while True:
                now, heard = local_clock(), False
                for received in session.take(content):
                    if isinstance(received, Notice):
                        self._put([received])
                        continue
                    if isinstance(received, Block):
                        self._put(watchdog.heard())
                        now, heard = received.arrival or now, True
                    self._put(timestamper.push(received, now))
                if not heard:
                    states = watchdog.waited(advice)
                    self._put(timestamper.flush() if watchdog.quiet_s >= _FLUSH_AFTER_S else [])
                    self._put(states)
                content = link.receive()
        except LinkError as error:
            self._put([*timestamper.flush(), Break("the connection was lost")])
            self._put(watchdog.lost(f"{self._server} {error}. Connecting again."))
        finally:
            link.close(session.closing_packets)

    def _reconnect(self) -> Link | None:
        while not self._closed.wait(_RETRY_S):
            try:
                link, info = self._connect()
            except LinkError:
                continue
            except InputError as error:
                raise changed(self.info.name, str(error).partition(". ")[0]) from None
            with ExitStack() as opened:
                opened.callback(link.close, self._session.closing_packets)
                require_same(self._described, info)
                opened.pop_all()
            return link
        return None

    def _put(self, items: Iterable[Item]) -> None:
        for item in items:
            if isinstance(item, Marker) and not self._own_markers:
                continue
            if isinstance(item, Chunk):
                full = self._n_put - self._n_taken > BUFFER_S * self.info.sfreq
                if full and not self._overflowing:
                    self._queue.put(Break(f"the run fell more than {BUFFER_S} s behind"))
                self._overflowing = full
                if full:
                    continue
                self._n_put += len(item.stamps)
            self._queue.put(item)
