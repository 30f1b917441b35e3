"""EGI Net Station: the folder format (.mff) and simple binary (.raw)."""

import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtstpe.arrays import Float64
from rtstpe.errors import InputError
from rtstpe.text.decoding import read_bytes

from ..recording import Annotation, Recording, Request
from .through_mne import annotations_of, continuous, needs, quietly, volts_to_microvolts

# A simple binary file's version, and the converter's bits and range in microvolts.
_HEADER = struct.Struct(">i22xhh")


def read(request: Request) -> Recording:
    path = request.path
    if path.is_dir():
        needs(path, "defusedxml", "mffpy")
    if _is_segmented(path):
        raise InputError(f"{path} is already cut into segments. Give the continuous recording.")
    with quietly():
        raw = mne.io.read_raw_egi(path, events_as_annotations=True)
        # Each event code also has a channel, which repeats its annotations.
        kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        raw.drop_channels([name for name, kind in kinds if kind == "stim"])
    annotations = annotations_of(raw.annotations)
    if path.is_dir():
        return continuous(raw, annotations, factors=volts_to_microvolts(raw), frame="head")
    return continuous(raw, _onsets(annotations, raw.info["sfreq"]), factors=_factors(path, raw))


def _is_segmented(path: Path) -> bool:
    if path.is_dir():
        categories = path / "categories.xml"
        return categories.is_file() and b"<evtBegin>" in read_bytes(categories, 2**16)
    return bool(_HEADER.unpack(read_bytes(path, _HEADER.size))[0] % 2)


def _factors(path: Path, raw: Any) -> Float64:
    """From MNE's values to microvolts. It takes the converter's range for volts."""
    _, bits, range_uv = _HEADER.unpack(read_bytes(path, _HEADER.size))
    per_count = range_uv / 2**bits if bits and range_uv else 1.0
    return np.array([per_count / channel["cal"] for channel in raw.info["chs"]])


def _onsets(annotations: list[Annotation], sfreq: float) -> list[Annotation]:
    """MNE gives one annotation for each sample that an event lasts. Keep the first."""
    samples = [(round(each.onset * sfreq), each.label) for each in annotations]
    present = set(samples)
    pairs = zip(annotations, samples, strict=True)
    return [each for each, (sample, label) in pairs if (sample - 1, label) not in present]
