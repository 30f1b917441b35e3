"""Tells a file's format from its name, and checks that against its first bytes."""

import re
from pathlib import Path
from typing import NamedTuple

from rtstpe.errors import InputError
from rtstpe.text.decoding import read_bytes


class Format(NamedTuple):
    """``reader`` is a module of `readers` with ``read(request)``. ``options`` are its own."""

    name: str
    reader: str
    suffixes: tuple[str, ...]
    signature: bytes | None = None
    options: tuple[str, ...] = ()


_EDF_START = rb"(?s:.{176})[ \d]{8}"
BRAINVISION = Format("BrainVision", "brainvision", (".vhdr", ".ahdr", ".vmrk", ".amrk", ".eeg"))
CURRY = Format("Curry", "curry", (".cdt", ".dat", ".dap", ".dpa", ".dpo", ".rs3", ".cef", ".ceo"))
EEGLAB = Format("EEGLAB", "eeglab", (".set",), rb"MATLAB")
# A simple binary file starts with its version, 2 to 7, and a year.
EGI = Format("EGI", "egi", (".raw",), rb"\0\0\0[\x02-\x07][\x07\x08](?s:.)\0[\x01-\x0c]")
FORMATS = (
    Format("BDF", "edf", (".bdf",), rb"\xffBIOSEMI", ("rate", "unit")),
    Format("EDF", "edf", (".edf",), rb"0[ \0]{7}" + _EDF_START, ("rate", "unit")),
    Format("GDF", "gdf", (".gdf",), rb"GDF \d", ("unit",)),
    Format("Neuroscan CNT", "cnt", (".cnt",), rb"Version \d", ("bits",)),
    Format("ANT Neuro CNT", "ant", (".cnt",), rb"(RIFF|RF64)(?s:.{4,8})CNT "),
    EGI,
    CURRY,
    BRAINVISION,
    EEGLAB,
    Format("FIF", "fif", (".fif",), rb"\0\0\0\x64\0\0\0\x1f"),
    Format("XDF", "xdf", (".xdf",), rb"XDF:", ("stream", "rate", "unit")),
    Format("CSV or TSV", "signal_table", (".csv", ".tsv", ".txt"), None, ("rate", "unit")),
)
_KNOWN = "BDF, EDF, GDF, CNT, Curry, EGI, BrainVision, EEGLAB, FIF, XDF, CSV or TSV"
_FOREIGN = {
    rb"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is an archive or a workbook. Unpack it, or save it as CSV.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the recording. Run 'git lfs pull'.",
    rb"(\.\./)*\.git/annex/|/annex/objects/": "is a git-annex pointer. Run 'datalad get' on it.",
    rb"(?i:\s*<(!doctype html|html))": "is a web page, not the recording. Download it again.",
}


def is_mff(path: Path) -> bool:
    """Whether this is EGI's format, which is a folder."""
    return path.is_dir() and (path.suffix.lower() == ".mff" or (path / "signal1.bin").is_file())


def identify(path: Path) -> tuple[Format, Path]:
    """The format, and the file to open, which differs where a companion file was given."""
    if is_mff(path):
        if path.suffix != ".mff":
            raise InputError(f"{path} is an EGI recording. Rename it to end in .mff.")
        return EGI, path
    if path.suffix.lower() in (".bin", ".xml") and is_mff(path.absolute().parent):
        return identify(path.absolute().parent)
    start = read_bytes(path, 256)
    if not start:
        raise InputError(f"{path} is empty. Check that the recording was saved and copied whole.")
    suffix = path.suffix.lower()
    if suffix == ".fdt":
        if not path.with_suffix(".set").is_file():
            raise InputError(f"{path} holds only EEGLAB's samples. Give the .set file of them.")
        return identify(path.with_suffix(".set"))
    if suffix == ".dat" and path.with_suffix(".vhdr").is_file():
        return BRAINVISION, path.with_suffix(".vhdr")
    named = next((form for form in FORMATS if suffix in form.suffixes), None)
    found = next((f for f in FORMATS if f.signature and re.match(f.signature, start)), None)
    if found is not None and suffix in found.suffixes:
        return found, path
    if found is EEGLAB:
        raise InputError(
            f"{path} is a MATLAB file, whose variables follow no standard. If EEGLAB saved it, "
            "rename it to .set. If not, save the samples as CSV, with a header and a marker column."
        )
    if found is not None and suffix == ".eeg" and found.reader == "cnt":
        raise InputError(f"{path} holds Neuroscan's epochs. Give the continuous .cnt file.")
    if found is not None:
        right = path.with_suffix(found.suffixes[0]).name
        raise InputError(f"{path} is in {found.name} format, despite its name. Rename it {right}.")
    # Bare samples have no signature, and may begin with anything.
    if suffix not in (".eeg", ".dat", ".cdt") or start.isascii():
        for signature, cause in _FOREIGN.items():
            if re.match(signature, start):
                raise InputError(f"{path} {cause}")
    if named is None:
        raise InputError(f"{path} is in no format that rtstpe reads. Export it as {_KNOWN}.")
    if named is EGI:
        raise InputError(f"{path} is not EGI's simple binary format. Export it as {_KNOWN}.")
    if named.signature:
        raise InputError(
            f"{path} does not begin as {named.name} files do, so it is damaged or misnamed. "
            "Copy or export it again."
        )
    return named, path
