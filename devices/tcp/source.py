"""A vendor's TCP server as a source. A thread reads the socket, so a busy run loses nothing."""

import queue
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, RunError
from rtstpe.model.items import Break, Chunk, ClockOffset, Item, Marker, Notice, StreamInfo
from rtstpe.stream.lsl_library import load_pylsl, local_clock
from rtstpe.stream.source import Address, Source

from ..changes import changed, require_same
from ..silence import BUFFER_S, Watchdog
from .link import Link, LinkError, ProtocolError, StaleLinkError
from .session import Block, Event, Pause, Received, Session
from .timestamps import Timestamper

_RETRY_S = 0.25
_LARGEST_READ_S = 0.25
_FLUSH_AFTER_S = 1.0
#: After a pause, a silent server is asked again this often, until it has sent this much signal.
_REVIVE_EVERY_S, _SETTLED_S = 1.5, 1.0


def open_server(vendor: type[Session], address: Address, settings: Settings) -> Source:
    session = vendor(address)
    host, port = _host_and_port(address, vendor.default_port)
    with ExitStack() as opened:
        join = None if settings.markers is None else _lsl_markers(settings, opened)
        source = opened.enter_context(ServerSource(session, host, port, join is None))
        if not (join or source.info.trigger_channel or source.info.marker_stream):
            try:
                load_pylsl()
            except InputError as error:
                source.warn(f"The source has no trigger channel, so it needs LSL markers. {error}")
            else:
                join = _lsl_markers(settings, opened)
        opened.pop_all()
    return join(source) if join else source


def _lsl_markers(settings: Settings, opened: ExitStack) -> Callable[[Source], Source]:
    """Connects to the marker stream, and gives the function that adds it to a source."""
    from ..lsl.discovery import resolve_streams
    from ..lsl.markers import MarkerFeed, WithMarkers

    markers = MarkerFeed.for_settings(settings, resolve_streams())
    opened.callback(markers.close)
    return lambda source: WithMarkers(source, markers)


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
        # Its own events name their samples, and smoothing the timestamps would move them off.
        exact = session.counts_samples and own_markers and bool(self._described.marker_stream)
        self.info = replace(self._described, live=True, exact_stamps=exact)
        self._timestamper = Timestamper(self.info.sfreq, counted=session.counts_samples)
        #: Why the EEG has broken off, since its last block.
        self._reasons: list[str] = []
        self._unsettled_s = self._revive_at = 0.0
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
            failure = self._failure
            self._failure = failure if isinstance(failure, RunError) else None
            raise failure
        return items

    def warn(self, text: str) -> None:
        self._queue.put(Notice(text))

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
        """`read` raises each error, after all that came before. Only a `RunError` ends this."""
        reported = ""
        while not self._closed.is_set():
            try:
                if link := link or self._reconnect():
                    self._stream(link)
            except Exception as error:
                if repr(error) != reported:
                    reported = repr(error)
                    self._queue.put(error)
                if isinstance(error, RunError):
                    return
            link = None

    def _stream(self, link: Link) -> None:
        """Until the connection ends."""
        content = b""
        try:
            while True:
                now, heard = local_clock(), False
                for received in self._session.take(content):
                    if isinstance(received, Block):
                        now, heard = received.arrival or now, True
                    self._take(received, now)
                if not heard:
                    self._wait()
                content = link.receive()
        except StaleLinkError:
            if not self._reasons:
                self._break_off("the acquisition was interrupted")
        except LinkError as error:
            self._break_off("the connection was lost")
            self._put(self._watchdog.lost(f"{self._server} {error}. Connecting again."))
        except Exception:
            self._break_off("the server's data could not be used")
            raise
        finally:
            link.close(self._session.closing_packets)

    def _take(self, received: Received, now: float) -> None:
        timestamper = self._timestamper
        match received:
            case Block():
                if self._reasons:
                    self._put(timestamper.restart(received.skipped))
                    self._reasons, received = [], replace(received, skipped=0)
                self._unsettled_s -= len(received.data) / self.info.sfreq
                self._revive_at = _REVIVE_EVERY_S
                self._put([*self._watchdog.heard(), *timestamper.push(received, now)])
            case Event():
                self._put(timestamper.push(received, now))
            case Pause(reason, detail):
                if detail or not self._reasons:
                    self._break_off(reason)
                if detail:
                    self._put(self._watchdog.paused(f"{self._server} {detail}"))
                self._unsettled_s = _SETTLED_S
                self._revive_at = self._watchdog.quiet_s + _REVIVE_EVERY_S
            case Break():
                self._put([*timestamper.flush(), received])
            case Notice():
                self._put([received])

    def _break_off(self, reason: str) -> None:
        """A gap takes the reason of its last `Break`, so that one gives them all."""
        self._put(self._timestamper.flush())
        if reason not in self._reasons:
            self._reasons.append(reason)
            if self._n_put:
                self._put([Break(", and ".join(self._reasons))])

    def _wait(self) -> None:
        watchdog = self._watchdog
        states = watchdog.waited(f"{self._server} sends no samples. {self._session.silence_advice}")
        self._put(self._timestamper.flush() if watchdog.quiet_s >= _FLUSH_AFTER_S else [])
        self._put(states)
        if self._unsettled_s > 0 and watchdog.quiet_s >= self._revive_at:
            self._revive_at = watchdog.quiet_s + _REVIVE_EVERY_S
            self._session.revive()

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
