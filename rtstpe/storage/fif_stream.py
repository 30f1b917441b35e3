"""Writes an epochs file while holding one trial at a time.

MNE's own ``save`` needs four times the file's size in memory. So MNE saves the same epochs cut to
one sample, and that file is copied tag by tag with the real data streamed into its place.
"""

import struct
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from mne.io.constants import FIFF

from rtstpe.arrays import Float32
from rtstpe.storage import disk

#: Data in one file. FIF's offsets are 32-bit, and this leaves 147 MB for the description.
MAX_DATA_BYTES = 2_000_000_000
_TAG = struct.Struct(">iIii")


def save_epochs(path: Path, outline: Any, n_times: int, microvolts: Iterator[Float32]) -> None:
    """``outline`` is the ``mne.Epochs`` with only its first sample. Long runs are split."""
    n_channels = len(outline.ch_names)
    step = max(1, MAX_DATA_BYTES // (4 * n_channels * n_times))
    starts = range(0, len(outline), step)
    paths = [path, *(path.with_stem(f"{path.stem}-{part}") for part in range(1, len(starts)))]
    written: list[Path] = []
    try:
        for part, start in enumerate(starts):
            piece = outline if len(starts) == 1 else outline[start : start + step]
            piece.event_id = outline.event_id
            link = _link(paths[part + 1], part + 1) if part + 1 < len(paths) else b""
            with disk.replacing(paths[part]) as file:
                trials = islice(microvolts, len(piece))
                _copy(_saved(piece), file, (len(piece), n_channels, n_times), trials, link)
            written.append(paths[part])
    except BaseException:
        for done in written:
            done.unlink()
        raise


def _saved(epochs: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "outline-epo.fif"
        epochs.save(path, fmt="single", verbose="error")
        return path.read_bytes()


def _tag(kind: int, form: int, content: bytes) -> bytes:
    return _TAG.pack(kind, form, len(content), FIFF.FIFFV_NEXT_SEQ) + content


def _int_tag(kind: int, value: int) -> bytes:
    return _tag(kind, FIFF.FIFFT_INT, struct.pack(">i", value))


def _link(following: Path, number: int) -> bytes:
    return (
        _int_tag(FIFF.FIFF_BLOCK_START, FIFF.FIFFB_REF)
        + _int_tag(FIFF.FIFF_REF_ROLE, FIFF.FIFFV_ROLE_NEXT_FILE)
        + _tag(FIFF.FIFF_REF_FILE_NAME, FIFF.FIFFT_STRING, following.name.encode())
        + _int_tag(FIFF.FIFF_REF_FILE_NUM, number)
        + _int_tag(FIFF.FIFF_BLOCK_END, FIFF.FIFFB_REF)
    )


def _tags(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and the bytes of each tag of a FIF file."""
    at = 0
    while at < len(content):
        kind, form, size, _ = _TAG.unpack_from(content, at)
        tag = content[at : at + _TAG.size + size]
        at += len(tag)
        if form == FIFF.FIFFT_ID_STRUCT:
            # MNE puts this computer's network address here, which shared results should not carry.
            tag = tag[: _TAG.size + 4] + bytes(8) + tag[_TAG.size + 12 :]
        yield kind, tag


def copy_without_address(content: bytes, file: BinaryIO) -> None:
    """Write a FIF file that MNE has saved."""
    file.writelines(tag for _, tag in _tags(content))


def _copy(
    outline: bytes,
    file: BinaryIO,
    shape: tuple[int, int, int],
    trials: Iterator[Float32],
    link: bytes,
) -> None:
    for kind, tag in _tags(outline):
        if kind == FIFF.FIFF_EPOCH:
            form, size = _TAG.unpack_from(tag)[1], 4 * shape[0] * shape[1] * shape[2] + 16
            file.write(_TAG.pack(kind, form, size, FIFF.FIFFV_NEXT_SEQ))
            for _, trial in zip(range(shape[0]), trials, strict=True):
                file.write((trial.astype(np.float64) * 1e-6).astype(">f4").tobytes())
            file.write(struct.pack(">4i", *reversed(shape), 3) + link)
        elif kind == FIFF.FIFF_LAST_SAMPLE:
            file.write(_int_tag(kind, struct.unpack(">i", tag[_TAG.size :])[0] + shape[2] - 1))
        else:
            file.write(tag)
