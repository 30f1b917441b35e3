"""BrainVision: a header (.vhdr), samples (.eeg) and markers (.vmrk)."""

import re
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from rtstpe.arrays import Float32
from rtstpe.errors import InputError
from rtstpe.text.decoding import file_encoding, legacy_doubt, read_text

from ..recording import Annotation, Recording, Request, cut_short, damaged, missing_companion
from .through_mne import continuous, quietly, volts_to_microvolts

_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"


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
    data_file, marker_file, notices = _companions(path, header, request)
    is_binary = header.get("dataformat", "").upper() == "BINARY"
    is_vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
    rows = _text_rows(data_file, header) if is_vectorized and not is_binary else None
    raw = _through_clean_header(text, path.suffix.lower(), data_file, rows)
    sfreq = raw.info["sfreq"]
    markers = _markers(marker_file, sfreq) if marker_file else []
    recording = continuous(raw, markers, factors=volts_to_microvolts(raw), frame="sphere")
    recording.notices += notices + legacy_doubt(path, file_encoding(path), raw.ch_names)
    if marker_file:
        labels = (marker.label for marker in markers)
        recording.notices += legacy_doubt(marker_file, file_encoding(marker_file), labels)
    count, declared = int(raw.n_times), int(header.get("datapoints") or raw.n_times)
    width = 2 if header.get("binaryformat", "").endswith("16") else 4
    frame_bytes = width * (len(raw.ch_names) + (path.suffix.lower() == ".ahdr"))
    ends_in_a_sample = is_binary and data_file.stat().st_size % frame_bytes != 0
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


def _companions(
    path: Path, header: dict[str, str], request: Request
) -> tuple[Path, Path | None, list[str]]:
    """The data file, the marker file and any notice.

    Renaming a set leaves the old names in its header, and those may by now be another recording's.
    So a data file that has the header's own name wins.
    """
    named, notices = path.parent / header.get("datafile", "").replace("$b", path.stem), []
    namesake = path.with_suffix(named.suffix or ".eeg")
    data_file = namesake if namesake.is_file() else named
    if not data_file.is_file():
        raise missing_companion(path, header.get("datafile", "a data file"), "samples")
    if named.is_file() and not named.samefile(data_file):
        notices.append(
            f"{path.name} names {named.name} as its data, but {namesake.name} is read, as the set "
            "seems to have been renamed. If it was not, move that file away."
        )
    if not (name := header.get("markerfile")):
        return data_file, None, notices
    marker_files = [path.parent / name, path.with_suffix(Path(name).suffix or ".vmrk")]
    if notices:
        del marker_files[0]
    elif not named.is_file():
        marker_files.reverse()
    marker_file = next((each for each in marker_files if each.is_file()), None)
    if marker_file is None and request.settings.events is None:
        raise missing_companion(path, marker_files[0].name, "markers")
    return data_file, marker_file, notices


def _text_rows(path: Path, header: dict[str, str]) -> Float32:
    """Vectorized ASCII, which MNE does not read: a line for each channel, perhaps named."""
    count, skipped = int(header["numberofchannels"]), int(header.get("skipcolumns") or 0)
    with path.open(encoding="latin-1") as file:
        lines = filter(str.strip, islice(file, int(header.get("skiplines") or 0), None))
        cells = (line.replace(header.get("decimalsymbol") or ".", ".").split() for line in lines)
        # A name may hold spaces, so count the values from the end if their number is known.
        start = -int(header["datapoints"]) if skipped and header.get("datapoints") else skipped
        rows = [np.array(row[start:], np.float32) for row in cells]
    if len(rows) != count or len(set(map(len, rows))) > 1:
        raise damaged(path, f"it does not hold {count} lines of equal length, one for each channel")
    return np.array(rows)


def _through_clean_header(text: str, suffix: str, data_file: Path, rows: Float32 | None) -> Any:
    """Give MNE the header in UTF-8, with the true data file, and with no markers to trip over."""
    with TemporaryDirectory() as name, quietly():
        header = Path(name, "clean" + suffix)
        entries = {
            "Codepage": "UTF-8",
            "DataFile": str(data_file.absolute()),
            "MarkerFile": "clean.vmrk",
        }
        header.with_suffix(".vmrk").write_text(_NO_MARKERS, "ascii")
        text = text.lstrip().partition("[Comment]")[0]
        if rows is not None:
            rows.T.astype("<f4").tofile(header.with_suffix(".eeg"))
            entries |= {"DataFile": "clean.eeg", "DataFormat": "BINARY"}
            entries["DataOrientation"] = "MULTIPLEXED"
            text = re.sub(r"(?im)^(\[Binary Infos\]|BinaryFormat=).*", "", text)
            text += "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        text = re.sub(rf"(?im)^({'|'.join(entries)})=.*", "", text)
        lines = "".join(f"\n{key}={value}" for key, value in entries.items())
        text = re.sub(r"(?im)^\[Common Infos\]", lambda section: section[0] + lines, text)
        header.write_text(text, "utf-8")
        return mne.io.read_raw_brainvision(header, preload=rows is not None)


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
