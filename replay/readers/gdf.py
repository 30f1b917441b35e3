"""GDF 1 and 2, as BioSig and OpenViBE write them."""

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
    # The Raw's own annotations lack the events that lie past the end.
    table = header.get("events")
    events = zip(table[1].tolist(), table[2].tolist(), strict=True) if table else ()
    annotations = [
        Annotation(sample / sfreq, "New Segment" if code == _NEW_SEGMENT else str(code))
        for sample, code in events
    ]
    recording = continuous(raw, annotations, factors=as_stored(raw))
    if request.options.unit is None:
        units = _units(request, len(raw.ch_names))
        recording.scale = declared_scale(recording.info.channels, units, recording.notices)
    return recording


def _units(request: Request, count: int) -> list[str]:
    """GDF 1 has 8 characters for each unit. GDF 2 has 6, and then a code that overrules them."""
    with request.path.open("rb") as stream:
        is_first = float(stream.read(8)[4:]) < 1.9
        stream.seek(256 + 96 * count)
        fields = stream.read(8 * count)
    texts = np.frombuffer(fields, "S8" if is_first else "S6", count)
    codes = [0] * count if is_first else np.frombuffer(fields, "<u2", count, 6 * count).tolist()
    return [
        _UNIT_CODES.get(code) or text.split(b"\0")[0].decode("latin-1").strip()
        for text, code in zip(texts, codes, strict=True)
    ]
