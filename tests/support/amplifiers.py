"""LSL outlets and scripted TCP servers on loopback, and ways to read a live source."""

import re
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pylsl

from rtstpe.devices.lsl.outlets import describe
from rtstpe.model.items import Chunk
from tests.support.processes import wait_until


def outlet(name, channels=2, rate=100, form="float32", *, kind="EEG", source_id=None, desc=None):
    source_id = f"{name}-id" if source_id is None else source_id
    info = pylsl.StreamInfo(name, kind, channels, rate, form, source_id)
    describe(info.desc(), desc or {})
    return pylsl.StreamOutlet(info)


def marker_outlet(name, channels=1, rate=0, form="string", *, kind="Markers", **more):
    return outlet(name, channels, rate, form, kind=kind, **more)


def labelled(*labels, **fields):
    """A ``desc`` with these labels. Each field has a value for each channel."""
    rows = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    channels = [
        {"label": one, **row} for one, row in zip(labels, rows or [{}] * len(labels), strict=True)
    ]
    return {"channels": {"channel": channels}}


WITH_TRIGGER = labelled("Cz", "Trigger")


def ramp(start, count, channels=2):
    """Samples that hold their own index."""
    return np.arange(start, start + count, dtype=np.float32)[:, None].repeat(channels, axis=1)


def of(items, kind):
    return [item for item in items if isinstance(item, kind)]


def samples(items):
    return np.concatenate([chunk.data for chunk in of(items, Chunk)] or [np.empty((0, 1))])


def stamps(items):
    return np.concatenate([chunk.stamps for chunk in of(items, Chunk)])


def read_until(source, condition, items=None, timeout=60.0):
    """Adds to ``items`` until ``condition(items)`` holds."""
    items = [] if items is None else items
    deadline = time.monotonic() + timeout
    while not condition(items):
        assert time.monotonic() < deadline, [i for i in items if not isinstance(i, Chunk)]
        items += source.read(0.02)
    return items


def read_samples(source, count, items=None):
    return read_until(source, lambda items: len(samples(items)) >= count, items)


def side_by_side(function, cases):
    """Most of the time of a test with sockets is waiting, so cases wait together."""
    with ThreadPoolExecutor(len(cases)) as pool:
        return list(pool.map(function, cases))


def printed_address(child):
    """The SOURCE that an emulator or a bridge says to use."""
    address = wait_until(lambda: re.search(r'rtstpe run "(.*)"', child.output), 200)[1]
    # This client opens only once it has samples, which take a while on a busy machine.
    return address + "&timeout=120" * address.startswith("biosemi://")


class ScriptedServer:
    """Runs one script for each connection in turn. ``heard`` is all that clients sent."""

    def __init__(self, *scripts):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.target = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.heard, self.connections = b"", 0
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(list(scripts),), daemon=True)
        self._thread.start()

    def _serve(self, scripts):
        while scripts and not self._over.is_set():
            with suppress(OSError), self._listener.accept()[0] as self._connection:
                self._connection.settimeout(None)
                self.connections += 1
                scripts.pop(0)(self)

    def send(self, content):
        self._connection.sendall(content)

    def expect(self, count):
        """The client's next bytes."""
        content = self._connection.recv(count, socket.MSG_WAITALL)
        self.heard += content
        return content

    def listen(self):
        """Until the client leaves."""
        while self.expect(1):
            pass

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._over.set()
        self._thread.join(10)
        self._listener.close()


# The vendors' packets, written apart from the product's own code.


def scan_packet(name, code, request, body=b""):
    return name + struct.pack(">HHI", code, request, len(body)) + body


def scan_info(channels=2, rate=500, width=4, resolution=0.5):
    body = struct.pack("<iiiiiif", 28, channels, 1, 20, rate, width, resolution)
    return scan_packet(b"DATA", 1, 3, body)


def scan_labels(*labels):
    header = b"0".ljust(252) + b"%-4d" % len(labels) + b"".join(one.ljust(16) for one in labels)
    return scan_packet(b"DATA", 1, 2, header.ljust(256 * (len(labels) + 1)))


def curry_packet(name, code, request, body=b"", sample=0):
    return name + struct.pack(">HHIII", code, request, sample, len(body), len(body)) + body


def curry_info(channels=2, rate=500):
    return curry_packet(b"DATA", 1, 2, struct.pack("<6i", 24, channels, rate, 4, 0, 0))


def curry_channels(*channels):
    """Each is a label, a type and a device group."""
    body = bytearray(b"\xee" * 144 * len(channels))
    for number, (label, kind, group) in enumerate(channels):
        at, text = 144 * number, (label + "\0").encode("utf-16-le")
        body[at + 4 : at + 4 + len(text)] = text
        struct.pack_into("<ii", body, at + 84, kind, group)
    return curry_packet(b"DATA", 1, 4, bytes(body))


def curry_samples(data, first):
    return curry_packet(b"DATA", 2, 1, np.asarray(data, "<f4").tobytes(), first)


def curry_event(code, sample, text=""):
    record = struct.pack("<iiii", code, sample, sample, sample) + text.encode("utf-16-le")
    return curry_packet(b"DATA", 3, 3, record.ljust(536, b"\0"))


def actiview_bytes(counts):
    return b"".join(int(value).to_bytes(3, "little", signed=True) for value in np.ravel(counts))


def actiview_counts(frames, channels, status=True, offsets_uv=20_000, seed=0):
    """Noise on electrode offsets, and an idle Mk2's status word."""
    generator = np.random.default_rng(seed)
    levels = generator.uniform(-offsets_uv, offsets_uv, channels)
    counts = np.rint(32 * (levels + generator.normal(0, 20, (frames, channels))))
    return np.column_stack([counts, np.full((frames, int(status)), -6815744)]).astype(np.int32)
