"""GDF 1 and 2, as BioSig and OpenViBE write them."""

from pathlib import Path

import mne
import numpy as np

from rtstpe.errors import InputError

from ..recording import Annotation, Recording, Request, damaged, declared_scale
from .edf import as_stored
from .through_mne import continuous, quietly

_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_SEGMENT = 0x7FFE


def read(request: Request) -> Recording:
    path = request.path
    with quietly():
        raw = mne.io.read_raw_gdf(path, stim_channel=None)
    header, sfreq = raw._raw_extras[0], raw.info["sfreq"]
    if len(set(header["n_samps"])) > 1:
        raise InputError(f"{path} mixes sampling rates. Export its EEG channels alone, or as EDF.")
    data_bytes = int(header["n_records"]) * int(sum(header["n_samps"])) * header["dtype_byte"]
    if path.stat().st_size < header["data_offset"] + data_bytes:
        raise damaged(path, "it ends before its samples do, and so lacks its events too")
    annotations = _events(path, header["data_offset"] + data_bytes, sfreq)
    recording = continuous(raw, annotations, factors=as_stored(raw))
    if request.options.unit is None:
        units = _units(path, len(raw.ch_names))
        recording.scale = declared_scale(recording.info.channels, units, recording.notices)
    return recording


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
