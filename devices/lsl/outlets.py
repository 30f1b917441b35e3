"""Sends a source's items out as LSL streams."""

import socket
import time
from collections.abc import Mapping
from typing import Any

import pylsl

from rtstpe.channels.description import BRIDGE_FORMAT
from rtstpe.channels.stream_xml import channel_fields
from rtstpe.model.items import Break, Chunk, ClockOffset, Item, Marker, StreamInfo

from .bridge_format import AFTER_BREAK, FILLER, LAST, SOURCE_ID_PREFIX, flagged

_MARKER_CONSUMER_S = 2.0
_LINGER_S = 5.0


def describe(element: Any, fields: Mapping[str, object]) -> None:
    """Add fields to a stream's XML. A mapping is a child, a list several, and None nothing."""
    for key, value in fields.items():
        for one in value if isinstance(value, list) else [value]:
            if isinstance(one, Mapping):
                describe(element.append_child(key), one)
            elif one is not None:
                element.append_child_value(key, str(one))


def await_consumer(outlet: Any) -> None:
    while not outlet.wait_for_consumers(0.1):  # Short waits let Ctrl-C through.
        pass


def linger(outlet: Any) -> None:
    """An outlet drops what it has not sent, so give its consumers time to take all of it."""
    deadline = time.monotonic() + _LINGER_S
    while outlet.have_consumers() and time.monotonic() < deadline:
        time.sleep(0.02)


class Bridge:
    """The stream ``name``, and ``name-markers`` if the source has markers."""

    def __init__(self, info: StreamInfo, name: str) -> None:
        source_id = f"{SOURCE_ID_PREFIX}{name}@{socket.gethostname()}".replace("'", "")
        self.marker_name = f"{name}-markers" if info.marker_stream is not None else None
        markers_id = self.marker_name and f"{source_id}-markers"
        signal = pylsl.StreamInfo(name, "EEG", len(info.channels), info.sfreq, "float32", source_id)
        own = {
            "format": BRIDGE_FORMAT,
            "sfreq": float(info.sfreq),
            "device": info.device,
            "trigger_channel": info.trigger_channel,
            "trigger_mask": info.trigger_mask,
            "exact_stamps": info.exact_stamps,
            "n_samples": info.n_samples,
            "markers_id": markers_id,
        }
        channels = [channel_fields(channel) for channel in info.channels]
        describe(signal.desc(), {"channels": {"channel": channels}, "rtstpe": own})
        self._markers = self.marker_name and pylsl.StreamOutlet(
            pylsl.StreamInfo(self.marker_name, "Markers", 1, 0, "string", markers_id)
        )
        self._signal = pylsl.StreamOutlet(signal)
        self._offsets = {"signal": 0.0, "markers": 0.0}
        self._length, self._flag = info.n_samples, 0
        self._last: Chunk | None = None
        self.n_samples = self.n_markers = 0

    def await_consumer(self) -> None:
        await_consumer(self._signal)
        if self._markers:
            self._markers.wait_for_consumers(_MARKER_CONSUMER_S)

    def send(self, item: Item) -> None:
        if isinstance(item, Chunk):
            self.n_samples += len(item.stamps)
            self._push(item, LAST if self.n_samples == self._length else 0)
        elif isinstance(item, Marker) and self._markers:
            self.n_markers += 1
            self._markers.push_sample([item.label], item.stamp + self._offsets["markers"])
        elif isinstance(item, ClockOffset):
            self._offsets[item.stream] = item.offset
        elif isinstance(item, Break):
            self._flag = AFTER_BREAK

    def finish(self) -> None:
        """The source has ended: let consumers know, and let them take the rest."""
        if self._last is not None and self.n_samples != self._length:
            self._flag = 0
            self._push(Chunk(self._last.data[-1:], self._last.stamps[-1:]), LAST | FILLER)
        linger(self._signal)

    def _push(self, chunk: Chunk, last_flag: int) -> None:
        timestamps = flagged(chunk.stamps + self._offsets["signal"], self._flag, last_flag)
        self._signal.push_chunk(chunk.data, timestamps.tolist())
        self._last, self._flag = chunk, 0
