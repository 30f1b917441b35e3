"""BrainVision: a header (.vhdr), samples (.eeg) and markers (.vmrk)."""

import re
from pathlib import Path

import mne

from rtstpe.errors import InputError
from rtstpe.text.decoding import read_text

from ..recording import Annotation, Recording, Request, cut_short, damaged, missing_companion
from .through_mne import continuous, quietly, volts_to_microvolts


def read(request: Request) -> Recording:
    path = _header_of(request.path)
    text = read_text(path)
    if not re.match(r"\s*Brain ?Vision", text, re.IGNORECASE):
        raise damaged(path, "it does not begin as a BrainVision header does")
    entries = re.findall(r"^(\w+)=(.*)", text.partition("[Comment]")[0], re.MULTILINE)
    header = {key.casefold(): value.strip() for key, value in entries}
    if header.get("usebigendianorder", "").upper() == "YES":
        raise InputError(f"{path} has big-endian samples. Export it with the default byte order.")
    if "FREQUENCY" in header.get("datatype", "").upper() or header.get("averaged") == "YES":
        raise InputError(f"{path} holds spectra or an average, not trials. Give the recording.")
    if not (path.parent / header.get("datafile", "")).is_file():
        raise missing_companion(path, header.get("datafile", "a data file"), "samples")
    marker_file = _marker_file(path, header.get("markerfile"), request)

    with quietly():
        raw = mne.io.read_raw_brainvision(path)
    sfreq = raw.info["sfreq"]
    markers = _markers(marker_file, sfreq) if marker_file else []
    recording = continuous(raw, markers, factors=volts_to_microvolts(raw), frame="sphere")
    count, declared = int(raw.n_times), int(header.get("datapoints") or raw.n_times)
    is_binary = header.get("dataformat", "").upper() == "BINARY"
    width = 2 if header.get("binaryformat", "").endswith("16") else 4
    frame_bytes = width * (len(raw.ch_names) + (path.suffix.lower() == ".ahdr"))
    ends_in_a_sample = is_binary and Path(raw.filenames[0]).stat().st_size % frame_bytes != 0
    is_vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
    if is_vectorized and (declared != count or ends_in_a_sample):
        raise damaged(path, "it stores channel after channel, and its length does not fit that")
    if declared > count or ends_in_a_sample:
        recording.notices.append(cut_short(path, count / sfreq, declared / sfreq))
    return recording


def _header_of(path: Path) -> Path:
    if path.suffix.lower() in (".vhdr", ".ahdr"):
        return path
    for suffix in (".vhdr", ".ahdr"):
        if path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    raise missing_companion(path, path.with_suffix(".vhdr").name, "BrainVision header")


def _marker_file(path: Path, name: str | None, request: Request) -> Path | None:
    if not name:
        return None
    # Renaming the three files leaves the old name in the header.
    for candidate in (path.parent / name, path.with_suffix(".vmrk")):
        if candidate.is_file():
            return candidate
    if request.settings.events is None:
        raise missing_companion(path, name, "markers")
    return None


def _markers(path: Path, sfreq: float) -> list[Annotation]:
    """Labelled as MNE does, which however drops those past the end. The file counts from 1."""
    text = read_text(path)
    if "[marker infos]" not in text.casefold():
        raise damaged(path, "it has no list of markers")
    markers = []
    for entry in re.findall(r"^Mk\d+=(.*)", text, re.MULTILINE):
        parts = [part.replace("\\1", ",") for part in entry.split(",")]
        if len(parts) < 4 or not parts[2].strip().lstrip("-").isdigit():
            raise damaged(path, f"the marker '{entry[:60]}' has no position")
        onset, size = int(parts[2]) - 1, int(parts[3]) if parts[3].strip().isdecimal() else 0
        markers.append(Annotation(onset / sfreq, f"{parts[0]}/{parts[1]}", size / sfreq))
    return markers
