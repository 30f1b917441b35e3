"""Neuroscan's continuous files: a header, a record for each electrode, samples, and events.

MNE must be told the width of the samples, loads noise if told wrongly, and fails on some headers.
"""

import struct
from pathlib import Path

import numpy as np

from rtstpe.channels.stream_xml import decoded
from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo
from rtstpe.text.decoding import read_bytes

from ..recording import (
    ANNOTATIONS,
    Annotation,
    Recording,
    Request,
    counted_signal,
    damaged,
    named_channels,
)
from .cnt_layout import Layout, find_layout

_SETUP = np.dtype(
    {
        "names": ["channels", "rate", "samples", "table_at", "run_bytes"],
        "formats": ["<u2", "<u2", "<i4", "<u4", "<i4"],
        "offsets": [370, 376, 864, 886, 894],
        "itemsize": 900,
    }
)
_ELECTRODE = np.dtype(
    {
        "names": ["label", "baseline", "sensitivity", "calibration"],
        "formats": ["S10", "<i2", "<f4", "<f4"],
        "offsets": [0, 47, 59, 71],
        "itemsize": 75,
    }
)
_COUNTS_PER_SENSITIVITY = 204.8
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}
_TABLE_HEAD = struct.Struct("<Bii")
_EVENT = struct.Struct("<HBBI")
# The upper half of an event's keypad byte.
_FLAGS = {0xB: "DC Correction", 0xC: "BAD_rejected", 0xE: "boundary"}
_REJECT, _ACCEPT = 0xC, 0xD


def read(request: Request) -> Recording:
    path = request.path
    size = path.stat().st_size
    if size >= 2**32:
        raise InputError(
            f"{path} is over 4 GB, more than CNT can address. Export it as Curry or BDF."
        )
    if size < _SETUP.itemsize:
        raise damaged(path, "it ends inside its header")
    channels, rate, declared, table_at, run_bytes = np.fromfile(path, _SETUP, 1)[0].tolist()
    start = _SETUP.itemsize + channels * _ELECTRODE.itemsize
    if not channels or not rate or size <= start:
        raise damaged(path, "its header lacks the channels or the rate")
    electrodes = np.frombuffer(read_bytes(path, start), _ELECTRODE, offset=_SETUP.itemsize)
    gains = electrodes["sensitivity"].astype(float) * electrodes["calibration"]
    gains /= _COUNTS_PER_SENSITIVITY
    if not np.isfinite(gains).all() or not gains.any():
        raise damaged(path, "its header lacks the channels' calibration")

    has_table = start <= table_at <= size - _TABLE_HEAD.size
    room = (table_at if start <= table_at <= size else size) - start
    layout = find_layout(path, start, room, channels, run_bytes, declared, request.options.bits)
    labels = [decoded(label.split(b"\0")[0]) for label in electrodes["label"]]
    info = StreamInfo(
        sfreq=float(rate),
        channels=named_channels(labels),
        name="",
        exact_stamps=True,
        n_samples=_length(layout, room, declared),
    )
    recording = Recording(
        info=info,
        signal=counted_signal(
            lambda first, stop: (layout.counts(first, stop) - electrodes["baseline"]) * gains, info
        ),
    )
    if has_table:
        recording.event_lists[ANNOTATIONS] = _events(path, table_at, layout, rate)
    else:
        recording.notices.append(
            f"{path.name} is cut short, and so lacks its events, which CNT stores last. "
            "Copy it again, or give them with --events FILE."
        )
    return recording


def _length(layout: Layout, room: int, declared: int) -> int:
    """The number of samples in ``room`` bytes.

    The header's count is unreliable, and other data may follow the samples. So what lies beyond
    the declared count is kept only if it is as smooth as the signal before it.
    """
    fitting = layout.samples_in(room)
    if not 0 < declared < fitting:
        return fitting
    is_whole = fitting * layout.frame_bytes == room
    continues = abs(layout.bits_per_byte(declared, fitting) - layout.bits_per_byte(0, declared)) < 1
    return fitting if is_whole and continues else declared


def _events(path: Path, table_at: int, layout: Layout, sfreq: float) -> list[Annotation]:
    """Labelled and timed as MNE does."""
    with path.open("rb") as stream:
        stream.seek(table_at)
        kind, length, _ = _TABLE_HEAD.unpack(stream.read(_TABLE_HEAD.size))
        if kind not in _EVENT_BYTES or not 0 <= length <= path.stat().st_size - stream.tell():
            raise damaged(path, "its table of events is cut short, or not where it should be")
        table = stream.read(length)
    events: list[Annotation] = []
    rejecting: int | None = None
    for at in range(0, length - _EVENT_BYTES[kind] + 1, _EVENT_BYTES[kind]):
        code, key, keypad, place = _EVENT.unpack_from(table, at)
        # An event points just past its sample. So a break points at the first sample after it.
        following = place if kind == 3 else (place - layout.start) // layout.frame_bytes
        if keypad >> 4 == _REJECT and rejecting is None:
            rejecting = len(events)
        elif keypad >> 4 == _ACCEPT and rejecting is not None:
            block = events[rejecting]
            events[rejecting] = block._replace(duration=following / sfreq - block.onset)
            rejecting = None
        if flag := _FLAGS.get(keypad >> 4):
            events.append(Annotation(following / sfreq, flag))
        named = (("", code), ("Keyboard Response ", key), ("KeyPad Response ", keypad & 0xF))
        onset = max(following - 1, 0) / sfreq
        events += [Annotation(onset, f"{name}{value}") for name, value in named if value]
    return events
