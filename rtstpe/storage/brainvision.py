"""Writes BrainVision's three files, the signal a piece at a time and with all its bits."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from rtstpe.arrays import Float32
from rtstpe.model.items import StreamInfo


class Mark(NamedTuple):
    """``kind`` is such as Stimulus or New Segment. ``sample`` counts from 0."""

    kind: str
    label: str
    sample: int
    length: int = 1


def write_signal(header: Path, info: StreamInfo, scale: float, pieces: Iterable[Float32]) -> None:
    """``pieces`` are (n_samples, n_channels). Times ``scale`` they are microvolts."""
    with header.with_suffix(".eeg").open("wb") as file:
        for piece in pieces:
            file.write(piece.astype("<f4").tobytes())
    channels = (
        f"Ch{number}={_field(each.name)},,{'1,n/a' if each.kind == 'trigger' else f'{scale!r},µV'}"
        for number, each in enumerate(info.channels, 1)
    )
    _write(
        header,
        "Brain Vision Data Exchange Header File Version 1.0",
        f"MarkerFile={header.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(info.channels)}",
        f"SamplingInterval={1e6 / info.sfreq!r}",
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]",
        *channels,
    )


def write_marks(header: Path, marks: Sequence[Mark]) -> None:
    lines = (
        f"Mk{number}={each.kind},{_field(each.label)},{each.sample + 1},{each.length},0"
        for number, each in enumerate(marks, 1)
    )
    title = "Brain Vision Data Exchange Marker File, Version 1.0"
    _write(header.with_suffix(".vmrk"), title, "\n[Marker Infos]", *lines)


def _field(text: str) -> str:
    return text.replace(",", "\\1")


def _write(path: Path, title: str, *lines: str) -> None:
    opening = f"{title}\n\n[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg"
    path.write_text("\n".join((opening, *lines, "")), "utf-8")
