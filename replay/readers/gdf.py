"""GDF 1 and 2, as BioSig and OpenViBE write them."""

from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtstpe.errors import InputError

from ..recording import Annotation, Recording, Request, damaged, declared_scale
from .records import Records, Signal
from .through_mne import continuous, quietly

_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_SEGMENT = 0x7FFE
_TYPES = dict(enumerate(("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"), 1))
_TYPES |= {16: "<f4", 17: "<f8"}


def read(request: Request) -> Recording:
    path = request.path
    with quietly():
        raw = mne.io.read_raw_gdf(path, stim_channel=None)
    records, signals = _layout(path, len(raw.ch_names))
    if len({signal.length for signal in signals}) > 1:
        raise InputError(f"{path} mixes sampling rates. Export its EEG channels alone, or as EDF.")
    end = records.start + int(raw.n_times) // signals[0].length * records.size
    if path.stat().st_size < end:
        raise damaged(path, "it ends before its samples do, and so lacks its events too")
    annotations = _events(path, end, raw.info["sfreq"])
    recording = continuous(raw, annotations, read=partial(records.read, signals))
    if request.options.unit is None:
        units = _units(path, len(raw.ch_names))
        recording.scale = declared_scale(recording.info.channels, units, recording.notices)
    return recording


def _layout(path: Path, count: int) -> tuple[Records, list[Signal]]:
    """After 256 fixed bytes, the header gives each field for all ``count`` signals in turn."""
    with path.open("rb") as stream:
        fixed, fields = stream.read(256), stream.read(256 * count)
    is_first = float(fixed[4:8]) < 1.9
    start = int.from_bytes(fixed[184:192] if is_first else fixed[184:186], "little")

    def pairs(dtype: str, at: int) -> list[list[Any]]:
        return list(np.frombuffer(fields, dtype, 2 * count, at * count).reshape(2, -1).T.tolist())

    ranges = zip(pairs("<f8", 104), pairs("<i8" if is_first else "<f8", 120), strict=True)
    signals, size = [], 0
    for (length, code), (physical, digital) in zip(pairs("<u4", 216), ranges, strict=True):
        signals.append(Signal(size, length, _TYPES[code]).calibrated(physical, digital))
        size += length * np.dtype(_TYPES[code]).itemsize
    return Records(path, start if is_first else 256 * start, size), signals


def _events(path: Path, table_at: int, sfreq: float) -> list[Annotation]:
    """The table has a head of 8 bytes, then all positions (from 1), then all codes."""
    with path.open("rb") as stream:
        version = float(stream.read(8)[4:])
        stream.seek(table_at)
        head, table = stream.read(8), stream.read()
    if not head:
        return []
    count = int.from_bytes(head[4:8] if version < 1.94 else head[1:4], "little")
    if len(head) < 8 or len(table) < 6 * count:
        raise damaged(path, "it ends inside its table of events")
    # OpenViBE can write the count in 8 bytes. MNE then gives each event an earlier one's code.
    skip = 4 if len(table) == 6 * count + 4 and not any(table[:4]) else 0
    positions = np.frombuffer(table, "<u4", count, skip).tolist()
    codes = np.frombuffer(table, "<u2", count, skip + 4 * count).tolist()
    return [
        Annotation(
            max(position - 1, 0) / sfreq, "New Segment" if code == _NEW_SEGMENT else str(code)
        )
        for position, code in zip(positions, codes, strict=True)
    ]


def _units(path: Path, count: int) -> list[str]:
    """GDF 1 has 8 characters for each unit. GDF 2 has 6, and then a code that overrules them."""
    with path.open("rb") as stream:
        is_first = float(stream.read(8)[4:]) < 1.9
        stream.seek(256 + 96 * count)
        fields = stream.read(8 * count)
    texts = np.frombuffer(fields, "S8" if is_first else "S6", count)
    codes = [0] * count if is_first else np.frombuffer(fields, "<u2", count, 6 * count).tolist()
    return [
        _UNIT_CODES.get(code) or text.split(b"\0")[0].decode("latin-1").strip()
        for text, code in zip(texts, codes, strict=True)
    ]
